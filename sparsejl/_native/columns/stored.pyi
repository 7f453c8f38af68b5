import numpy as np

from .source import Columns

class StoredColumns(Columns):
    def __init__(
        self,
        others: Columns,
        features: np.ndarray,
        base: np.ndarray,
        digits: np.ndarray,
        signs: np.ndarray,
    ) -> None: ...
