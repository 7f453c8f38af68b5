import numpy as np

class Entries:
    sorted_columns: bool
    def __init__(
        self,
        values: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
        compressed: bool,
        n_rows: int,
    ) -> None: ...
    def count(self, start: int, stop: int, counts: np.ndarray) -> int: ...
    def gather(
        self,
        start: int,
        stop: int,
        first_row: int,
        places: np.ndarray,
        indices_out: np.ndarray,
        values_out: np.ndarray,
    ) -> None: ...
