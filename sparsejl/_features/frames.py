"""Reading records from the columns of pandas and polars frames, and of Arrow tables.

The libraries are looked up in `sys.modules`: a caller with such an object has imported its library.
"""

import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._arrays.frames import arrow_slicer
from .._base.notices import warn
from .._native.features.columns import ColumnField, Values
from .._native.features.objects import ObjectField, Role, Unfit
from .._native.features.records import Field, Records
from .options import name_of
from .values import inner_value, plain

OBJECT_ROWS = 2**13  # of Python's objects at a time, so that their entries stay in the cache
ENOUGH_TO_DOUBT = 100  # among fewer records, a field may well be absent by chance
_MOST_ROWS = 2**16
_MOST_CELLS = 2**22
_MOST_LISTED = 30


class Column(NamedTuple):
    name: str | None  # None if each row holds a whole record
    role: Role
    n_rows: int
    take: Callable[[int, int], Any]  # (start, length) -> Arrow data, _InPlace or objects


class Frame(NamedTuple):
    labels: Sequence[object]
    n_rows: int
    column: Callable[[int], Any]  # gives the column at an index, in its own library's type


def frame_of(given: Any) -> Frame | None:
    """Returns None unless the object has named columns, which a column of structs has too."""
    if isinstance(given, Frame):
        return given
    pandas, polars, arrow = (sys.modules.get(module) for module in ("pandas", "polars", "pyarrow"))
    if pandas and isinstance(given, pandas.DataFrame):
        return Frame(list(given.columns), len(given), lambda index: given.iloc[:, index])
    if polars and isinstance(given, polars.DataFrame):
        return Frame(given.columns, len(given), given.to_series)
    if arrow and isinstance(given, arrow.Table | arrow.RecordBatch):
        return Frame(given.schema.names, len(given), given.column)
    if isinstance(given, np.ndarray) and given.ndim == 1 and (names := given.dtype.names):
        return Frame(names, len(given), lambda index: given[names[index]])
    take = arrow_slicer(given)
    if take is not None and sys.modules["pyarrow"].types.is_struct(kind := take(0, 0).type):
        labels = [field.name for field in kind]
        return Frame(labels, len(given), take(0, len(given)).flatten().__getitem__)
    return None


def arrow_column(given: Any) -> Column | None:
    take = arrow_slicer(given)
    return None if take is None else Column(None, Role.RECORD, len(given), take)


def is_stream(given: object) -> bool:
    """Whether only Arrow's protocol can read it, as with a RecordBatchReader or DuckDB's result."""
    return hasattr(type(given), "__arrow_c_stream__") and not hasattr(given, "dtype")


def parts_of_stream(stream: object) -> Iterator[Any]:
    import pyarrow as pa

    return iter(pa.RecordBatchReader.from_stream(stream))


def chosen(frame: Frame, roles: Mapping[str, Role]) -> list[Column]:
    """Returns the columns that `roles` names, or if it names none, all of them."""
    names = list(map(name_of, frame.labels))
    if not roles and None in names:
        label = frame.labels[names.index(None)]
        raise TypeError(f"a column's name must be a string or an integer, got {label!r}")
    columns, indices = [], _indices(frame)
    for name in roles or map(str, names):
        values = _named(frame, indices, name)
        role = roles[name] if roles else _role_by_type(name, values)
        columns.append(Column(name, role, frame.n_rows, _slicer(values, role)))
    return columns


def _named(frame: Frame, indices: Mapping[str | None, list[int]], name: str) -> Any:
    """Finds a column by its name, or else the field inside one that a dotted name spells."""
    outer, _, inner = (name, "", "") if name in indices else name.partition(".")
    if len(found := indices.get(outer, [])) > 1:
        raise ValueError(f"records has several columns named {outer!r}")
    if not found:
        listed = ", ".join(map(repr, frame.labels[:_MOST_LISTED]))
        more = " and more" * (len(frame.labels) > _MOST_LISTED)
        raise ValueError(f"records has no column named {name!r}. The columns are {listed}{more}")
    values = frame.column(found[0])
    if not inner:
        return values
    if (fields := frame_of(values)) is not None:
        return _named(fields, _indices(fields), inner)
    if (take := arrow_slicer(values)) is not None:
        from .arrow_fields import python_rows

        values = python_rows(take, frame.n_rows)
    try:
        objects = np.fromiter(map(partial(inner_value, inner), values), object)
    except Unfit:
        raise ValueError(f"records has no column {name!r}, and {outer!r} has no fields") from None
    if len(objects) >= ENOUGH_TO_DOUBT and all(value is None for value in objects):
        warn(f"no record has a value for {name!r}, which is named in the options")
    return objects


def _indices(frame: Frame) -> dict[str | None, list[int]]:
    indices: dict[str | None, list[int]] = {}
    for index, label in enumerate(frame.labels):
        indices.setdefault(name_of(label), []).append(index)
    return indices


