"""Reading Arrow arrays in place. This module loads pyarrow, so import it only for Arrow data.

Buffers are viewed directly, because pyarrow's own conversions to and from NumPy import pandas,
which takes longer than embedding a small file.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike

TEXT_OFFSETS = {
    pa.string(): np.int32,
    pa.binary(): np.int32,
    pa.large_string(): np.int64,
    pa.large_binary(): np.int64,
}
TEXT_VIEWS = (pa.string_view(), pa.binary_view())
_VIEW_BYTES, _LONGEST_INLINE = 16, 12


class Spans(NamedTuple):
    """The place of each text in an Arrow array's buffers. A null has the length 0."""

    buffers: tuple[np.ndarray, ...]
    starts: np.ndarray
    lengths: np.ndarray
    sources: np.ndarray | None = None  # the number of each text's buffer, if there are several


def is_numeric(kind: pa.DataType) -> bool:
    if pa.types.is_floating(kind):
        return True
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
    return any(test(kind) for test in tests) or pa.types.is_null(kind)


def is_text(kind: pa.DataType) -> bool:
    """Whether the type holds strings or bytes, in any layout."""
    kind = getattr(kind, "storage_type", kind)
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in TEXT_OFFSETS or kind in TEXT_VIEWS or pa.types.is_fixed_size_binary(kind)


def is_list(kind: pa.DataType) -> bool:
    return "list" in str(kind).partition("<")[0]


def chunks_of(column: "pa.Array | pa.ChunkedArray") -> list[pa.Array]:
    return column.chunks if isinstance(column, pa.ChunkedArray) else [column]


def from_numpy(values: np.ndarray) -> pa.Array:
    """Views contiguous integers or floats as an Arrow array."""
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, values.size, [None, pa.py_buffer(values)])


def values_of(array: pa.Array, dtype: DTypeLike, n_more: int = 0) -> np.ndarray:
    """Views an array's values, or with n_more=1 its offsets. A null's value is arbitrary."""
    if not len(array):
        return np.zeros(n_more, dtype)
    offset = array.offset * np.dtype(dtype).itemsize
    values = np.frombuffer(array.buffers()[1], dtype, len(array) + n_more, offset)
    return values if values.flags.aligned else values.copy()


def integers_of(array: pa.Array) -> np.ndarray:
    sign = "i" if pa.types.is_signed_integer(array.type) else "u"
    return values_of(array, f"{sign}{array.type.bit_width // 8}")


