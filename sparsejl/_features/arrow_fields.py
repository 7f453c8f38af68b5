"""Reading Arrow's arrays as fields, in place. This module loads pyarrow."""

import contextlib
import functools
from typing import Any

import numpy as np
import pyarrow as pa

from .._arrays.arrow_columns import (
    TEXT_OFFSETS,
    TEXT_VIEWS,
    chunks_of,
    field_of,
    from_numpy,
    is_list,
    is_map_entry,
    list_ends,
    list_lengths,
    record_type,
    row_bytes,
    values_of,
)
from .._base.deferred import pc
from .._native.features.columns import ColumnField, Values
from .._native.features.objects import Role
from .._native.features.records import Field
from .columns import Slicer
from .values import levels_of

_SHORT_CHUNK = 2**12
_FEW_BYTES = 2**20  # as Python's objects, they may take a hundred times as much
_COPIED_BYTES = 2**24
_types = pa.types


def in_place(
    name: str | None, role: Role, part: Any, most_entries: int
) -> tuple[list[Field], int] | None:
    """Returns the fields for a part's first rows, and the number of those rows. Returns None if
    they must be read as Python's objects, as for any type or layout that Arrow cannot work on."""
    if not _is_usual(part.type):
        return None
    try:
        array = _bounded(first_array(part), role, most_entries)
        fields = _fields_of(name, role, array)
    except pa.ArrowException:
        return None
    return None if fields is None else (fields, len(array))


