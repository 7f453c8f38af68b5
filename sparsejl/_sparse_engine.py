"""Running a matrix with s signed entries a column on the compiled kernels."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from . import _kernels, _limits
from ._engine import Engine, feature_range
from ._outputs import CsrBuilder, index_dtype
from ._rows import Band, Csr
from ._threads import Turns, even_cuts, run_tasks, tapered, task_work, thread_count

_FEWEST_ROWS_FOR_TILES = 4
_FEWEST_VALUES_FOR_A_CACHE = 2**14
_LARGEST_CACHE = 2**18
_SPARSE_TASK_ENTRIES = 2**18  # a task's result waits for its turn in the L2 cache


class SparseEngine(Engine):
    def __init__(self, columns: _kernels.Columns) -> None:
        self.k, self.s = columns.k, columns.s
        self._columns = columns
        # Threads may race on these two, at no more cost than a table made twice or late: a table
        # is complete before it is published, and never changes.
        self._table: _kernels.Table | None = None
        self._values_without_table = 0

    def project(self, band: Band, first: int, out: np.ndarray, n_jobs: int | None) -> None:
        n_rows = band.shape[0]
        if (
            not isinstance(band, Csr)
            and n_rows >= _FEWEST_ROWS_FOR_TILES
            and not self._columns.wide
        ):
            self._project_tiles(band, first, out, n_jobs)
            return
        make_kernel, per_value, threads = self._row_kernels(band, first, out.itemsize, n_jobs)
        per_row = 20 + self.k * out.itemsize / 4
        if isinstance(band, Csr):
            per_task = task_work(band.size * per_value + n_rows * per_row, threads)
            cuts = _kernels.split_rows(band.indptr, len(band.data), per_value, per_row, per_task)
        else:
            cuts = even_cuts(n_rows, band.shape[1] * per_value + per_row, threads)

        def make_worker() -> Callable[[int, int], None]:
            kernel = make_kernel()
            return lambda start, stop: kernel.project(start, stop, out)

        run_tasks(make_worker, tapered(cuts, threads), threads)

    def project_sparse(self, band: Band, first: int, out: CsrBuilder, n_jobs: int | None) -> None:
        if not isinstance(band, Csr):
            super().project_sparse(band, first, out, n_jobs)
            return
        make_kernel, _, threads = self._row_kernels(
            band, first, out.dtype.itemsize, n_jobs, sparse_output=True
        )
        cuts = _kernels.split_rows(band.indptr, len(band.data), self.s, 8, _SPARSE_TASK_ENTRIES)
        turns = Turns()

        def make_worker() -> Callable[[int, int], None]:
            kernel = make_kernel()
            data, indices = np.empty(0, out.dtype), np.empty(0, np.int32)

            def project(start: int, stop: int) -> None:
                nonlocal data, indices
                try:
                    room = min((stop - start) * self.k, self.s * band.rows(start, stop).size)
                    room += _kernels.COMPRESS_SLACK
                    if room > len(data):
                        data, indices = np.empty(room, out.dtype), np.empty(room, np.int32)
                    ends = np.empty(stop - start, np.int64)
                    count = kernel.project_sparse(start, stop, data, indices, ends)
                    if not turns.wait_for(start):
                        return
                    final_data, final_indices = out.reserve(ends)
                    turns.pass_to(stop)
                except BaseException:
                    turns.abandon()
                    raise
                final_data[:], final_indices[:] = data[:count], indices[:count]

            return project

        run_tasks(make_worker, cuts, threads)

    def _row_kernels(
        self, band: Band, first: int, itemsize: int, n_jobs: int | None, sparse_output: bool = False
    ) -> tuple[Callable[[], _kernels.RowKernel], int, int]:
        """A maker of kernels for this band, the work for each value, and the thread count."""
        columns, n_values = self._columns, band.size
        n_rows, width = band.shape
        table = self._table_for(first, width, n_values, n_jobs)
        per_value = 2 + self.s + (columns.cost // 2 if table is None else 0)
        scratch = 2 * self.k * itemsize + columns.batch * columns.column_bytes
        if sparse_output:
            scratch += self.k * itemsize + (self.k + _SPARSE_TASK_ENTRIES) * (itemsize + 4)
        work = n_values * per_value + n_rows * self.k * itemsize / 4
        threads = thread_count(n_jobs, work, min(n_rows, _limits.THREAD_BYTES // scratch))
        capacity = 0
        if table is None and n_values >= _FEWEST_VALUES_FOR_A_CACHE:
            # Caches take the share of the table that was not made. A column has up to 2 buckets.
            affordable = _limits.TABLE_BYTES // (threads * (columns.column_bytes + 32))
            capacity = min(n_values // (2 * threads), affordable, _LARGEST_CACHE)
        data, indices, indptr = band[:3] if isinstance(band, Csr) else (band, None, None)

        def make_kernel() -> _kernels.RowKernel:
            return _kernels.RowKernel(
                columns, table, capacity, data, indices, indptr, first, width - 1, itemsize
            )

        return make_kernel, per_value, threads

    def _table_for(
        self, first: int, width: int, n_values: int, n_jobs: int | None
    ) -> _kernels.Table | None:
        """A table is made once going without has cost as much, so time never follows the width."""
        table = self._table
        if table is not None and table.first <= first <= table.first + table.count - width:
            return table
        if width * self._columns.column_bytes > _limits.TABLE_BYTES:
            return None
        self._values_without_table += n_values
        if self._values_without_table < 2 * width:
            return None
        table = self._table = None  # the old one goes before the new one comes
        table = _kernels.Table(self._columns, first, width)
        fill = table.fill
        threads = thread_count(n_jobs, width * self._columns.cost)
        cuts = even_cuts(width, self._columns.cost, threads, 32)
        run_tasks(lambda: fill, tapered(cuts, threads), threads)
        self._table, self._values_without_table = table, 0
        return table

    def _project_tiles(
        self, band: np.ndarray, first: int, out: np.ndarray, n_jobs: int | None
    ) -> None:
        n_rows, width = band.shape
        schedule = _kernels.Schedule(self._columns, first, width, _limits.TABLE_BYTES)
        per_panel = schedule.panel_width * (self._columns.cost + 4 * self.s) + 8 * self.k
        threads = thread_count(n_jobs, schedule.n_panels * per_panel, 32)
        run_tasks(lambda: schedule.fill, even_cuts(schedule.n_panels, per_panel, threads), threads)

        per_row = (width * (1 + self.s / 8) / 2 + self.k) * out.itemsize / 4
        scratch = (3 * self.k + schedule.panel_width) * _kernels.TILE_BYTES + _limits.MIB
        threads = thread_count(n_jobs, n_rows * per_row, _limits.THREAD_BYTES // scratch)

        def make_worker() -> Callable[[int, int], None]:
            kernel = _kernels.TileKernel(schedule, band, out.itemsize)
            return lambda start, stop: kernel.project(start, stop, out)

        tile_height = _kernels.TILE_BYTES // out.itemsize
        cuts = even_cuts(n_rows, per_row, threads, tile_height)
        run_tasks(make_worker, tapered(cuts, threads), threads)

    def adjoint(self, Y: np.ndarray, out: np.ndarray, n_jobs: int | None) -> None:
        n_rows, width = out.shape
        step = max(1, 2**15 // self.s)
        per_feature = self._columns.cost + n_rows * self.s

        def apply(start: int, stop: int) -> None:
            for low in range(start, stop, step):
                high = min(low + step, stop)
                rows, signs = self._columns.entries(feature_range(low, high - low))
                _kernels.adjoint(rows, signs, Y, out[:, low:high])

        threads = thread_count(n_jobs, width * per_feature)
        run_tasks(lambda: apply, even_cuts(width, per_feature, threads, 32), threads)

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
