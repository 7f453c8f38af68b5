"""The one form that all input takes on its way to the kernels: bands of CSR or dense rows."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from numbers import Number
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from . import _kernels


class Csr(NamedTuple):
    """Indices may be unsorted, repeated or, until a kernel reads them, out of range.

    `indptr` need not start at 0. Unlike SciPy's, the width may be 2^64.
    """

    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.indptr) - 1, self.width

    @property
    def size(self) -> int:
        return int(self.indptr[-1]) - int(self.indptr[0])

    def rows(self, start: int, stop: int) -> "Csr":
        return self._replace(indptr=self.indptr[start : stop + 1])

    def trimmed(self) -> "Csr":
        """The same rows, with no values before or after them."""
        used = slice(self.indptr[0], self.indptr[-1])
        return Csr(self.data[used], self.indices[used], self.indptr - self.indptr[0], self.width)

    def compacted(self) -> tuple[np.ndarray, sp.csr_array]:
        """The features in use (sorted uint64), and a SciPy array with one column for each."""
        data, indices, indptr, _ = self.trimmed()
        features, columns = np.unique(indices, return_inverse=True)
        shape = (len(indptr) - 1, max(1, len(features)))
        return features.astype(np.uint64), sp.csr_array((data, columns, indptr), shape=shape)


Band = Csr | np.ndarray


class Rows(NamedTuple):
    """A whole input. Each call of `bands` goes through its rows once, in order."""

    n_rows: int
    width: int
    n_values: int  # at least the number of stored values
    dtype: np.dtype  # that the result has by default
    bands: Callable[[], Iterable[Band]]
    arrays: tuple[np.ndarray, ...] = ()  # the caller's memory
    is_vector: bool = False

    def numbered_bands(self) -> Iterator[tuple[int, Band]]:
        start = 0
        for band in self.bands():
            yield start, band
            start += band.shape[0]


def take_rows(band: Band, start: int, stop: int) -> Band:
    return band.rows(start, stop) if isinstance(band, Csr) else band[start:stop]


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


def corrupt(name: str, fault: str) -> ValueError:
    return ValueError(f"{name} is a corrupt sparse array: {fault}")


def bad_pointer(name: str, position: int) -> ValueError:
    return corrupt(name, f"indptr[{position}] is out of order or out of range")


@contextlib.contextmanager
def explain_errors(band: Band, first_row: int, dtype: np.dtype, name: str = "X") -> Iterator[None]:
    """Turns what a kernel found in a band into an error that says where and why."""
    try:
        yield
    except _kernels.BadPointer as error:
        raise bad_pointer(name, first_row + error.args[0]) from None
    except _kernels.BadIndex as error:
        assert isinstance(band, Csr)
        position = error.args[0]
        row = first_row + int(np.searchsorted(band.indptr, position, side="right")) - 1
        index = band.indices[position]
        fault = f"row {row} has the column index {index}, out of range for {band.width} columns"
        raise corrupt(name, fault) from None
    except _kernels.NotFinite as error:
        row = error.args[0]
        values = band.rows(row, row + 1).trimmed().data if isinstance(band, Csr) else band[row]
        row += first_row
        if np.isnan(values).any():
            raise ValueError(f"{name} holds NaN, first in row {row}") from None
        if np.isinf(values).any():
            raise ValueError(f"{name} holds infinity, first in row {row}") from None
        remedy = "ask for float64 or " if dtype == np.float32 else ""
        raise ValueError(
            f"row {row} of {name} is finite, but its result overflows {dtype}: "
            f"{remedy}scale {name} down"
        ) from None


def check_indices(band: Csr) -> None:
    """What the kernels check as they go, for code that does not pass through them."""
    start = int(band.indptr[0])
    indices = band.indices[start : band.indptr[-1]]
    if len(indices) and (indices.min() < 0 or int(indices.max()) >= band.width):
        last = min(band.width - 1, np.iinfo(indices.dtype).max)
        outside = (indices < 0) | (indices > np.array(last).astype(indices.dtype))
        raise _kernels.BadIndex(start + int(outside.argmax()))


def check_finite(block: np.ndarray, first_row: int = 0) -> None:
    finite = np.isfinite(block).all(axis=1)
    if not finite.all():
        raise _kernels.NotFinite(first_row + int(finite.argmin()))
