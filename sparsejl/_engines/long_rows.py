"""Sharing long rows between threads, by segments. The result has the same bits as on one thread."""

from collections.abc import Callable

import numpy as np

from .._arrays.number_types import sum_dtype
from .._base import limits
from .._base.result_types import n_dimensions
from .._base.threads import even_cuts, run_tasks
from .._native.apply.kernel import Kernel, add_parts, store_rows


def project_by_segments(
    make_kernel: Callable[[], Kernel],
    rows: range,
    n_segments: int,
    work: float,
    out: np.ndarray,
    threads: int,
) -> None:
    """Projects the segments of `rows` on threads, and adds their results in order, in float64."""
    dtype, shape = sum_dtype(out.dtype), (len(rows), n_dimensions(out))
    totals = np.zeros(shape)
    at_a_time = max(threads, limits.BAND_BYTES // (2 * totals.size * dtype.itemsize))
    buffer = np.empty((min(at_a_time, n_segments), *shape), dtype)

    def project(first: int, parts: np.ndarray) -> None:
        def make_worker() -> Callable[[int, int], None]:
            kernel = make_kernel()
            return lambda low, high: kernel.project_segments(rows[0], first + low, parts[low:high])

        run_tasks(make_worker, even_cuts(len(parts), work / n_segments, threads), threads)
        add_parts(parts, totals)

    for first in range(0, n_segments, at_a_time):
        project(first, buffer[: n_segments - first])
    with np.errstate(over="ignore"):
        store_rows(totals.astype(dtype, copy=False), rows[0], out)
