"""Where results go: a checked `out`, or a CSR array that is filled in place."""

import os
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._checks import check_float_dtype
from ._rows import Rows


def check_out(out: Any, rows: Rows, k: int, dtype: np.dtype | None) -> np.ndarray:
    """`out` as a plain 2-D array."""
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray):
        raise TypeError(f"out must be a NumPy array or memmap, got {type(out).__name__}")
    shape = (k,) if rows.is_vector else (rows.n_rows, k)
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}")
    if out.dtype.char not in "fd":
        raise TypeError(f"out must be float32 or float64, got {out.dtype}")
    if dtype is not None and dtype != check_float_dtype(out.dtype):
        raise ValueError(f"dtype is {dtype}, but out is {out.dtype}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if out.size and any(step == 0 for step, n in zip(out.strides, shape, strict=True) if n > 1):
        raise ValueError("out overlaps itself: one of its strides is 0")
    if any(_overlap(out, array) for array in rows.arrays):
        raise ValueError("out overlaps the input X")
    return np.atleast_2d(np.asarray(out))


def kernels_can_write(out: np.ndarray) -> bool:
    return out.dtype.isnative and out.flags.aligned and out.strides[1] == out.itemsize


def _overlap(a: np.ndarray, b: np.ndarray) -> bool:
    if np.may_share_memory(a, b):
        try:
            return bool(np.shares_memory(a, b, max_work=10**6))  # type: ignore[arg-type]
        except RuntimeError:  # too hard to tell
            return True
    # Two maps of one file have different addresses.
    first, second = _place_in_file(a), _place_in_file(b)
    if first is None or second is None:
        return False
    return first[0] == second[0] and first[1] < second[2] and second[1] < first[2]


def _place_in_file(array: np.ndarray) -> tuple[tuple[int, int], int, int] | None:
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


def index_dtype(largest: int) -> np.dtype:
    return np.dtype(np.int32 if largest < 2**31 else np.int64)


class CsrBuilder:
    """Reserves address space for the most that there can be, and gives back what is not used.

    Pages that are never written cost no memory.
    """

    def __init__(self, n_rows: int, k: int, most: int, dtype: np.dtype) -> None:
        index = index_dtype(max(most, n_rows))
        self.dtype = dtype
        self._shape = (n_rows, k)
        self._data, self._indices = np.empty(most, dtype), np.empty(most, index)
        self._indptr = np.zeros(n_rows + 1, index)
        self._n_rows = 0

    def reserve(self, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Adds rows that end at `ends`, counted from their start. The caller fills them."""
        start = int(self._indptr[self._n_rows])
        pointers = self._indptr[self._n_rows + 1 : self._n_rows + 1 + len(ends)]
        pointers[:] = ends
        pointers += start
        self._n_rows += len(ends)
        used = slice(start, int(self._indptr[self._n_rows]))
        return self._data[used], self._indices[used]

    def append_dense(self, block: np.ndarray) -> None:
        kept = block != 0
        data, indices = self.reserve(np.cumsum(np.count_nonzero(kept, axis=1)))
        data[:] = block[kept]
        indices[:] = np.broadcast_to(np.arange(block.shape[1], dtype=np.int32), block.shape)[kept]

    def finish(self, container: type, is_vector: bool) -> sp.csr_array:
        for array in (self._data, self._indices):
            array.resize(int(self._indptr[-1]), refcheck=False)
        shape = self._shape[1:] if is_vector else self._shape
        result = container((self._data, self._indices, self._indptr), shape=shape)
        result.has_canonical_format = True
        return result
