"""Which types of value are accepted, and which the kernels read in place."""

from collections.abc import Iterable
from numbers import Number

import numpy as np

from .._base.errors import USE_FEATURES, USE_TEXTS

# NumPy has no bfloat16. Such values arrive with this stand-in type, or with that of ml_dtypes.
BFLOAT16 = np.dtype([("bfloat16", np.uint16)])
_SINGLE, _DOUBLE = np.dtype(np.float32), np.dtype(np.float64)


def is_bfloat16(dtype: np.dtype) -> bool:
    return dtype.kind == "V" and (dtype == BFLOAT16 or dtype.name == "bfloat16")


def result_dtype(dtype: np.dtype, name: str) -> np.dtype:
    """The default type of the result for such input. Raises TypeError unless the type is real."""
    if dtype.kind in "biufO":
        return _SINGLE if dtype.char == "f" else _DOUBLE
    if is_bfloat16(dtype):
        return _SINGLE
    what = {"c": "complex", "U": "string", "S": "string", "T": "string"}.get(dtype.kind, dtype)
    advice = f". {USE_TEXTS}" * (what == "string")
    raise TypeError(f"{name} holds {what} values, and only real numbers are supported{advice}")


def sum_dtype(dtype: np.dtype) -> np.dtype:
    """The type in which a result of this type is summed."""
    return _DOUBLE if dtype.itemsize == 8 else _SINGLE


def kernels_can_read(values: np.ndarray) -> bool:
    dtype = values.dtype
    if dtype.kind == "V":
        return is_bfloat16(dtype) and values.view(np.uint16).flags.aligned
    return dtype.char in "?bBhHiIlLqQefd" and dtype.isnative and values.flags.aligned


def widened(values: np.ndarray) -> np.ndarray:
    """Converts 16-bit floats to float32 for NumPy and SciPy, and leaves other types as they are."""
    if values.dtype.kind == "V":
        return np.left_shift(values.view(np.uint16), 16, dtype=np.uint32).view(np.float32)
    return values.astype(np.float32) if values.dtype.char == "e" else values


def check_classes(classes: set[type], name: str) -> None:
    """Raises TypeError unless the objects of these classes are real numbers."""
    for kind in sorted(classes, key=lambda kind: kind is type(None)):  # a null tells the least
        if issubclass(kind, complex | np.complexfloating | str | bytes):
            result_dtype(np.dtype(str if issubclass(kind, str | bytes) else complex), name)
        if not issubclass(kind, Number | np.bool_) or issubclass(kind, np.timedelta64):
            advice = f". {USE_FEATURES}" * issubclass(kind, Iterable)
            raise TypeError(f"{name} holds {kind.__name__} objects where numbers should be{advice}")


def readable(values: np.ndarray, name: str) -> np.ndarray:
    """Returns `values` in a type that the kernels read, copying only if need be."""
    if kernels_can_read(values):
        return values
    if values.dtype.kind == "O":
        check_classes(set(map(type, values.flat)), name)
    try:
        with np.errstate(over="raise"):
            return widened(values).astype(result_dtype(values.dtype, name))
    except (OverflowError, FloatingPointError):
        raise ValueError(f"{name} holds a finite value that overflows float64") from None
