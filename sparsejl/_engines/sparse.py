"""Running a matrix with s signed entries a column on the compiled kernels."""

import math

import numpy as np

from .._arrays.bands import Band, Csr, Rows
from .._arrays.csr_builder import CsrBuilder, index_dtype
from .._arrays.number_types import sum_dtype
from .._base.deferred import sp
from .._base.foreign_types import csc_array, csr_array
from .._base.threads import even_cuts, run_tasks, thread_count
from .._native.apply.adjoint import adjoint
from .._native.apply.csc import project_csc
from .._native.apply.rows import RowKernel
from .._native.apply.shortcuts import add_column, project_plain_csr
from .._native.columns.source import Columns
from . import choices, costs
from .dense_tasks import DenseTasks
from .engine import Engine
from .kept_table import KeptTable
from .row_tasks import RowTasks

_ADJOINT_ENTRIES = 2**15  # the adjoint takes this many entries at a time, to stay in the L2 cache


class SparseEngine(Engine):
    """Applies a sparse matrix, hashed or stored, by the kernel that `choices` picks."""

    def __init__(self, columns: Columns) -> None:
        self.k, self.s = columns.k, columns.s
        self._columns, self._row_columns = columns, columns.for_row_kernel()
        self._table = KeptTable(self._row_columns)

    def _project(
        self, band: Band, first: int, out: np.ndarray, n_jobs: int | None, out_is_zero: bool = False
    ) -> None:
        itemsize = sum_dtype(out.dtype).itemsize
        if isinstance(band, Csr) or choices.dense_needs_row_kernel(self._columns, band, itemsize):
            self._row_tasks(band, first, itemsize, n_jobs).to_dense(out, out_is_zero, n_jobs)
        else:
            DenseTasks(self._columns, band, first, out, self._table).run(n_jobs)

    def prefers_zeros(self, rows: Rows) -> bool:
        return choices.result_is_mostly_zeros(self._columns, rows)

    def project_csc(self, csc: Csr, first: int, out: np.ndarray, n_jobs: int | None) -> bool:
        (width, n_rows), itemsize = csc.shape, sum_dtype(out.dtype).itemsize
        if not choices.suits_csc_kernel(self._columns, csc, itemsize):
            return False

        def project(start: int, stop: int) -> None:
            data, rows, indptr, _ = csc
            project_csc(self._columns, data, rows, indptr, first, start, stop, itemsize, out)

        threads = thread_count(
            n_jobs, costs.csc_pass(self._columns, width, csc.size), min(n_rows, 32)
        )
        run_tasks(lambda: project, [n_rows * i // threads for i in range(threads + 1)], threads)
        return True

    def project_small(self, X: "csr_array | Csr") -> np.ndarray | None:
        shape, data, columns = X.shape, X.data, self._row_columns
        if len(shape) != 2 or type(data) is not np.ndarray or not shape[1]:
            return None
        n_rows, width = shape
        n_values = data.size
        if not choices.is_small_call(columns, n_rows, n_values):
            return None
        table = self._table.covering(0, width, n_values, 1)
        return project_plain_csr(columns, table, data, X.indices, X.indptr, n_rows, width)

    def kept_kernel(self, band: Csr) -> RowKernel | None:
        if not choices.is_small_call(self._row_columns, 1, 1):
            return None
        return RowKernel(self._row_columns, None, None, *band[:3], 0, band.width - 1, 4)

    def expect(self, width: int, n_values: int, n_jobs: int | None) -> bool:
        self._table.covering(0, width, n_values, n_jobs)
        return True

    def expect_dense(self, shape: tuple[int, int], n_jobs: int | None) -> None:
        n_rows, width = shape
        if n_rows == 1 or self.s == 1:  # or else the table would go unused
            self._table.covering(0, width, n_rows * width // 2, n_jobs)

    def add_column(self, feature: int, value: float, vector: np.ndarray) -> bool:
        return add_column(self._columns, feature, value, vector)

    def project_sparse(self, band: Band, first: int, out: CsrBuilder, n_jobs: int | None) -> None:
        if isinstance(band, Csr):
            self._row_tasks(band, first, out.dtype.itemsize, n_jobs).to_sparse(out, n_jobs)
        else:
            super().project_sparse(band, first, out, n_jobs)

    def _row_tasks(self, band: Band, first: int, itemsize: int, n_jobs: int | None) -> RowTasks:
        n_values = choices.values_towards_a_table(band)
        table = self._table.covering(first, band.shape[1], n_values, n_jobs)
        return RowTasks(self._row_columns, table, band, first, itemsize, self._table.caches)

    def adjoint(self, Y: np.ndarray, out: np.ndarray, n_jobs: int | None) -> None:
        n_rows, width = out.shape
        step = max(1, _ADJOINT_ENTRIES // self.s)
        per_feature = costs.adjoint_column(self._columns, n_rows)

        def apply(start: int, stop: int) -> None:
            for low in range(start, stop, step):
                high = min(low + step, stop)
                rows, signs = self._columns.range_entries(low, high - low)
                adjoint(rows, signs, Y, out[:, low:high])

        threads = thread_count(n_jobs, width * per_feature)
        run_tasks(lambda: apply, even_cuts(width, per_feature, threads), threads)

    def entries(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, signs = self._columns.entries(features)
        return rows, signs * (1 / math.sqrt(self.s))

    def range_entries(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns the rows and the signs of consecutive features, as (count, s) arrays."""
        return self._columns.range_entries(first, count)

    def matrix(self, first: int, n_features: int) -> "csc_array":
        rows, signs = self._columns.range_entries(first, n_features)
        values = signs * (1 / math.sqrt(self.s))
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
        # An entry has an int32 row, an int64 copy if need be, an int8 sign and a float64 value.
        # A feature has an id and a place in indptr.
        return n_entries * (4 + (index > 4) * index + 1 + 8) + n_features * (8 + index)