def _role_by_type(name: str, values: Any) -> Role:
    take = arrow_slicer(values)
    kind = values.dtype if take is None else take(0, 0).type
    if hasattr(kind, "categories") or hasattr(kind, "index_type"):
        return Role.LEVELS
    if getattr(kind, "kind", None) in ("i", "u") or re.match(r"(?i)u?int\d", str(kind)):
        raise TypeError(
            f"the column {name!r} holds integers, which may be ids or counts. Name the columns to "
            "read: those of ids in `categorical`, and those of amounts in `numeric`. Or give this "
            "one the type category, or float"
        )
    return Role.COLUMN


class _InPlace(NamedTuple):
    """Rows of a pandas column that need no Python objects."""

    values: Values
    n_rows: int


def _slicer(values: Any, role: Role) -> Callable[[int, int], Any]:
    if (take := arrow_slicer(values)) is not None:
        return take
    if isinstance(values.dtype, np.dtype):
        return partial(_part_of_numpy, np.asarray(values))
    if not hasattr(values, "array"):  # polars, without pyarrow
        return lambda start, length: values.slice(start, min(length, OBJECT_ROWS)).to_list()
    array = values.array
    is_coded = role != Role.NUMERIC and hasattr(array, "categories")
    if is_coded and len(array.categories) <= len(array) and (stored := _stored(array.categories)):
        return partial(_part_of_codes, array.codes, *stored)
    return partial(_part_of_pandas, array)


def _part_of_numpy(array: np.ndarray, start: int, length: int) -> Any:
    if array.ndim == 1 and _is_readable(array.dtype):
        part = np.require(array[start : start + length], None, "A")
        return _InPlace(Values(part), len(part))
    part = array[start : start + min(length, OBJECT_ROWS)]
    # Short floats and times keep their types, which say what they can stand for.
    is_listed = part.dtype.kind in "fMm" or part.ndim != 1
    return list(part) if is_listed else np.require(part, object, "A")


def _part_of_pandas(array: Any, start: int, length: int) -> Any:
    if _is_readable(kind := getattr(array.dtype, "numpy_dtype", None)):  # a nullable number
        part = array[start : start + length]
        return _InPlace(Values(part.to_numpy(kind, na_value=0), _bitmap(~part.isna())), len(part))
    part = array[start : start + min(length, OBJECT_ROWS)]
    is_float = getattr(array, "categories", array).dtype.kind == "f"
    return list(np.asarray(part)) if is_float else np.asarray(part.astype(object), object)


def _part_of_codes(
    codes: np.ndarray, stored: np.ndarray, buffers: tuple | None, start: int, length: int
) -> Any:
    part = codes[start : start + length]
    picks = Values(part, _bitmap(part >= 0))
    return _InPlace(Values(stored, buffers=buffers, picks=picks), len(part))


def _stored(categories: Any) -> tuple[np.ndarray, tuple | None] | None:
    """Returns pandas' categories as `Values` takes them, if they are numbers or sound strings."""
    if _is_readable(categories.dtype):
        return np.require(categories, None, "A"), None
    try:
        texts = list(map(str.encode, categories.tolist()))
    except (TypeError, UnicodeError):
        return None
    offsets = np.cumsum([0, *map(len, texts)], dtype=np.int64)
    return offsets, (np.frombuffer(b"".join(texts), np.uint8),)


def _bitmap(is_valid: np.ndarray) -> np.ndarray:
    return np.packbits(is_valid, bitorder="little")


def _is_readable(kind: object) -> bool:
    return isinstance(kind, np.dtype) and kind.isnative and kind.char in "bBhHiIlLqQfd"


def batches(columns: list[Column], n_rows: int, most_entries: int) -> Iterator[Records]:
    """A column may give fewer rows than it is asked for, and the batch then ends there."""
    most_rows = max(1, min(_MOST_ROWS, _MOST_CELLS // max(1, len(columns))))
    start, height, share = 0, most_rows, max(most_rows, most_entries // max(1, len(columns)))
    while start < n_rows:
        fields: list[Field] = []
        count = min(height, n_rows - start)
        for name, role, _, take in columns:
            more, count = _fields(name, role, take(start, count), share)
            fields += more
        yield Records(tuple(fields), count)
        start, height = start + count, min(most_rows, max(2 * count, height // 2))


def _fields(name: str | None, role: Role, part: Any, most_entries: int) -> tuple[list[Field], int]:
    """Returns the fields for the first rows of a column's part, and the number of those rows."""
    if isinstance(part, _InPlace) and role in (Role.CATEGORICAL, Role.LEVELS):
        prefix, respells = f"{name}=".encode(), role == Role.CATEGORICAL
        return [ColumnField(name, prefix, None, part.values, None, respells)], part.n_rows
    if isinstance(part, _InPlace):
        return [ColumnField(name, f"{name}".encode(), None, None, part.values, False)], part.n_rows
    if hasattr(part, "null_count"):
        from . import arrow_fields

        part = arrow_fields.first_array(part)
        if (fields := arrow_fields.fields_of(name, role, part)) is not None:
            return fields, len(part)
        part = arrow_fields.python_values(arrow_fields.first_few(part))
    reader = ObjectField(plain)
    if name is None:
        reader.of_records(iter(part), None, [], len(part), most_entries)
    else:
        objects = np.fromiter(part, object, len(part)) if isinstance(part, list) else part
        reader.of_column(name, role, objects, most_entries)
    return [reader], reader.n_rows
