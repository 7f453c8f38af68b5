"""Running the row kernel, which takes one CSR or dense row at a time, on threads."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._arrays.bands import Band, Csr
from .._arrays.csr_builder import CsrBuilder
from .._base import limits
from .._base.threads import Turns, even_cuts, run_tasks, tapered, task_work, thread_count
from .._native.apply.kernel import Kernel, segment_length
from .._native.apply.rows import COMPRESS_SLACK, RowKernel
from .._native.arrays.views import longest_row, split_rows
from .._native.columns.lookup import Cache, Table
from .._native.columns.source import Columns
from . import choices, costs
from .long_rows import project_by_segments

_SPARSE_TASK_ENTRIES = 2**18  # few enough that a task's result stays in L2 until it is copied
_FEWEST_ENTRIES = 2**15  # enough that a task's Python code does not count
_ENTRIES_A_ROW = 8  # even an empty row is charged this much, which bounds the rows of a task


class RowTasks:
    """Projects one band with the row kernel, into a dense or a CSR result."""

    def __init__(
        self,
        columns: Columns,
        table: Table | None,
        band: Band,
        first: int,
        itemsize: int,
        caches: list[Cache],
    ) -> None:
        self._idle_caches = caches
        self._own_caches: list[Cache] = []
        self._columns, self._table, self._band = columns, table, band
        self._first, self._itemsize = first, itemsize
        self._per_value = costs.row_value(columns, table is not None, isinstance(band, Csr))
        self._per_row = costs.output_row(columns, itemsize)
        self._work = band.size * self._per_value + band.shape[0] * self._per_row

    def to_dense(self, out: np.ndarray, out_is_zero: bool, n_jobs: int | None) -> None:
        band = self._band
        threads = self._threads(n_jobs, 0, compiled=band.shape[0] > 1)
        # Whole rows are compiled tasks, but Python code shares out the segments of a long one.
        sharing = thread_count(threads, self._work)
        make_kernel = partial(self._kernel, threads)
        if isinstance(band, Csr):
            per_task = task_work(self._work, threads, compiled=True)
            cuts = split_rows(band.indptr, len(band.data), self._per_value, self._per_row, per_task)
        else:
            cuts = even_cuts(len(band), self._work / len(band), threads, compiled=True)

        def make_worker() -> Kernel:
            return make_kernel().writing(out, out_is_zero, choices.may_stream(out))

        for row, length in self._long_rows(cuts, sharing):
            position = cuts.index(row + 1)
            if cuts[0] < row:
                run_tasks(make_worker, sorted({*cuts[:position], row}), threads)
            n_segments = -(-length // segment_length(self._columns, isinstance(band, Csr)))
            work = length * self._per_value
            project_by_segments(make_kernel, range(row, row + 1), n_segments, work, out, sharing)
            cuts = cuts[position:]
        if len(cuts) > 1:
            run_tasks(make_worker, tapered(cuts, threads), threads)
        if self._own_caches and len(self._idle_caches) < choices.MOST_KEPT_CACHES:
            self._idle_caches += self._own_caches

    def _long_rows(self, cuts: list[int], threads: int) -> list[tuple[int, int]]:
        """Returns the number and length of each row that threads should share by segments.

        Only the last row of each task is looked at, because a long row fills its task.
        """
        if threads == 1:
            return []
        band, work_in_values = self._band, self._work / self._per_value
        most = choices.longest_unshared_row(self._columns, band, work_in_values, threads)
        if not isinstance(band, Csr):
            return [(end - 1, band.shape[1]) for end in cuts[1:] if band.shape[1] > most]
        if longest_row(band.indptr, len(band.data)) <= most:
            return []
        rows = ((end - 1, band.rows(end - 1, end).size) for end in cuts[1:])
        return [(row, length) for row, length in rows if length > most]

    def to_sparse(self, out: CsrBuilder, n_jobs: int | None) -> None:
        """Appends the result to `out`. Tasks run at once, and take turns to reserve their place."""
        band, k, s = self._band, self._columns.k, self._columns.s
        assert isinstance(band, Csr)
        waiting_bytes = k * self._itemsize + (k + _SPARSE_TASK_ENTRIES) * (self._itemsize + 4)
        threads = self._threads(n_jobs, waiting_bytes, compiled=False)
        share = max(band.size * s / (4 * threads - 3), _FEWEST_ENTRIES)  # one thread needs one task
        per_task = min(share, _SPARSE_TASK_ENTRIES)
        cuts = split_rows(band.indptr, len(band.data), s, _ENTRIES_A_ROW, per_task)
        turns = Turns()

        def make_worker() -> Callable[[int, int], None]:
            kernel = self._kernel(threads)
            data, indices = np.empty(0, out.dtype), np.empty(0, np.int32)

            def project(start: int, stop: int) -> None:
                nonlocal data, indices
                try:
                    room = min((stop - start) * k, s * band.rows(start, stop).size)
                    room += COMPRESS_SLACK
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

    def _threads(self, n_jobs: int | None, more_bytes: int, *, compiled: bool) -> int:
        columns = self._columns
        # A thread holds 2k sums, a segment's result, float64 totals and a bundle of columns.
        scratch = columns.k * (3 * self._itemsize + 8) + columns.range_bundle * columns.column_bytes
        most = limits.THREAD_BYTES // (scratch + more_bytes)
        return thread_count(n_jobs, self._work, most, compiled=compiled)

    def _cache(self, threads: int) -> Cache | None:
        if not (bits := choices.cache_bits(self._columns, self._band, threads)):
            return None
        if not choices.keeps_caches(self._columns, bits, threads):
            return Cache(self._columns, bits)
        try:
            self._own_caches.append(self._idle_caches.pop())
        except IndexError:
            self._own_caches.append(Cache(self._columns, bits))
        return self._own_caches[-1]

    def _kernel(self, threads: int) -> RowKernel:
        band = self._band
        data, indices, indptr = band[:3] if isinstance(band, Csr) else (band, None, None)
        return RowKernel(
            self._columns,
            self._table,
            None if self._table else self._cache(threads),
            data,
            indices,
            indptr,
            self._first,
            band.shape[1] - 1,
            self._itemsize,
        )
