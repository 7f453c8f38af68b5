"""Loops that take all of an input's bands through an engine, one for each kind of output.

Throughout, `first` is the feature id of the input's first feature.
"""

import contextlib
import math

import numpy as np

from .._arrays.bands import Band, Csr, Rows
from .._arrays.csr_builder import CsrBuilder
from .._arrays.faults import check_finite, check_indices, for_each_band
from .._arrays.number_types import widened
from .._arrays.out_argument import kernels_can_write
from .._base import limits
from .._base.deferred import sp
from .._base.machine import check_memory
from .._base.result_types import BITS, row_width
from .._base.threads import run_tasks, thread_count
from .._native.runtime import Fault, prefer_huge_pages
from . import choices
from .engine import Engine

_LARGEST_ENTRY = 9  # bounds the entries of every matrix; Gaussian entries are below 8.3
_SCAN_VALUES = 2**17  # few enough that max() finds them still in the cache after min()


def to_new_array(
    engine: Engine, rows: Rows, first: int, dtype: np.dtype, n_jobs: int | None
) -> np.ndarray:
    """Returns the projection of `rows` as a new dense array."""
    shape = rows.n_rows, row_width(dtype, engine.k)
    n_bytes = math.prod(shape) * dtype.itemsize
    check_memory("the result", n_bytes, may_swap=True)
    is_zero = dtype != BITS and choices.gets_free_zeros(n_bytes) and engine.prefers_zeros(rows)
    out = np.zeros(shape, dtype) if is_zero else np.empty(shape, dtype)
    if is_zero:
        prefer_huge_pages(out.reshape(-1).view(np.uint8))
    to_dense(engine, rows, first, out, n_jobs, is_zero)
    return out


def to_dense(
    engine: Engine,
    rows: Rows,
    first: int,
    out: np.ndarray,
    n_jobs: int | None,
    out_is_zero: bool = False,
) -> None:
    """Projects `rows` into `out`, through a buffer if the kernels cannot write `out` in place."""
    dtype, is_direct = np.dtype(out.dtype.char), kernels_can_write(out)
    if rows.transposed is not None and is_direct and dtype != BITS:  # blank rows need a band
        with contextlib.suppress(Fault):  # the loop below meets the fault again, and locates it
            if engine.project_csc(rows.transposed, first, out, n_jobs):
                return

    def project(start: int, band: Band) -> None:
        if is_direct:
            engine.project(band, first, out[start : start + band.shape[0]], n_jobs, out_is_zero)
        else:
            for row, block in engine.projected_blocks(band, first, dtype, n_jobs):
                out[start + row :][: len(block)] = block

    for_each_band(rows, dtype, project, n_jobs)


def to_sparse(
    engine: Engine, rows: Rows, first: int, dtype: np.dtype, n_jobs: int | None
) -> CsrBuilder:
    """Returns the projection of `rows` as a filled CSR builder."""
    most = min(rows.n_rows * engine.k, rows.n_values * engine.s)
    builder = CsrBuilder(rows.n_rows, engine.k, most, dtype)
    for_each_band(
        rows, dtype, lambda _, band: engine.project_sparse(band, first, builder, n_jobs), n_jobs
    )
    return builder


def rehearse(engine: Engine, rows: Rows, first: int, dtype: np.dtype, n_jobs: int | None) -> None:
    """Raises any error that projecting would, so that bad input leaves `out` untouched."""

    def is_safe(band: Band) -> bool:
        if isinstance(band, Csr):
            check_indices(band)
        return not (band.size and may_overflow(engine, _peak(band, n_jobs) * band.size, dtype))

    def check(_: int, band: Band) -> None:
        if not is_safe(band):
            for _block in engine.projected_blocks(band, first, dtype, n_jobs):
                pass

    if rows.transposed is not None:
        with contextlib.suppress(Fault):
            if is_safe(rows.transposed):
                return
    for_each_band(rows, dtype, check, n_jobs)


def adjoint(engine: Engine, rows: Rows, out: np.ndarray, n_jobs: int | None) -> None:
    """Fills `out` with rows @ A, where A is the engine's matrix."""
    height = max(1, limits.BAND_BYTES // (16 * engine.k))

    def apply(first_row: int, band: Band) -> None:
        if isinstance(band, Csr):
            check_indices(band)
        for start in range(0, band.shape[0], height):
            block = _dense_rows(band, start, start + height, out.dtype)
            check_finite(block, start)
            target = out[first_row + start :][: len(block)]
            engine.adjoint(block, target, n_jobs)
            if may_overflow(engine, _peak(block, n_jobs), out.dtype):
                check_finite(target, start)

    for_each_band(rows, out.dtype, apply, n_jobs)


def _dense_rows(band: Band, start: int, stop: int, dtype: np.dtype) -> np.ndarray:
    if not isinstance(band, Csr):
        return np.ascontiguousarray(widened(band[start:stop]), dtype)
    part = band.rows(start, stop).trimmed()
    data = widened(part.data).astype(dtype)
    return sp.csr_array((data, part.indices, part.indptr), part.shape).toarray()


def may_overflow(engine: Engine, magnitude: float, dtype: np.dtype) -> bool:
    """Whether a sum of s matrix entries, each times `magnitude`, may overflow. NaN gives True."""
    largest = np.inf if dtype == BITS else float(np.finfo(dtype).max)
    return not magnitude * engine.s * _LARGEST_ENTRY < largest


def _peak(band: Band, n_jobs: int | None) -> float:
    """The largest magnitude in a band, or NaN if the band holds a NaN."""
    values = band.data[band.indptr[0] : band.indptr[-1]] if isinstance(band, Csr) else band
    if values.ndim == 2 and abs(values.strides[0]) < abs(values.strides[1]):
        values = values.T
    step = max(1, _SCAN_VALUES * len(values) // values.size)
    peaks = []

    def scan(start: int, stop: int) -> None:
        parts = (widened(values[low : min(low + step, stop)]) for low in range(start, stop, step))
        peaks.append(np.abs([(float(part.min()), float(part.max())) for part in parts]).max())

    task = step * max(1, limits.BAND_BYTES // (32 * _SCAN_VALUES))
    cuts = [*range(0, len(values), task), len(values)]
    run_tasks(lambda: scan, cuts, thread_count(n_jobs, values.size / 4))
    return float(np.max(peaks))
