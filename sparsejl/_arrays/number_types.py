"""Which types of value are accepted, and which the kernels read in place."""

from numbers import Number

import numpy as np


def result_dtype(dtype: np.dtype, name: str) -> np.dtype:
    """Refuses values that are not real numbers."""
    if dtype.kind not in "biufO":
        what = {"c": "complex", "U": "string", "S": "string", "T": "string"}.get(dtype.kind, dtype)
        raise TypeError(f"{name} holds {what} values, and only real numbers are supported")
    return np.dtype(np.float32 if dtype.char == "f" else np.float64)


def kernels_can_read(values: np.ndarray) -> bool:
    return values.dtype.char in "?bBhHiIlLqQfd" and values.dtype.isnative and values.flags.aligned


def readable(values: np.ndarray, name: str) -> np.ndarray:
    """`values` in a type that the kernels read, copied only if need be."""
    if kernels_can_read(values):
        return values
    if values.dtype.kind == "O":
        for kind in set(map(type, values.flat)):
            if issubclass(kind, complex | np.complexfloating | str | bytes):
                result_dtype(np.dtype(str if issubclass(kind, str | bytes) else complex), name)
            if not issubclass(kind, Number | np.bool_):
                raise TypeError(f"{name} holds {kind.__name__} objects where numbers should be")
    try:
        with np.errstate(over="raise"):
            return values.astype(result_dtype(values.dtype, name))
    except (OverflowError, FloatingPointError):
        raise ValueError(f"{name} holds a finite value that overflows float64") from None
