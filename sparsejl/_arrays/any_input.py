"""Anything that a user passes as X, turned into Rows."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base import limits
from .bands import Band, Csr, Rows
from .number_types import kernels_can_read, readable, result_dtype
from .sparse_formats import csr_rows, sparse_rows


def as_rows(X: Any, name: str = "X") -> Rows:
    return X if isinstance(X, Rows) else _any_rows(X, name)._replace(name=name)


def _any_rows(X: Any, name: str) -> Rows:
    if sp.issparse(X):
        _check_dimensions(X.shape, name)
        return sparse_rows(X, name)
    if isinstance(X, Csr):
        return csr_rows(X, name)
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(X, pandas.DataFrame):
        return _frame_rows(X, pandas, name)
    return _array_rows(as_array(X, name), name)


def as_array(X: Any, name: str) -> np.ndarray:
    if isinstance(X, np.ma.MaskedArray) or (
        isinstance(X, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in X)
    ):
        raise TypeError(f"{name} is a masked array: say what masked entries are with .filled()")
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    result_dtype(array.dtype, name)
    return array


def _check_dimensions(shape: tuple[int, ...], name: str) -> None:
    if len(shape) not in (1, 2):
        raise ValueError(f"{name} must have 1 or 2 dimensions, got shape {shape}")


def _band_height(width: int) -> int:
    return max(1, limits.BAND_BYTES // (8 * max(width, 1)))


def _array_rows(array: np.ndarray, name: str) -> Rows:
    if array.ndim == 0 and array.dtype.kind == "O":
        raise TypeError(f"{name} must be an array, got {type(array.item()).__name__}")
    _check_dimensions(array.shape, name)
    matrix = array if array.ndim == 2 else array[None]
    n_rows, width = matrix.shape

    def bands(_n_jobs: int | None) -> Iterator[Band]:
        height = max(1, n_rows) if kernels_can_read(matrix) else _band_height(width)
        for start in range(0, n_rows, height):
            yield readable(matrix[start : start + height], name)

    dtype = result_dtype(array.dtype, name)
    return Rows(n_rows, width, array.size, dtype, bands, (array,), array.ndim == 1)


def _frame_rows(frame: Any, pandas: Any, name: str) -> Rows:
    types = set(frame.dtypes)
    if types and all(
        isinstance(kind, pandas.SparseDtype) and kind.fill_value == 0 for kind in types
    ):
        return sparse_rows(frame.sparse.to_coo(), name)
    for kind in types:
        if isinstance(kind, np.dtype):
            result_dtype(kind, name)
    is_numeric = all(kind.kind in "biuf" for kind in types)
    is_single = bool(types) and all(str(kind).lower() == "float32" for kind in types)
    dtype = np.dtype(np.float32 if is_single else np.float64)
    n_rows, width = frame.shape

    # A frame is a view of one array only if all its columns share one. One row tells which.
    if len(types) == 1 and is_numeric and n_rows:
        head = frame.iloc[:1]
        if np.may_share_memory(head.to_numpy(), head.to_numpy()):
            return _array_rows(frame.to_numpy(), name)

    def bands(_n_jobs: int | None) -> Iterator[Band]:
        for start in range(0, n_rows, _band_height(width)):
            part = frame.iloc[start : start + _band_height(width)]
            if is_numeric:
                yield part.to_numpy(dtype=dtype, na_value=np.nan)
            else:
                yield readable(part.to_numpy(dtype=object), name)

    return Rows(n_rows, width, n_rows * width, dtype, bands)
