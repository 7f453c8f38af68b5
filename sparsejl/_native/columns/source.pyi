import numpy as np

class Columns:
    k: int
    s: int
    column_bytes: int
    cost: int
    batch: int
    wide: bool
    def entries(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...
