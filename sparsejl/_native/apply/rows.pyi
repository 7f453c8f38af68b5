import numpy as np

from ..columns.lookup import Table
from ..columns.source import Columns
from .kernel import Kernel

COMPRESS_SLACK: int
FEW_ENTRIES: float

class RowKernel(Kernel):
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
        out_is_zero: bool,
    ) -> None: ...
    def project_sparse(
        self, start: int, stop: int, data: np.ndarray, indices: np.ndarray, ends: np.ndarray
    ) -> int: ...
