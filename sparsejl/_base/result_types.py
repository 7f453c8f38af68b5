"""The types that a result may have: three floats, and bits."""

import numpy as np
from numpy.typing import DTypeLike

from .limits import MAX_COMPONENTS

BITS = np.dtype(np.uint8)  # eight to an item, as np.packbits packs them
_FEWEST_BITS = 64


def as_dtype(dtype: DTypeLike) -> np.dtype:
    """Checks the type that a user asked for."""
    if isinstance(dtype, str) and dtype == "bits":
        return BITS
    if (result := np.dtype(dtype)).char not in "efd":
        raise ValueError(f"dtype must be float16, float32 or float64, or 'bits', got {result}")
    return np.dtype(result.char)


def check_dtype(dtype: DTypeLike, k: int) -> np.dtype:
    """Does `as_dtype` for a result of k dimensions."""
    if (result := as_dtype(dtype)) == BITS:
        check_n_bits(k)
    return result


def suits_bits(k: int) -> bool:
    return k >= _FEWEST_BITS and k.bit_count() == 1


def check_n_bits(k: int) -> None:
    if not suits_bits(k):
        powers = 1 << k.bit_length() - 1, 1 << k.bit_length()
        nearest = sorted({min(max(power, _FEWEST_BITS), MAX_COMPONENTS) for power in powers})
        raise ValueError(
            f"bits need a k that is a power of two, from {_FEWEST_BITS} up, and it is {k}. "
            f"Take the nearest: {' or '.join(map(str, nearest))}"
        )


def check_sparse_output(dtype: np.dtype, out: object = None) -> None:
    if dtype in (np.float16, BITS):
        raise ValueError(
            f"SciPy's sparse arrays cannot hold {name_of(dtype)}: ask for dense output"
        )
    if out is not None:
        raise ValueError("out cannot be used with dense_output=False")


def name_of(dtype: np.dtype) -> str:
    """The name by which a user asks for this type."""
    return "bits" if dtype == BITS else dtype.name


def row_width(dtype: np.dtype, k: int) -> int:
    """The number of items in a row of k dimensions."""
    return k // 8 if dtype == BITS else k


def n_dimensions(result: np.ndarray) -> int:
    return result.shape[1] * (8 if result.dtype == BITS else 1)
