from collections.abc import Iterator

import numpy as np

from .gathered import Gathered

class SampleField(Gathered):
    are_whole: bool
    largest_total: float
    def __init__(
        self, iterator: Iterator[object], input_type: str, most_rows: int, most_entries: int
    ) -> None: ...
    def row_ends(self) -> np.ndarray: ...
    def entries(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]: ...
