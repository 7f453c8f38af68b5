"""Results that are built a part at a time: filled in place, or grown as rows arrive."""

import numpy as np

from .._base.foreign_types import csr_array
from .bands import Csr


def index_dtype(largest: int) -> np.dtype:
    return np.dtype(np.int32 if largest < 2**31 else np.int64)


class CsrBuilder:
    """Collects CSR rows in arrays sized for `most` values, and shrinks the arrays at the end.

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
        """Adds rows, and returns their data and indices for the caller to fill.

        `ends` holds the running total of the new rows' lengths.
        """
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

    def finish(self, container: type, is_vector: bool) -> "csr_array":
        """Returns the rows as an instance of `container`, which is a SciPy CSR class."""
        for array in (self._data, self._indices):
            array.resize(int(self._indptr[-1]), refcheck=False)
        shape = self._shape[1:] if is_vector else self._shape
        result = container((self._data, self._indices, self._indptr), shape=shape)
        result.has_canonical_format = True
        return result


class GrowingCsr:
    """CSR arrays to which rows can be appended. Each part must have been trimmed."""

    def __init__(self, dtype: np.dtype) -> None:
        self._data, self._indices = np.empty(0, dtype), np.empty(0, np.int32)
        self._ends = [np.zeros(1, np.int64)]

    def extend(self, parts: list[Csr]) -> None:
        start = len(self._data)
        size = start + sum(part.size for part in parts)
        self._data, self._indices = enlarged(self._data, size), enlarged(self._indices, size)
        for data, indices, indptr, _ in parts:
            position = slice(start, start + len(data))
            self._data[position], self._indices[position] = data, indices
            self._ends.append(indptr[1:] + start)
            start += len(data)

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        index = index_dtype(len(self._data))
        indptr = np.concatenate(self._ends, dtype=index, casting="unsafe")
        return self._data, self._indices.astype(index, copy=False), indptr


def enlarged(array: np.ndarray, length: int) -> np.ndarray:
    """Grows an array to `length` rows in place, so nothing else may refer to its memory.

    The system can then remap a large array's pages instead of copying them.
    """
    if not len(array):
        return np.empty((length, *array.shape[1:]), array.dtype)
    array.resize((length, *array.shape[1:]), refcheck=False)
    return array
