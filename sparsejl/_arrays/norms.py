"""Random access to an input's rows, and norms that neither overflow nor cancel."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.deferred import is_sparse, sp
from .._base.foreign_types import csr_array
from .._base.result_types import BITS
from .bands import Band, Csr, Rows
from .faults import check_band, for_each_band
from .frames import arrow_slicer
from .number_types import widened

Matrix: TypeAlias = "csr_array | np.ndarray"
_VALUES_AT_A_TIME = 2**21


class Norms(NamedTuple):
    """Rows' squared norms as peak^2 * scaled, where a peak is a row's largest magnitude."""

    peak: np.ndarray
    scaled: np.ndarray


def whole(rows: Rows) -> Band:
    """Returns all rows as one checked band, with no copy if the input is a single band."""
    bands: list[Any] = []

    def keep(_: int, band: Band) -> None:
        check_band(band)
        if isinstance(band, Csr):
            band = band.trimmed()
            bands.append(band._replace(data=widened(band.data)))
        else:
            bands.append(widened(band) if band.dtype.kind == "V" else band)

    for_each_band(rows, rows.dtype, keep)
    if len(bands) == 1:
        return bands[0]
    sparse = [band for band in bands if isinstance(band, Csr)]
    if not sparse:
        return np.concatenate(bands) if bands else np.empty((0, 0))
    lengths = np.concatenate([[0], *(np.diff(band.indptr) for band in sparse)])
    data, indices = (np.concatenate([band[part] for band in sparse]) for part in (0, 1))
    return Csr(data, indices, np.cumsum(lengths), rows.width)


def whole_embeddings(given: object, rows: Rows) -> Band:
    """Does `whole`, but Arrow's lists of bytes stay bits, and do not become floats."""
    band, take = whole(rows), arrow_slicer(given)
    item = take and getattr(take(0, 0).type, "value_type", None)
    return band.astype(BITS) if str(item) == "uint8" and isinstance(band, np.ndarray) else band


def indexable(band: Csr | np.ndarray) -> Matrix:
    """Returns a band as a matrix whose rows can be picked by number.

    Features may be renumbered, so the matrix is good only for norms and distances.
    """
    if not isinstance(band, Csr):
        return band
    if not 0 < band.width < 2**63 or band.indices.dtype.kind == "u":
        return band.compacted()[1]
    return sp.csr_array(band[:3], shape=band.shape)


def float_rows(matrix: Matrix, chosen: np.ndarray) -> Matrix:
    """A float64 copy of these rows, with repeated indices summed."""
    part = matrix[chosen]
    if not is_sparse(part):
        return part.astype(np.float64, copy=False)
    # SciPy's astype would sum the repeats first, in the narrow type.
    part = sp.csr_array((part.data.astype(np.float64), part.indices, part.indptr), shape=part.shape)
    part.sum_duplicates()
    return part


def halved_vectors(
    matrix: Matrix, first: np.ndarray, second: np.ndarray | None
) -> Iterator[Matrix]:
    """Yields (matrix[first] - matrix[second]) / 2, or matrix[first] / 2, a few rows at a time.

    Halving keeps the differences finite.
    """
    step = max(1, _VALUES_AT_A_TIME * matrix.shape[0] // max(1, matrix.size))
    for start in range(0, len(first), step):
        vectors = float_rows(matrix, first[start : start + step]) * 0.5
        if second is not None:
            vectors = vectors - float_rows(matrix, second[start : start + step]) * 0.5
        yield vectors


def row_norms(vectors: Matrix) -> Norms:
    if isinstance(vectors, np.ndarray):
        peak = np.abs(vectors).max(axis=1, initial=0)
        scaled = vectors / np.where(peak > 0, peak, 1)[:, None]
        return Norms(peak, np.einsum("ij,ij->i", scaled, scaled))
    lengths = np.diff(vectors.indptr)
    filled = lengths > 0
    starts = vectors.indptr[:-1][filled]
    peak, sums = np.zeros(len(lengths)), np.zeros(len(lengths))
    peak[filled] = np.maximum.reduceat(np.abs(vectors.data), starts)
    scaled = vectors.data / np.repeat(np.where(peak > 0, peak, 1), lengths)
    sums[filled] = np.add.reduceat(scaled * scaled, starts)
    return Norms(peak, sums)
