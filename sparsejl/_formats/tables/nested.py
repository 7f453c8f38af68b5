"""The fields inside a column: of its structs, of the records in its lists, or of its JSON."""

import json
import reprlib
from typing import Any

import numpy as np
import pyarrow as pa

from ..._arrays.arrow_columns import (
    field_of,
    from_numpy,
    in_lists,
    is_list,
    is_text,
    text_spans,
    values_of,
)
from ..._arrays.faults import BadCell
from ..._base.deferred import pc
from ..._features.dotted_names import inner_value
from ..._features.faults import cause_in_words
from ..._native.features.objects import ABSENT, Unfit
from ..bad_bytes import with_bad_bytes
from ..spelling import as_text

# It is made from buffers, since pa.scalar would import pandas.
_SPACE = pa.Array.from_buffers(
    pa.large_binary(), 1, [None, pa.py_buffer(np.array([0, 1], np.int64)), pa.py_buffer(b" ")]
)


class NotText(Exception):
    """The args are a row, a column's index among those being converted, what it holds in words,
    and some of its values."""


def as_bytes(texts: pa.Array) -> pa.Array:
    """Texts of any layout, in the one that all of Arrow's functions take."""
    texts = getattr(texts, "storage", texts)
    if pa.types.is_dictionary(texts.type):
        return as_bytes(texts.dictionary).take(texts.indices)
    return texts.cast(pa.large_binary())


def joined(column: pa.Array, is_inner: bool) -> pa.Array:
    """Joins the texts in each list by a space. Any other column comes back as it is."""
    if not is_list(column.type):
        return column
    lists = in_lists(column, column.flatten())
    if is_inner and {"type", "text"} <= {*getattr(lists.values.type, "names", ())}:
        lists = field_of(lists, "text")  # as in `texts_in`
    if not is_text((items := lists.values).type):
        return pa.nulls(len(column)) if items.null_count == len(items) else column
    filled = np.flatnonzero(text_spans(items).lengths)
    ends = np.searchsorted(filled, values_of(lists, np.int64, 1))
    lists = pa.LargeListArray.from_arrays(
        from_numpy(ends), as_bytes(items).take(from_numpy(filled))
    )
    return pc.binary_join(lists, _SPACE[0])


def texts_in(value: object, is_inner: bool, row: int) -> list[str]:
    """Lists the texts in one of Python's values, as `joined` finds them. A field inside a record,
    such as a message's content, may be a list of parts that each have a type, and perhaps text."""
    texts, waiting = [], [value]
    while waiting:
        if type(item := waiting.pop()) is list:
            waiting += reversed(item)
        elif type(item) is str:
            texts.append(item)
        elif type(item) is dict and "type" in item and is_inner and item is not value:
            waiting.append(item.get("text"))
        elif item is not None and item == item:  # Python's json writes NaN for a missing text
            raise NotText(row, 0, f"{reprlib.repr(item)} is", [value])
    return list(filter(None, texts))


def holds_json(kind: pa.DataType) -> bool:
    """DuckDB gives this type to a field whose values are of several kinds."""
    return isinstance(kind.value_type if is_list(kind) else kind, pa.JsonType)


def field_in_json(cells: pa.Array, name: str | None, is_category: bool) -> pa.Array:
    """Finds a field in cells of JSON, which is how a CSV holds records, or with no name takes the
    whole of each. Gives lists of texts."""
    if is_list(cells.type):
        lists = in_lists(cells, as_bytes(cells.flatten())).to_pylist()
        given = [b"[%b]" % b",".join(filter(None, items)) for items in lists]
    else:
        given = as_bytes(cells).to_pylist()
    found: list[list[bytes]] = []
    for row, cell in enumerate(given):
        text = (cell or b"").decode(errors="surrogateescape").strip()
        try:
            value: Any = json.loads(text or "null", strict=False)
            value = inner_value(name, value, None) if name else value
        except (ValueError, RecursionError):
            advice = "If Python printed it, save the table as Parquet or JSON Lines"
            raise BadCell(row, 0, f"{reprlib.repr(text)} is not JSON. {advice}") from None
        except Unfit as fault:
            raise BadCell(row, 0, f"it {cause_in_words(*fault.args)}") from None
        if value is ABSENT:
            raise BadCell(row, 0, f"its JSON has no field {name!r}")
        if is_category:
            items = value if type(value) is list else [value]
            value = [as_text(item) if isinstance(item, int) else item for item in items]
        found.append(list(map(with_bad_bytes, texts_in(value, not is_category, row))))
    return pa.array(found, pa.list_(pa.binary())).view(pa.list_(pa.string()))
