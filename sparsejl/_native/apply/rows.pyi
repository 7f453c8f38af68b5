import numpy as np

from ..columns.lookup import Table
from ..columns.source import Columns

COMPRESS_SLACK: int

class RowKernel:
    def __init__(
        self,
        columns: Columns,
        table: Table | None,
        cache_capacity: int,
        values: np.ndarray,
        indices: np.ndarray | None,
        indptr: np.ndarray | None,
        first: int,
        last_index: int,
        itemsize: int,
    ) -> None: ...
    def project(self, start: int, stop: int, out: np.ndarray) -> None: ...
    def project_sparse(
        self, start: int, stop: int, data: np.ndarray, indices: np.ndarray, ends: np.ndarray
    ) -> int: ...
