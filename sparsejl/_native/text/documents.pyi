from collections.abc import Iterator

import numpy as np

from ..runtime import Fault

class BadText(Fault): ...

class Documents:
    count: int
    total_length: int
    n_empty: int
    is_plain: bool
    def __init__(
        self,
        texts: tuple,
        starts: np.ndarray | None = None,
        lengths: np.ndarray | None = None,
        sources: np.ndarray | None = None,
    ) -> None: ...
    @staticmethod
    def joined(parts: list[Documents]) -> Documents: ...
    def to_bytes(self) -> list[bytes]: ...
    def first_decomposed(self) -> int | None: ...
    def part(self, start: int, stop: int) -> Documents: ...
    def cuts(self, per_unit: float, per_text: float, per_task: float) -> list[int]: ...

def take_texts(iterator: Iterator, most_texts: int, most_length: int) -> tuple: ...
