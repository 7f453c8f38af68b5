"""Arrays that load only what is sliced from them: h5py's, zarr's and a backed AnnData's X."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base import limits
from .bands import Band, Rows, band_height
from .number_types import result_dtype

_FIRST_SLICE = 64
_BYTES_A_VALUE = 16
_MOST_SCANS = 16


def is_lazy(X: Any) -> bool:
    # Slicing a Dask array would compute its shared steps again for each band.
    in_memory = hasattr(X, "__array_interface__") or type(X).__module__.startswith("dask")
    is_array = isinstance(getattr(X, "dtype", None), np.dtype) and hasattr(X, "__getitem__")
    return is_array and not in_memory and len(getattr(X, "shape", ())) == 2


def lazy_rows(X: Any, name: str, as_rows: Callable[[Any, str], Rows]) -> Rows:
    n_rows, width = map(int, X.shape)
    format = getattr(X, "format", None)
    slices = {"csr": _sparse_slices, "csc": _rows_of_columns}.get(str(format), _dense_slices)

    def bands(n_jobs: int | None) -> Iterator[Band]:
        for part in slices(X) if n_rows else ():
            yield from as_rows(part, name).bands(n_jobs)
            del part

    return Rows(n_rows, width, n_rows * width, result_dtype(X.dtype, name), bands)


def _dense_slices(X: Any) -> Iterator[Any]:
    height = band_height(X.shape[1])
    # A slice decompresses every chunk that it touches, so it takes whole ones where they fit.
    chunk = (getattr(X, "chunks", None) or (1,))[0]
    if isinstance(chunk, int) and chunk <= 4 * height:
        height = max(chunk, height - height % chunk)
    for start in range(0, X.shape[0], height):
        part = X[start : start + height]
        yield part if sp.issparse(part) else np.asanyarray(part)


def _sparse_slices(X: Any, axis: int = 0) -> Iterator[Any]:
    """Each slice's length follows the values that the last one held, and at most doubles."""
    start, length = 0, _FIRST_SLICE
    while start < X.shape[axis]:
        span = slice(start, min(start + length, X.shape[axis]))
        yield (part := X[:, span] if axis else X[span])
        start += length
        fitting = length * limits.BAND_BYTES // (_BYTES_A_VALUE * part.nnz + 1)
        length = max(1, min(fitting, 2 * length))


def _rows_of_columns(X: Any) -> Iterator[Any]:
    """Slicing rows of stored CSC would load all of it, so a band is cut from slices of columns."""
    counts = np.zeros(X.shape[0], np.int64)
    for part in _sparse_slices(X, axis=1):
        counts += np.bincount(part.indices, minlength=len(counts))
    ends = np.cumsum(counts)
    n_bands = min(_MOST_SCANS, int(ends[-1]) * 2 * _BYTES_A_VALUE // limits.REGROUPED_BYTES + 1)
    inner = np.searchsorted(ends, ends[-1] * np.arange(1, n_bands) // n_bands)
    for start, stop in itertools.pairwise(sorted({0, *inner.tolist(), len(counts)})):
        yield sp.hstack([part[start:stop] for part in _sparse_slices(X, axis=1)], format="csc")
