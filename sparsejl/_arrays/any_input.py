"""Turning anything that a user passes as X into `Rows`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._base.deferred import is_sparse
from .._base.errors import USE_FEATURES
from . import frames, lazy_arrays, other_libraries
from .bands import Band, Csr, Rows, band_height
from .number_types import kernels_can_read, readable, result_dtype
from .sparse_formats import csr_rows, sparse_rows

_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")


def as_rows(X: object, name: str = "X") -> Rows:
    """Checks the shape and type of X, and returns it as `Rows`. Messages call it `name`."""
    return X if isinstance(X, Rows) else _any_rows(X, name)._replace(name=name)


def _any_rows(X: Any, name: str) -> Rows:
    if is_sparse(X) or isinstance(X, other_libraries.SparseParts):
        _check_dimensions(X.shape, name)
        return sparse_rows(X, name)
    if isinstance(X, Csr):
        return csr_rows(X, name)
    if not isinstance(X, np.ndarray | list | tuple):
        if (frame := frames.frame_rows(X, name, _any_rows)) is not None:
            return frame
        if (plain := other_libraries.unwrapped(X, name)) is not None:
            return _any_rows(plain, name)
        if lazy_arrays.is_lazy(X):
            return lazy_arrays.lazy_rows(X, name, _any_rows)
    return _array_rows(as_array(X, name), name)


def as_array(X: object, name: str) -> np.ndarray:
    """Returns X as a NumPy array, refusing masked and ragged input, and types that are not real."""
    if isinstance(X, np.ma.MaskedArray) or (
        isinstance(X, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in X)
    ):
        raise TypeError(f"{name} is a masked array: say what masked entries are with .filled()")
    _refuse_non_arrays(X, name)
    frames.refuse_categories(X[0] if isinstance(X, list | tuple) and X else X, name)
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a rectangular array of numbers: {error} {USE_FEATURES}"
        ) from None
    result_dtype(array.dtype, name)
    return array


def _check_dimensions(shape: tuple[int, ...], name: str) -> None:
    if len(shape) not in (1, 2):
        raise ValueError(f"{name} must have 1 or 2 dimensions, got shape {shape}")


def _refuse_non_arrays(X: object, name: str) -> None:
    """Refuses an object that has a shape but no array protocol, such as an AnnData.

    NumPy would index into such an object row by row, and level by level, before it gave up.
    """
    for _dimension in range(2):
        X = X[0] if isinstance(X, list | tuple) and len(X) else X
    if (
        hasattr(X, "shape")
        and not isinstance(X, memoryview)
        and not any(hasattr(X, p) for p in _PROTOCOLS)
    ):
        advice = ": pass its .X, or one of its layers" if hasattr(X, "X") else ""
        raise TypeError(
            f"{name} must be an array of numbers, but is or holds {type(X).__name__}{advice}"
        )


def _array_rows(array: np.ndarray, name: str) -> Rows:
    if array.ndim == 0 and array.dtype.kind == "O":
        advice = f". {USE_FEATURES}" * isinstance(array.item(), Mapping | Iterator)
        raise TypeError(f"{name} must be an array, got {type(array.item()).__name__}{advice}")
    _check_dimensions(array.shape, name)
    matrix = array if array.ndim == 2 else array[None]
    n_rows, width = matrix.shape

    def bands(_n_jobs: int | None) -> Iterator[Band]:
        height = max(1, n_rows) if kernels_can_read(matrix) else band_height(width)
        for start in range(0, n_rows, height):
            yield readable(matrix[start : start + height], name)

    dtype = result_dtype(array.dtype, name)
    return Rows(n_rows, width, array.size, dtype, bands, (array,), array.ndim == 1)