def _bounded(array: pa.Array, role: Role, most_entries: int) -> pa.Array:
    """Returns as many rows as fit a batch. Lists may be copied, and so may texts of numbers, and a
    small dictionary or view can stand for much more."""
    if holds_records(array.type):
        is_map = _types.is_map(array.type)
        lengths = np.diff(values_of(array, np.int32, 1)) if is_map else list_lengths(array)
        item_bytes = 1 + array.values.get_total_buffer_size() // max(1, len(array.values))
        array = array[: _n_fitting(lengths, min(most_entries, 4 * _COPIED_BYTES // item_bytes))]
    if role == Role.NUMERIC and (_is_text(array.type) or _types.is_struct(array.type)):
        array = array[: _n_fitting(np.broadcast_to(row_bytes(array), len(array)), _COPIED_BYTES)]
    return array


def _n_fitting(sizes: np.ndarray, most: int) -> int:
    return max(1, int(np.searchsorted(np.cumsum(sizes), most, "right")))


def _is_usual(kind: pa.DataType) -> bool:
    """Arrow's own functions misread some other types, or abort on them."""
    if holds_records(kind) or _types.is_struct(kind):
        return all(_is_usual(kind.field(number).type) for number in range(kind.num_fields))
    kind = _stored_type(kind)
    is_number = _types.is_integer(kind) or kind in (pa.float32(), pa.float64(), pa.bool_())
    return is_number or _is_text(kind) or _is_a_day(kind) or _types.is_null(kind)


def _is_a_day(kind: pa.DataType) -> bool:
    """Whether the type holds dates, or times that count as dates if they are at midnight."""
    return _types.is_date32(kind) or (_types.is_timestamp(kind) and kind.tz is None)


def first_array(part: "pa.Array | pa.ChunkedArray") -> pa.Array:
    """Returns the first rows as one array. Short chunks are joined, to spread a batch's cost."""
    if not isinstance(part, pa.ChunkedArray):
        return part
    first = next(chunk for chunk in part.iterchunks() if len(chunk))
    if len(first) >= min(_SHORT_CHUNK, len(part)) or len(few := first_few(part)) <= len(first):
        return first
    # Joining would copy each chunk's whole dictionary.
    return pa.concat_arrays(few.chunks) if few.nbytes <= _COPIED_BYTES else first


def field_in_lists(take: Slicer, name: str) -> Slicer | None:
    """Gives the labels that a dotted name finds in a column's lists of records, if the types alone
    show where they lie."""
    kind, path = take(0, 0).type, name.split(".")
    for key in path:
        names = getattr(record := record_type(kind), "names", ())
        if record is None or names.count(key) != 1 or "." in "".join(names):
            return None
        kind = record.field(key).type
    if not (is_list(take(0, 0).type) and _is_usual(kind)) or kind.num_fields:
        return None

    def take_field(start: int, length: int) -> pa.Array:
        lists = _bounded(first_array(take(start, length)), Role.CATEGORICAL, _COPIED_BYTES // 16)
        return functools.reduce(field_of, path, lists)

    return take_field


def first_few(part: "pa.Array | pa.ChunkedArray") -> Any:
    """Returns as many of the first rows as it is safe to copy."""
    part = part[:_SHORT_CHUNK]
    if _types.is_dictionary(part.type):  # whose size is mostly that of the dictionary
        return part
    while len(part) > 1 and part.nbytes > _FEW_BYTES:
        part = part[: len(part) // 2]
    return part


def python_values(part: "pa.Array | pa.ChunkedArray") -> list[Any]:
    """Lists the values for the reader of Python's objects, which takes or refuses any type."""
    kind = _stored_type(part.type)
    if getattr(kind, "extension_name", "").startswith("pandas."):  # intervals and periods
        return [value for chunk in chunks_of(part) for value in _pandas_values(chunk)]
    if _types.is_date32(kind):  # as text, since Python has no date past the year 9999
        with contextlib.suppress(OverflowError):
            return part.to_pylist()
        return part.cast(kind).cast(pa.string()).to_pylist()
    if _types.is_temporal(kind) and not _is_a_day(kind) and not _types.is_date(kind):
        return [scalar if scalar.is_valid else None for scalar in part]  # to be refused
    if _is_a_day(kind) or (_types.is_floating(kind) and kind.bit_width < 64):
        return [value for chunk in chunks_of(part) for value in np.asarray(chunk.cast(kind))]
    values = part.to_pylist()
    return [row and dict(row) for row in values] if _has_text_values(kind) else values


def _pandas_values(array: pa.Array) -> Any:
    if not _types.is_dictionary(array.type):
        values = iter(array.drop_null().to_pandas())  # pandas would make an interval of a null
        return [next(values) if is_valid else None for is_valid in array.is_valid().to_pylist()]
    return levels_of(array.dictionary.to_pandas())[np.asarray(array.indices.fill_null(-1))]


def _has_text_values(kind: pa.DataType) -> bool:
    return _types.is_map(kind) and _is_text(kind.item_type)


def holds_records(kind: pa.DataType) -> bool:
    """Whether `in_place` might read a column of this type as whole records."""
    return is_list(kind) or _types.is_map(kind)


def _fields_of(name: str | None, role: Role, array: pa.Array) -> list[Field] | None:
    """Returns the fields that give an array's entries, or None for a type that they cannot read."""
    kind, prefix = array.type, b"" if name is None else f"{name}=".encode()
    is_category = role in (Role.CATEGORICAL, Role.LEVELS)
    if array.null_count == len(array):
        return []
    if _types.is_struct(kind):  # as a map is stored once it has been through JSON
        if is_category or name is None or not all(field.name for field in kind):
            return None
        parts = zip(kind, array.flatten(), strict=True)
        found = [(field.name, _weights(part)) for field, part in parts]
        if any(weights is None for _, weights in found):
            return None
        return [ColumnField(name, prefix + k.encode(), None, None, w, False) for k, w in found]
    ends = None
    if holds_records(kind):
        ends, array = _flattened(array)
        if is_map_entry(array.type):
            keys, values = array.flatten()
            labels, weights = _labels(keys, Role.KEY), _weights(values, name is not None)
            if is_category or labels is None or weights is None:
                return None
            return [ColumnField(name, prefix, ends, labels, weights, False)]
    if (labels := _labels(array, role)) is not None:
        return [ColumnField(name, prefix, ends, labels, None, role == Role.CATEGORICAL)]
    if is_category or ends is not None or (weights := _weights(array)) is None:
        return None
    return [ColumnField(name, prefix[:-1], None, None, weights, False)]


def _flattened(array: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Returns where each row's items end, after a first 0, and the items."""
    if _types.is_map(array.type):
        # A map has no `flatten`, and viewing a slice of one as a list can abort.
        entries = pa.StructArray.from_arrays(array.values.flatten(), ["key", "value"])
        nulls = array.is_null() if array.null_count else None
        offsets = from_numpy(values_of(array, np.int32, 1))
        array = pa.ListArray.from_arrays(offsets, entries, mask=nulls)
    return list_ends(array), array.flatten()


def _stored_type(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if _types.is_dictionary(kind) else kind


def _is_text(kind: pa.DataType) -> bool:
    return _stored_type(kind) in (*TEXT_OFFSETS, *TEXT_VIEWS)  # an extension may have no hash


def _labels(array: pa.Array, role: Role) -> Values | None:
    """Returns None if values of this type are not labels in this role."""
    kind = _stored_type(array.type)
    is_category = role in (Role.CATEGORICAL, Role.LEVELS)
    if is_category and _types.is_boolean(kind):
        return _values(array.cast(kind).cast(pa.string()))
    if role != Role.NUMERIC and _is_a_day(kind):
        days = (times := array.cast(kind)).cast(pa.date32())
        return _values(days.cast(pa.string())) if days.cast(kind) == times else None
    if _is_text(kind):
        return None if role == Role.NUMERIC else _values(array)
    if _types.is_integer(kind) and (is_category or role in (Role.RECORD, Role.KEY)):
        return _values(array)
    return _values(array) if is_category and kind in (pa.float32(), pa.float64()) else None


def _weights(array: pa.Array, may_be_text: bool = True) -> Values | None:
    """Returns None unless every value is a number, or a text that Arrow reads as one."""
    kind = _stored_type(array.type)
    if _types.is_integer(kind) or kind in (pa.float32(), pa.float64()):
        return _values(array)
    try:
        if _is_text(kind) and may_be_text:
            texts = array.cast(kind).cast(pa.large_string())
            return _values(pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64()))
        if _types.is_boolean(kind) or _types.is_null(kind):
            return _values(array.cast(kind).cast(pa.float64()))
    except pa.ArrowException:
        pass
    return None


def _values(array: pa.Array, picks: Values | None = None) -> Values:
    kind = array.type
    if _types.is_dictionary(kind):
        return _values(array.dictionary, _values(array.indices))
    validity, *buffers = (np.frombuffer(buffer or b"", np.uint8) for buffer in array.buffers())
    nulls = (validity if array.null_count else None, array.offset)
    if kind in TEXT_OFFSETS:
        return Values(values_of(array, TEXT_OFFSETS[kind], 1), *nulls, (buffers[1],), picks)
    if kind in TEXT_VIEWS:
        views = buffers[0][16 * array.offset :][: 16 * len(array)].view(np.int32)
        return Values(np.require(views, None, "A").reshape(-1, 4), *nulls, (*buffers[1:],), picks)
    letter = "f" if _types.is_floating(kind) else "i" if _types.is_signed_integer(kind) else "u"
    return Values(values_of(array, f"{letter}{kind.bit_width // 8}"), *nulls, None, picks)
