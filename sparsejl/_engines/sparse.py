"""Running a matrix with s signed entries a column on the compiled kernels."""

import math

import numpy as np
import scipy.sparse as sp

from .._arrays.bands import Band, Csr
from .._arrays.csr_builder import CsrBuilder, index_dtype
from .._base.threads import even_cuts, run_tasks, thread_count
from .._native.apply.adjoint import adjoint
from .._native.columns.source import Columns
from . import costs
from .engine import Engine, feature_range
from .kept_table import KeptTable
from .row_tasks import RowTasks
from .tile_tasks import project_tiles

_FEWEST_ROWS_FOR_TILES = 4
_ADJOINT_ENTRIES = 2**15  # of the matrix at a time, which stay in the L2 cache


class SparseEngine(Engine):
    def __init__(self, columns: Columns) -> None:
        self.k, self.s = columns.k, columns.s
        self._columns = columns
        self._table = KeptTable(columns)

    def project(self, band: Band, first: int, out: np.ndarray, n_jobs: int | None) -> None:
        """The choice of kernel. All give the same bits."""
        if isinstance(band, Csr) or len(band) < _FEWEST_ROWS_FOR_TILES or self._columns.wide:
            self._row_tasks(band, first, out.itemsize, n_jobs).to_dense(out, n_jobs)
        else:
            project_tiles(self._columns, band, first, out, n_jobs)

    def project_sparse(self, band: Band, first: int, out: CsrBuilder, n_jobs: int | None) -> None:
        if isinstance(band, Csr):
            self._row_tasks(band, first, out.dtype.itemsize, n_jobs).to_sparse(out, n_jobs)
        else:
            super().project_sparse(band, first, out, n_jobs)

    def _row_tasks(self, band: Band, first: int, itemsize: int, n_jobs: int | None) -> RowTasks:
        table = self._table.covering(first, band.shape[1], band.size, n_jobs)
        return RowTasks(self._columns, table, band, first, itemsize)

    def adjoint(self, Y: np.ndarray, out: np.ndarray, n_jobs: int | None) -> None:
        n_rows, width = out.shape
        step = max(1, _ADJOINT_ENTRIES // self.s)
        per_feature = costs.adjoint_column(self._columns, n_rows)

        def apply(start: int, stop: int) -> None:
            for low in range(start, stop, step):
                high = min(low + step, stop)
                rows, signs = self._columns.entries(feature_range(low, high - low))
                adjoint(rows, signs, Y, out[:, low:high])

        threads = thread_count(n_jobs, width * per_feature)
        run_tasks(lambda: apply, even_cuts(width, per_feature, threads), threads)

    def entries(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, signs = self._columns.entries(features)
        return rows, signs * (1 / math.sqrt(self.s))

    def matrix(self, first: int, n_features: int) -> sp.csc_array:
        rows, values = self.entries(feature_range(first, n_features))
        index = index_dtype(rows.size)
        indptr = np.arange(0, rows.size + 1, self.s, dtype=index)
        arrays = (values.ravel(), rows.ravel().astype(index, copy=False), indptr)
        result = sp.csc_array(arrays, shape=(self.k, n_features))
        result.sum_duplicates()
        result.eliminate_zeros()
        return result

    def matrix_bytes(self, n_features: int) -> int:
        n_entries = n_features * self.s
        index = index_dtype(n_entries).itemsize
        # int32 rows and a wider copy if need be, int8 signs, float64 values; then ids and indptr.
        return n_entries * (4 + (index > 4) * index + 1 + 8) + n_features * (8 + index)
