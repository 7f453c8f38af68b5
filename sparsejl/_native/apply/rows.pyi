import numpy as np
from numpy.typing import NDArray

from ..columns.lookup import Cache, Table
from ..columns.source import Columns
from .kernel import Kernel

COMPRESS_SLACK: int
FEW_ENTRIES: float

class RowKernel(Kernel):
    def __init__(
        self,
        columns: Columns,
        table: Table | None,
        cache: Cache | None,
        values: np.ndarray,
        indices: NDArray[np.integer] | None,
        indptr: NDArray[np.integer] | None,
        first: int,
        last_index: int,
        itemsize: int,
    ) -> None: ...
    def writing(
        self, out: NDArray[np.floating], is_zero: bool = False, may_stream: bool = False
    ) -> Kernel: ...
    def project_sparse(
        self,
        start: int,
        stop: int,
        values: NDArray[np.floating],
        indices: NDArray[np.int32],
        ends: NDArray[np.int64],
    ) -> int: ...
