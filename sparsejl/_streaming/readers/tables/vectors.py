"""A column that holds a vector in each row: a list of numbers, or a struct as Spark writes them."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._arrays.bands import Band, Csr
from .cells import BadCell, as_floats, is_numeric

LIST = pa.list_(pa.float64())
STRUCT = pa.struct([("size", pa.int64()), ("indices", pa.list_(pa.int64())), ("values", LIST)])
_WANTED = "a list of numbers, or a struct of indices and values"


class Vectors:
    """One run's. Every dense vector must have the length of the first."""

    def __init__(self) -> None:
        self._length: int | None = None

    def band(self, column: Any) -> Band:
        column = getattr(column, "storage", column)  # of an extension type, such as a tensor
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            column = from_objects(
                [_parsed(row, cell) for row, cell in enumerate(column.to_pylist())]
            )
        _refuse(as_floats(pc.is_null(column)) > 0, "the vector is missing")
        if pa.types.is_struct(column.type):
            return self._sparse(column)
        lengths, values = _finite_lists(column)
        self._check_lengths(lengths, np.ones(len(lengths), bool))
        return values.reshape(len(column), self._length or 0)

    def _check_lengths(self, lengths: np.ndarray, is_dense: np.ndarray) -> None:
        if is_dense.any():
            self._length = int(lengths[is_dense][0]) if self._length is None else self._length
            wrong = is_dense & (lengths != self._length)
            _refuse(
                wrong,
                f"the vector has {lengths[wrong.argmax()]} values, and earlier ones {self._length}",
            )

    def _sparse(self, column: Any) -> Csr:
        fields = {
            field.name.lower(): part
            for field, part in zip(column.type, column.flatten(), strict=True)
        }
        if not {"indices", "values"} <= set(fields):
            raise BadCell(0, 0, f"it holds {column.type}, and not {_WANTED}")
        lengths, values = _finite_lists(fields["values"])
        n_indices, given = _lists(fields["indices"])
        is_dense = as_floats(pc.is_null(fields["indices"])) > 0  # as Spark's dense vectors are
        self._check_lengths(lengths, is_dense)
        _refuse(~is_dense & (lengths != n_indices), "its indices and values differ in number")
        if len(given) and (given.null_count or not pa.types.is_integer(given.type)):
            raise BadCell(0, 0, "some indices from here on are not integers")
        indptr = np.concatenate([[0], np.cumsum(lengths)])
        rows = np.repeat(np.arange(len(column)), lengths)
        indices = (np.arange(len(values)) - indptr[rows]).astype(np.uint64)
        listed = given.to_numpy(zero_copy_only=False) if len(given) else np.empty(0, int)
        rows = rows[~is_dense[rows]]
        sizes = as_floats(fields["size"]) if "size" in fields else np.full(len(column), np.nan)
        if (outside := (listed < 0) | (listed >= sizes[rows])).any():
            fault = f"the index {listed[outside][0]} is negative, or not below the vector's size"
            raise BadCell(int(rows[outside][0]), 0, fault)
        indices[np.repeat(~is_dense, lengths)] = listed
        # Rounding the width up lets one table of columns serve chunk after chunk.
        return Csr(values, indices, indptr, 2 ** int(indices.max(initial=0)).bit_length())


def from_objects(vectors: list[Any]) -> Any:
    """An Arrow column of lists or dicts from JSON."""
    is_sparse = any(isinstance(vector, dict) for vector in vectors)
    rows = []
    for row, vector in enumerate(vectors):
        fields = {"values": vector} if isinstance(vector, list) else vector
        if isinstance(fields, dict):
            fields = {name.lower(): part for name, part in fields.items()}
            values, indices = fields.get("values"), fields.get("indices") or []
            is_sound = _all_of(values, (int, float)) and _all_of(indices, (int,))
            if not is_sound or type(fields.get("size") or 0) is not int:
                raise BadCell(row, 0, f"it is not {_WANTED}")
            try:
                fields["values"] = [float(value) for value in values]  # type: ignore[union-attr]
                np.array([*indices, fields.get("size") or 0], np.int64)
            except OverflowError:
                raise BadCell(row, 0, "a number in it is too large") from None
        elif fields is not None:
            raise BadCell(row, 0, f"it is not {_WANTED}")
        rows.append(fields if is_sparse or fields is None else fields["values"])
    return pa.array(rows, STRUCT if is_sparse else LIST)


def _all_of(items: Any, kinds: tuple[type, ...]) -> bool:
    return isinstance(items, list) and all(type(item) in kinds for item in items)


def _parsed(row: int, cell: str | None) -> Any:
    """A vector in a CSV is JSON, or Spark's (size,[indices],[values])."""
    text = (cell or "").strip()
    try:
        if text.startswith("("):
            return dict(
                zip(("size", "indices", "values"), json.loads(f"[{text[1:-1]}]"), strict=True)
            )
        return json.loads(text or "null")
    except (ValueError, RecursionError):
        raise BadCell(row, 0, f"it is not {_WANTED}") from None


def _lists(column: Any) -> tuple[np.ndarray, Any]:
    """Each list's length, and all their items in a row."""
    is_list = "list" in str(column.type).partition("<")[0]
    if not (is_list and is_numeric(column.type.value_type)):
        raise BadCell(0, 0, f"it holds {column.type}, and not {_WANTED}")
    lengths = np.nan_to_num(as_floats(pc.list_value_length(column))).astype(np.int64)
    return lengths, pc.list_flatten(column)


def _finite_lists(column: Any) -> tuple[np.ndarray, np.ndarray]:
    lengths, items = _lists(column)
    values = as_floats(items)
    if not (finite := np.isfinite(values)).all():
        row = int(np.searchsorted(np.cumsum(lengths), finite.argmin(), side="right"))
        raise BadCell(row, 0, "a number in it is missing, NaN or infinite")
    return lengths, values


def _refuse(is_bad: np.ndarray, cause: str) -> None:
    if is_bad.any():
        raise BadCell(int(is_bad.argmax()), 0, cause)
