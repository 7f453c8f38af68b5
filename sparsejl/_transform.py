"""One call of `transform`: input bands, through an engine, into the kind of output asked for."""

import numpy as np

from . import _limits
from ._engine import Engine
from ._outputs import CsrBuilder, kernels_can_write
from ._rows import Band, Csr, Rows, check_indices, explain_errors
from ._threads import run_tasks, thread_count

_LARGEST_ENTRY = 9  # of any matrix, once scaled: a Gaussian one's are below 8.3
_SCAN_VALUES = 2**17  # so that the second of two passes over them hits the cache


def to_dense(engine: Engine, rows: Rows, first: int, out: np.ndarray, n_jobs: int | None) -> None:
    for start, band in rows.numbered_bands():
        with explain_errors(band, start, np.dtype(out.dtype.char)):
            project_band(engine, band, first, out[start : start + band.shape[0]], n_jobs)


def project_band(
    engine: Engine, band: Band, first: int, out: np.ndarray, n_jobs: int | None
) -> None:
    if _is_blank(band):
        out[...] = 0
    elif kernels_can_write(out):
        engine.project(band, first, out, n_jobs)
    else:
        for row, block in engine.projected_blocks(band, first, np.dtype(out.dtype.char), n_jobs):
            out[row : row + len(block)] = block


def to_sparse(
    engine: Engine, rows: Rows, first: int, dtype: np.dtype, n_jobs: int | None
) -> CsrBuilder:
    most = min(rows.n_rows * engine.k, rows.n_values * engine.s)
    builder = CsrBuilder(rows.n_rows, engine.k, most, dtype)
    for start, band in rows.numbered_bands():
        with explain_errors(band, start, dtype):
            if _is_blank(band):
                builder.reserve(np.zeros(band.shape[0], np.int64))
            else:
                engine.project_sparse(band, first, builder, n_jobs)
    return builder


def rehearse(engine: Engine, rows: Rows, first: int, dtype: np.dtype, n_jobs: int | None) -> None:
    """Raises whatever projecting would, so that bad input leaves the caller's `out` untouched."""
    for start, band in rows.numbered_bands():
        with explain_errors(band, start, dtype):
            if _is_blank(band):
                continue
            if isinstance(band, Csr):
                check_indices(band)
            largest_sum = _peak(band, n_jobs) * band.size * engine.s * _LARGEST_ENTRY
            if not largest_sum < float(np.finfo(dtype).max):
                for _ in engine.projected_blocks(band, first, dtype, n_jobs):
                    pass


def _is_blank(band: Band) -> bool:
    if isinstance(band, Csr) and band.width == 0:
        check_indices(band)
    return band.size == 0


def _peak(band: Band, n_jobs: int | None) -> float:
    """The largest magnitude in a band, or NaN."""
    values = band.data[band.indptr[0] : band.indptr[-1]] if isinstance(band, Csr) else band
    if values.ndim == 2 and abs(values.strides[0]) < abs(values.strides[1]):
        values = values.T
    step = max(1, _SCAN_VALUES * len(values) // values.size)
    peaks = []

    def scan(start: int, stop: int) -> None:
        parts = (values[low : min(low + step, stop)] for low in range(start, stop, step))
        peaks.append(np.abs([(float(part.min()), float(part.max())) for part in parts]).max())

    task = step * max(1, _limits.BAND_BYTES // (32 * _SCAN_VALUES))
    cuts = [*range(0, len(values), task), len(values)]
    run_tasks(lambda: scan, cuts, thread_count(n_jobs, values.size / 4))
    return float(np.max(peaks))
