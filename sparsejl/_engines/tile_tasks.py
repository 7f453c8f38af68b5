"""Running the tile kernel, which takes a few dense rows at once, on threads."""

from collections.abc import Callable

import numpy as np

from .._base import limits
from .._base.threads import even_cuts, run_tasks, tapered, thread_count
from .._native.apply.tiles import TILE_BYTES, Schedule, TileKernel
from .._native.columns.source import Columns
from . import costs

_MOST_SORTING_THREADS = 32


def project_tiles(
    columns: Columns, band: np.ndarray, first: int, out: np.ndarray, n_jobs: int | None
) -> None:
    n_rows, width = band.shape
    schedule = Schedule(columns, first, width, limits.TABLE_BYTES)
    per_panel = costs.sorted_panel(columns, schedule.panel_width)
    threads = thread_count(n_jobs, schedule.n_panels * per_panel, _MOST_SORTING_THREADS)
    run_tasks(lambda: schedule.fill, even_cuts(schedule.n_panels, per_panel, threads), threads)

    per_row = costs.tile_row(columns, width, out.itemsize)
    scratch = (3 * columns.k + schedule.panel_width) * TILE_BYTES + limits.MIB
    threads = thread_count(n_jobs, n_rows * per_row, limits.THREAD_BYTES // scratch)

    def make_worker() -> Callable[[int, int], None]:
        kernel = TileKernel(schedule, band, out.itemsize)
        return lambda start, stop: kernel.project(start, stop, out)

    cuts = even_cuts(n_rows, per_row, threads, TILE_BYTES // out.itemsize)
    run_tasks(make_worker, tapered(cuts, threads), threads)
