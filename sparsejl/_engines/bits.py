"""Bits that do not depend on a row's scale, from kernels that sum in float32.

A kernel leaves a row blank if float32 may have overflowed or underflowed on it. Such a row is
projected again, times a power of two, which changes no rounding and so no bit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays.bands import Band, Csr, band_height, cuts_by_size
from .._arrays.faults import check_band
from .._arrays.number_types import widened
from .._base import limits
from .._base.result_types import BITS, row_width
from .._native.apply.kernel import store_rows
from .._native.runtime import NotFinite


def fill_blank_rows(
    band: Band, out: np.ndarray, project: Callable[[Band, np.ndarray], None]
) -> None:
    """Completes `out`, which `project` has filled with the band's bits."""
    blank = np.flatnonzero(out[:, :8].view(np.uint64) == 0)
    if isinstance(band, Csr):
        blank = blank[band.indptr[blank + 1] > band.indptr[blank]]
    if not len(blank):
        return
    lengths = np.diff(band.indptr)[blank] if isinstance(band, Csr) else band.shape[1]
    sizes = np.full(len(blank), out.shape[1]) + 32 * np.asarray(lengths, np.int64)
    for rows in np.split(blank, cuts_by_size(sizes, limits.BAND_BYTES)[1:-1]):
        try:
            check_band(part := _chosen(band, rows))
        except NotFinite as fault:
            raise NotFinite(int(rows[fault.args[0]])) from None
        project(_near_one(part), bits := np.empty((len(rows), out.shape[1]), BITS))
        out[rows] = bits


def bits_of(vectors: np.ndarray) -> np.ndarray:
    """Returns the bits of finite rows that are already projected."""
    n_rows, k = vectors.shape
    out, height = np.empty((n_rows, row_width(BITS, k)), BITS), band_height(k)
    for start in range(0, n_rows, height):
        store_rows(np.ascontiguousarray(_near_one(vectors[start : start + height])), start, out)
    return out


def _chosen(band: Band, rows: np.ndarray) -> Band:
    if not isinstance(band, Csr):
        return widened(band[rows])
    starts = band.indptr[rows].astype(np.int64)
    lengths = band.indptr[rows + 1].astype(np.int64) - starts
    indptr = np.concatenate([[0], np.cumsum(lengths)])
    positions = np.repeat(starts - indptr[:-1], lengths) + np.arange(indptr[-1])
    return Csr(widened(band.data[positions]), band.indices[positions], indptr, band.width)


def _near_one(band: Any) -> Any:
    """A float32 copy in which each row's largest magnitude is about 1. No CSR row may be empty."""
    values = (band.data if isinstance(band, Csr) else band).astype(np.float64)
    if isinstance(band, Csr):
        peaks = np.repeat(np.maximum.reduceat(abs(values), band.indptr[:-1]), np.diff(band.indptr))
    else:
        peaks = abs(values).max(axis=1, keepdims=True)
    with np.errstate(under="ignore"):
        values = np.ldexp(values, -np.frexp(peaks)[1]).astype(np.float32)
    return band._replace(data=values) if isinstance(band, Csr) else values