def nulls_of(array: pa.Array) -> np.ndarray:
    """Returns a mask of the nulls. In a dictionary array, the index or its entry may be null."""
    array = getattr(array, "storage", array)
    if pa.types.is_dictionary(array.type) and array.dictionary.null_count:
        return nulls_of(array.indices) | nulls_of(array.dictionary)[_entries(array)]
    if array.null_count in (0, len(array)):
        return np.full(len(array), bool(array.null_count))
    skipped = array.offset % 8
    bitmap = np.frombuffer(array.buffers()[0], np.uint8, offset=array.offset // 8)
    return np.unpackbits(bitmap, count=skipped + len(array), bitorder="little")[skipped:] == 0


def _entries(array: pa.Array) -> np.ndarray:
    """A dictionary array's indices, with 0 for the nulls."""
    entries = np.where(nulls_of(array.indices), 0, integers_of(array.indices)).astype(np.int64)
    if ((entries < 0) | (entries >= len(array.dictionary))).any():
        raise ValueError("the Arrow array is corrupt: its indices do not fit its dictionary")
    return entries


def as_floats(array: pa.Array) -> np.ndarray:
    """A numeric array's values, with NaN for the nulls."""
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if not pa.types.is_floating(array.type):
        array = array.cast(pa.float64(), safe=False)
    values = values_of(array, f"f{array.type.bit_width // 8}")
    return (
        np.where(nulls_of(array), values.dtype.type("nan"), values) if array.null_count else values
    )


def text_spans(array: pa.Array) -> Spans:
    """Locates the texts of an array, which must be all null or of a type that `is_text`."""
    array = getattr(array, "storage", array)
    if array.null_count == len(array):
        return Spans((np.empty(0, np.uint8),), *np.zeros((2, len(array)), np.int64))
    if pa.types.is_dictionary(array.type):
        # A dictionary may be far longer than the slice that refers to it.
        spans = _spans_at(array.dictionary, _entries(array))
    else:
        spans = _spans_at(array, slice(None))
    if not array.null_count and not pa.types.is_dictionary(array.type):
        return spans
    is_null = nulls_of(array)
    starts, lengths = np.where(is_null, 0, spans.starts), np.where(is_null, 0, spans.lengths)
    sources = None if spans.sources is None else np.where(is_null, 0, spans.sources)
    return Spans(spans.buffers, starts, lengths, sources)


def _spans_at(array: pa.Array, positions: np.ndarray | slice) -> Spans:
    """Locates the texts at these positions of an array, taking no account of nulls."""
    if array.type not in TEXT_OFFSETS and array.type not in TEXT_VIEWS:
        array = array.cast(pa.large_binary())
    buffers = tuple(np.frombuffer(buffer or b"", np.uint8) for buffer in array.buffers()[1:])
    if array.type in TEXT_OFFSETS:
        offsets = values_of(array, TEXT_OFFSETS[array.type], n_more=1)
        return Spans(
            buffers[1:], offsets[:-1][positions], offsets[1:][positions] - offsets[:-1][positions]
        )
    # A view is four int32s: a length, and then either the text, or a prefix, a buffer and a start.
    numbers = np.arange(len(array))[positions] if isinstance(positions, slice) else positions
    numbers = numbers + array.offset
    views = np.frombuffer(buffers[0], np.int32, 4 * (array.offset + len(array))).reshape(-1, 4)
    lengths, _, sources, starts = views[numbers].T
    is_inline = lengths <= _LONGEST_INLINE
    starts = np.where(is_inline, numbers * _VIEW_BYTES + 4, starts)
    return Spans(buffers, starts, lengths, np.where(is_inline, 0, sources + 1))


def list_lengths(array: pa.Array) -> np.ndarray:
    """The length of each list, with 0 for a null."""
    lengths = array.value_lengths()
    return np.where(nulls_of(lengths), 0, integers_of(lengths)).astype(np.int64)


def list_ends(array: pa.Array) -> np.ndarray:
    """Where each list's items end among those of `flatten`, after a first 0."""
    return np.concatenate([[0], np.cumsum(list_lengths(array))])


def is_map_entry(kind: pa.DataType) -> bool:
    """Whether a list of these is a map. polars and Spark keep only the names of the two fields."""
    return pa.types.is_struct(kind) and [field.name for field in kind] == ["key", "value"]


def record_type(kind: pa.DataType) -> pa.StructType | None:
    """The struct that a column holds, within any lists. A map holds none."""
    item = kind
    while is_list(item):
        item = item.value_type
    if not pa.types.is_struct(item) or (item is not kind and is_map_entry(item)):
        return None
    return item


def field_of(column: pa.Array, name: str) -> pa.Array:
    """A field of a null struct is null."""
    if is_list(column.type):
        return in_lists(column, field_of(column.flatten(), name))
    return column.flatten()[column.type.get_field_index(name)]


def in_lists(lists: pa.Array, items: pa.Array) -> pa.Array:
    """Puts new items in place of those of `lists`. Any lists among them are laid end to end."""
    ends = list_ends(lists)
    while is_list(items.type):
        ends = list_ends(items)[ends]
        items = items.flatten()
    return pa.LargeListArray.from_arrays(from_numpy(ends), items)


def row_bytes(array: pa.Array) -> np.ndarray | int:
    """Estimates the bytes of each row once it is decoded, with numbers as float64."""
    array = getattr(array, "storage", array)
    if is_text(array.type):
        return text_spans(array).lengths.astype(np.int64) + 8
    if pa.types.is_struct(array.type):
        return sum((row_bytes(array.field(i)) for i in range(array.type.num_fields)), 8)
    if not is_list(array.type):
        return 8
    lengths, item = list_lengths(array), array.type.value_type
    if not (item.num_fields or is_text(item)) or "view" in str(array.type).partition("<")[0]:
        return 8 * lengths + 8  # a view's items may be far more than it stores
    sizes = np.broadcast_to(row_bytes(array.flatten()), lengths.sum())
    return np.diff(np.concatenate([[0], np.cumsum(sizes)])[np.cumsum(lengths)], prepend=0) + 8


def bound_on_bytes(array: pa.Array) -> float:
    """An upper bound on the sum of `row_bytes`, or infinity if that needs a pass over the rows."""
    if array.type in TEXT_OFFSETS:
        return int(array.get_total_buffer_size()) + 8 * len(array)
    return 8 * len(array) if pa.types.is_primitive(array.type) else np.inf
