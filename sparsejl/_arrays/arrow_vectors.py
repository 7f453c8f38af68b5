"""An Arrow column with a vector in each row: a list of numbers, or a struct as Spark writes."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from .._base import limits
from .._base.errors import USE_FEATURES
from .arrow_columns import (
    as_floats,
    chunks_of,
    integers_of,
    is_list,
    is_numeric,
    list_lengths,
    nulls_of,
    row_bytes,
)
from .bands import Band, Csr, Rows, cuts_by_size
from .faults import BadCell

WANTED = "a list of numbers, or a struct of indices and values"
_SPARK_SPARSE = 0  # the value of a sparse vector's field "type"
_ROWS_AT_A_TIME = 2**16


class Vectors:
    """Turns one column's arrays into bands. Every dense vector must be as long as the first."""

    def __init__(self, length: int | None = None) -> None:
        self.length = length
        self.width = 0  # the number of features that covers every vector so far

    def band(self, column: pa.Array) -> Band:
        column = getattr(column, "storage", column)  # unwraps extension types, such as tensors
        _refuse(nulls_of(column), "the vector is missing")
        if pa.types.is_struct(column.type):
            return self._sparse(column)
        lengths, values = _finite_lists(column)
        self._check_lengths(lengths, np.ones(len(lengths), bool))
        return values.reshape(len(column), self.length or 0)

    def _check_lengths(self, lengths: np.ndarray, is_dense: np.ndarray) -> None:
        if is_dense.any():
            self.length = int(lengths[is_dense][0]) if self.length is None else self.length
            self.width = max(self.width, self.length)
            wrong = is_dense & (lengths != self.length)
            _refuse(
                wrong,
                f"the vector has {lengths[wrong.argmax()]} values, and earlier ones {self.length}",
            )

    def _sparse(self, column: pa.Array) -> Csr:
        """Turns structs of indices and values into CSR rows. Some of the vectors may be dense."""
        fields = {
            field.name.lower(): part
            for field, part in zip(column.type, column.flatten(), strict=True)
        }
        if not {"indices", "values"} <= set(fields):
            raise BadCell(0, 0, f"it holds {column.type}, and not {WANTED}. {USE_FEATURES}")
        _refuse(nulls_of(fields["values"]), "its values are missing")
        lengths, values = _finite_lists(fields["values"])
        n_indices, given = _lists(fields["indices"])
        sizes, kinds = (_numbers(fields.get(name), len(column)) for name in ("size", "type"))
        is_dense = nulls_of(fields["indices"])  # Spark's dense vectors have null indices
        is_said_sparse = (kinds == _SPARK_SPARSE) | (np.abs(sizes - lengths) > 0)
        _refuse(is_dense & is_said_sparse, "it is sparse, and its indices are missing")
        self._check_lengths(lengths, is_dense)
        _refuse(~is_dense & (lengths != n_indices), "its indices and values differ in number")
        if len(given) and (given.null_count or not pa.types.is_integer(given.type)):
            raise BadCell(0, 0, "some indices from here on are not integers")
        indptr = np.concatenate([[0], np.cumsum(lengths)])
        rows = np.repeat(np.arange(len(column)), lengths)
        indices = (np.arange(len(values)) - indptr[rows]).astype(np.uint64)
        listed = integers_of(given) if len(given) else np.empty(0, int)
        rows = rows[~is_dense[rows]]
        if (outside := (listed < 0) | (listed >= sizes[rows])).any():
            fault = f"the index {listed[outside][0]} is negative, or not below the vector's size"
            raise BadCell(int(rows[outside][0]), 0, fault)
        indices[np.repeat(~is_dense, lengths)] = listed
        last = int(indices.max(initial=0))
        self.width = max(self.width, last + 1, int(sizes[np.isfinite(sizes)].max(initial=0)))
        # Rounding the width up lets one table of columns serve many bands.
        return Csr(values, indices, indptr, 2 ** last.bit_length())


def holds_vectors(kind: pa.DataType) -> bool:
    kind = getattr(kind, "storage_type", kind)
    return is_list(kind) or pa.types.is_struct(kind)


def vector_rows(
    take: Callable[[int, int], "pa.Array | pa.ChunkedArray"], n_rows: int, name: str
) -> Rows:
    """Returns a column of vectors as `Rows`. `take(start, length)` gives a slice of the column."""
    vectors = Vectors()

    def checked_bands() -> Iterator[Band]:
        row = 0
        for part in _parts(take, n_rows):
            try:
                yield vectors.band(part)
            except BadCell as fault:
                raise ValueError(f"row {row + fault.args[0]} of {name}: {fault.args[2]}") from None
            row += len(part)

    def bands(_n_jobs: int | None) -> Iterator[Band]:
        for band in checked_bands():
            yield band._replace(width=vectors.width) if isinstance(band, Csr) else band

    # Only a pass over the column tells its width.
    n_values, is_float32 = 0, False
    for band in checked_bands():
        n_values += band.size
        is_float32 |= (band.data if isinstance(band, Csr) else band).dtype == np.float32
    dtype: np.dtype = np.dtype(np.float32 if is_float32 else np.float64)
    return Rows(n_rows, vectors.width, n_values, dtype, bands)


def _parts(
    take: Callable[[int, int], "pa.Array | pa.ChunkedArray"], n_rows: int
) -> Iterator[pa.Array]:
    """Yields the column in slices that each fit a band once they are decoded."""
    for first in range(0, n_rows, _ROWS_AT_A_TIME):
        for chunk in filter(len, chunks_of(take(first, _ROWS_AT_A_TIME))):
            sizes = np.broadcast_to(row_bytes(chunk), len(chunk))
            for start, stop in itertools.pairwise(cuts_by_size(sizes, limits.BAND_BYTES)):
                yield chunk.slice(start, stop - start)


def _numbers(field: "pa.Array | None", n_rows: int) -> np.ndarray:
    """The values of a struct's optional field, with NaN where it is absent, null or not numeric."""
    is_usable = field is not None and is_numeric(field.type)
    return as_floats(field) if is_usable else np.full(n_rows, np.nan)


def _lists(column: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Returns each list's length, and the items of all lists as one array."""
    if pa.types.is_null(column.type):
        return np.zeros(len(column), np.int64), column[:0]
    if not (is_list(column.type) and is_numeric(column.type.value_type)):
        raise BadCell(0, 0, f"it holds {column.type}, and not {WANTED}. {USE_FEATURES}")
    return list_lengths(column), column.flatten()


def _finite_lists(column: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    lengths, items = _lists(column)
    values = as_floats(items)
    if not (finite := np.isfinite(values)).all():
        row = int(np.searchsorted(np.cumsum(lengths), finite.argmin(), side="right"))
        raise BadCell(row, 0, "a number in it is missing, NaN or infinite")
    return lengths, values


def _refuse(is_bad: np.ndarray, cause: str) -> None:
    if is_bad.any():
        raise BadCell(int(is_bad.argmax()), 0, cause)
