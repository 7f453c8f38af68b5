"""Checking the array that a caller gives as `out`."""

import os
from collections.abc import Iterable

import numpy as np

from .._base.result_types import BITS, check_n_bits, name_of, row_width


def check_out(
    out: object,
    rows: tuple[int, ...],
    k: int,
    dtype: np.dtype | None,
    inputs: Iterable[np.ndarray] = (),
) -> np.ndarray:
    """Checks that `out` can take the result and overlaps no input. Returns a plain 2-D view.

    `rows` holds the number of rows, or nothing for one bare vector.
    """
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray):
        raise TypeError(f"out must be a NumPy array or memmap, got {type(out).__name__}")
    if out.dtype.char not in "efdB":
        raise TypeError(
            f"out must be float16, float32 or float64, or uint8 for bits, got {out.dtype}"
        )
    if dtype is not None and dtype.char != out.dtype.char:
        raise ValueError(f"dtype is {name_of(dtype)}, but out is {out.dtype}")
    if out.dtype == BITS:
        check_n_bits(k)
    if out.shape != (shape := (*rows, row_width(out.dtype, k))):
        as_bits = ", for bits packed in uint8" * (out.dtype == BITS)
        raise ValueError(f"out must have shape {shape}{as_bits}, got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if out.size and any(step == 0 for step, n in zip(out.strides, shape, strict=True) if n > 1):
        raise ValueError("out overlaps itself: one of its strides is 0")
    if any(_overlap(out, array) for array in inputs):
        raise ValueError("out overlaps the input X")
    return np.atleast_2d(np.asarray(out))


def kernels_can_write(out: np.ndarray) -> bool:
    return out.dtype.isnative and out.flags.aligned and out.strides[1] == out.itemsize


def _overlap(a: np.ndarray, b: np.ndarray) -> bool:
    if np.may_share_memory(a, b):
        try:
            return bool(np.shares_memory(a, b, max_work=10**6))  # type: ignore[arg-type]
        except RuntimeError:  # NumPy gave up, so assume the worst
            return True
    # Two memory maps of one file have different addresses, so compare their places in the file.
    first, second = _place_in_file(a), _place_in_file(b)
    if first is None or second is None:
        return False
    return first[0] == second[0] and first[1] < second[2] and second[1] < first[2]


def _place_in_file(array: np.ndarray) -> tuple[tuple[int, int], int, int] | None:
    """Returns ((device, inode), first byte, end) for a memory-mapped array, or else None."""
    root = array
    while isinstance(root.base, np.ndarray):
        root = root.base
    if not isinstance(root, np.memmap) or root.filename is None or array.size == 0:
        return None
    try:
        status = os.stat(root.filename)
    except OSError:
        return None
    start = root.offset + array.ctypes.data - root.ctypes.data
    reaches = [(n - 1) * step for n, step in zip(array.shape, array.strides, strict=True)]
    low = start + sum(reach for reach in reaches if reach < 0)
    high = start + sum(reach for reach in reaches if reach > 0) + array.itemsize
    return (status.st_dev, status.st_ino), low, high
