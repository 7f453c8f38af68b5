"""One column of a frame, read in one of two ways: as Arrow's arrays, or as Python's objects.

Arrow's usual types are read in place. The reader of objects takes or refuses all else, and so
defines what a column means.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._arrays.frames import arrow_slicer, has_arrow
from .._native.features.objects import ObjectField, Role
from .._native.features.records import Field, Records
from .values import levels_of, simplified

OBJECT_ROWS = 2**13  # of Python's objects at a time, so that their entries stay in the cache
_MOST_ROWS = 2**16
_MOST_CELLS = 2**22

# Takes a start and a length, and gives up to that many rows, as Arrow data or as objects.
Slicer = Callable[[int, int], Any]


class Column(NamedTuple):
    name: str | None  # None if each row holds a whole record
    role: Role
    take: Slicer


def slicer_of(values: Any) -> Slicer:
    """Takes a column of pandas, polars, Arrow or NumPy."""
    if (take := arrow_slicer(values)) is not None:
        return take
    if hasattr(values, "to_arrow"):  # polars, in a type that Arrow lacks, or without pyarrow
        return lambda start, length: values.slice(start, min(length, OBJECT_ROWS)).to_list()
    is_numpy = isinstance(values.dtype, np.dtype)
    array: Any = np.asarray(values) if is_numpy else values.array
    if has_arrow() and _converts_exactly(array):
        import pyarrow as pa

        with contextlib.suppress(UnicodeError):  # for a lone surrogate, whose row is named later
            return pa.array(np.require(array, None, "A") if is_numpy else array).slice
    if hasattr(array, "categories"):
        levels = levels_of(array.categories.array)
        return lambda start, length: levels[array.codes[start : start + min(length, OBJECT_ROWS)]]
    return partial(_objects, array)


def _converts_exactly(array: Any) -> bool:
    """Whether Arrow can take a column of NumPy or pandas with no guess at what its objects are."""
    stored = getattr(array, "categories", array)
    kind = getattr(stored.dtype, "numpy_dtype", stored.dtype)
    if isinstance(kind, np.dtype) and kind.kind != "O":
        is_a_time = kind.kind == "M" and np.datetime_data(kind)[0] in ("s", "ms", "us", "ns")
        return array.ndim == 1 and kind.isnative and (kind.char in "?bBhHiIlLqQfd" or is_a_time)
    return getattr(stored, "inferred_type", None) == "string"


def _objects(array: Any, start: int, length: int) -> Any:
    part = array[start : start + min(length, OBJECT_ROWS)]
    # Short floats and times keep their types, which say what they can stand for.
    is_listed = part.ndim != 1 or (part.dtype.kind in "fMm" and part.dtype != np.float64)
    return list(np.asarray(part)) if is_listed else np.require(np.asarray(part, object), None, "A")


def is_arrow(part: object) -> bool:
    return hasattr(part, "null_count")


def python_rows(take: Slicer, n_rows: int) -> Iterator[Any]:
    """Yields a column's values as the reader of objects gets them."""
    start, height = 0, 1
    while start < n_rows:
        yield from (part := _as_objects(take(start, height)))
        start, height = start + len(part), 4 * len(part)


def _as_objects(part: Any) -> Any:
    """Returns at least the first row of a part."""
    if not is_arrow(part):
        return part
    from .arrow_fields import first_few, python_values

    return python_values(first_few(part))


def batches(columns: list[Column], n_rows: int, most_entries: int) -> Iterator[Records]:
    """A column may give fewer rows than it is asked for, and the batch then ends there."""
    most_rows = max(1, min(_MOST_ROWS, _MOST_CELLS // max(1, len(columns))))
    start, height, share = 0, most_rows, max(most_rows, most_entries // max(1, len(columns)))
    while start < n_rows:
        fields: list[Field] = []
        count = min(height, n_rows - start)
        for name, role, take in columns:
            more, count = _fields(name, role, take(start, count), share)
            fields += more
        yield Records(tuple(fields), count)
        start, height = start + count, min(most_rows, max(2 * count, height // 2))


def _fields(name: str | None, role: Role, part: Any, most_entries: int) -> tuple[list[Field], int]:
    """Returns the fields for the first rows of a column's part, and the number of those rows."""
    if is_arrow(part):
        from .arrow_fields import in_place

        if (found := in_place(name, role, part, most_entries)) is not None:
            return found
    part, reader = _as_objects(part), ObjectField(simplified)
    if name is None:
        reader.of_records(iter(part), None, [], len(part), most_entries)
    else:
        objects = np.fromiter(part, object, len(part)) if isinstance(part, list) else part
        reader.of_column(name, role, objects, most_entries)
    return [reader], reader.n_rows
