"""Running the tile and strip kernels, which take several dense rows at once, on threads."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._arrays.number_types import sum_dtype
from .._base import limits
from .._base.threads import even_cuts, run_tasks, tapered, thread_count
from .._native.apply.kernel import Kernel, segment_length
from .._native.apply.strips import StripKernel
from .._native.apply.tiles import TILE_BYTES, Schedule, TileKernel
from .._native.columns.lookup import Table
from .._native.columns.source import Columns
from . import choices, costs
from .kept_table import KeptTable
from .long_rows import project_by_segments

_MOST_SORTING_THREADS = 32


class DenseTasks:
    """Projects one dense band into `out`, by strips or by tiles."""

    def __init__(
        self, columns: Columns, band: np.ndarray, first: int, out: np.ndarray, table: KeptTable
    ) -> None:
        self._table = table
        self._columns, self._band, self._first, self._out = columns, band, first, out
        self._dtype = sum_dtype(out.dtype)
        self._schedule = Schedule(columns, first, band.shape[1])
        self._row_bytes = choices.strip_row_bytes(columns, self._dtype.itemsize)

    def run(self, n_jobs: int | None) -> None:
        if choices.suits_tall_strips(self._columns, self._band, self._dtype, self._row_bytes):
            self.by_tall_strips(n_jobs)
        elif choices.suits_tiles(
            self._columns, self._schedule, len(self._band), self._dtype.itemsize
        ):
            self.by_tiles(n_jobs)
        else:
            self.by_narrow_strips(n_jobs)

    def by_tall_strips(self, n_jobs: int | None) -> None:
        """Projects strips of many rows, reading the input in place."""
        n_rows, itemsize = len(self._band), self._dtype.itemsize
        room = limits.THREAD_BYTES // self._row_bytes
        shortest = choices.TALL_STRIP_BYTES.start // itemsize
        threads = thread_count(n_jobs, self._band.nbytes / 8, min(n_rows, room) // shortest)
        tallest = min(room // threads, choices.TALL_STRIP_BYTES.stop // itemsize)
        n_strips = threads * -(-n_rows // (threads * tallest))
        self._by_strips(-(-n_rows // n_strips), True, None, threads)

    def by_narrow_strips(self, n_jobs: int | None) -> None:
        """Projects strips of a few rows, which the kernel transposes as it goes."""
        columns, band, table = self._columns, self._band, None
        if columns.s == 1:  # or else hashing is a small part of the work
            n_values = choices.values_towards_a_table(band)
            table = self._table.covering(self._first, band.shape[1], n_values, n_jobs)
        height = choices.narrow_strip_height(columns, len(band), self._dtype.itemsize)
        self._by_strips(height, False, table, n_jobs)

    def _by_strips(
        self, height: int, in_place: bool, table: Table | None, n_jobs: int | None
    ) -> None:
        columns, band, itemsize = self._columns, self._band, self._dtype.itemsize
        make_kernel = partial(
            StripKernel, columns, band, self._first, itemsize, height, in_place, table
        )
        work = costs.strip(columns, band.shape[1], height, itemsize)
        self._run_groups(make_kernel, height, work, 0 if in_place else limits.MIB, n_jobs)

    def by_tiles(self, n_jobs: int | None) -> None:
        """Sorts the matrix's entries into a schedule once, and applies that to every tile."""
        schedule, itemsize = self._schedule, self._dtype.itemsize
        schedule.allocate()
        per_panel = costs.sorted_panel(self._columns, schedule.panel_width)
        threads = thread_count(n_jobs, schedule.n_panels * per_panel, _MOST_SORTING_THREADS)
        run_tasks(lambda: schedule.fill, even_cuts(schedule.n_panels, per_panel, threads), threads)

        height = TILE_BYTES // itemsize
        work = height * costs.tile_row(self._columns, self._band.shape[1], itemsize)
        make_kernel = partial(TileKernel, schedule, self._band, itemsize)
        self._run_groups(make_kernel, height, work, limits.MIB, n_jobs)

    def _run_groups(
        self,
        make_kernel: Callable[[], Kernel],
        height: int,
        group_work: float,
        more_bytes: int,
        n_jobs: int | None,
    ) -> None:
        """Runs a kernel on groups of `height` rows. A thread needs `more_bytes` beside its sums."""
        (n_rows, width), out = self._band.shape, self._out
        n_groups = -(-n_rows // height)
        n_segments = -(-width // segment_length(self._columns, False))
        most = limits.DENSE_THREAD_BYTES // (height * self._row_bytes + more_bytes)
        threads = thread_count(n_jobs, n_groups * group_work, most)
        if choices.shares_dense_segments(n_groups, n_segments, threads):
            for start in range(0, n_rows, height):
                rows = range(start, min(start + height, n_rows))
                project_by_segments(make_kernel, rows, n_segments, group_work, out, threads)
            return

        def make_worker() -> Kernel:
            return make_kernel().writing(out)

        cuts = even_cuts(n_rows, group_work / height, threads, height)
        if n_groups > 4 * threads and (lead := self._rows_before_alignment()):
            cuts = [0, *(cut + lead for cut in cuts if cut + lead < n_rows), n_rows]
            run_tasks(make_worker, [0, *tapered(cuts[1:], threads)], threads)
        else:
            run_tasks(make_worker, tapered(cuts, threads), threads)

    def _rows_before_alignment(self) -> int:
        """How many rows to project first, so that later tiles start on a cache line.

        In Fortran order, a tile that straddles cache lines reads 50% more of them.
        """
        band = self._band
        if band.strides[0] != band.itemsize or band.strides[1] % TILE_BYTES:
            return 0
        return -band.ctypes.data % TILE_BYTES // band.itemsize
