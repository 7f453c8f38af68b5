from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ..runtime import Fault

_Item = TypeVar("_Item")

class BadText(Fault): ...

class Documents:
    count: int
    total_length: int
    n_empty: int
    is_plain: bool
    def __init__(
        self,
        texts: tuple[object, ...],  # str and bytes, checked here; or byte arrays, with `starts`
        starts: NDArray[np.integer] | None = None,
        lengths: NDArray[np.integer] | None = None,
        sources: NDArray[np.integer] | None = None,
    ) -> None: ...
    @staticmethod
    def joined(parts: list[Documents]) -> Documents: ...
    def to_bytes(self) -> list[bytes]: ...
    def part(self, start: int, stop: int) -> Documents: ...
    def cuts(self, per_unit: float, per_text: float, per_task: float) -> list[int]: ...

def take_texts(
    iterator: Iterator[_Item], most_texts: int, most_length: int
) -> tuple[_Item, ...]: ...
