"""Cells that hold several categories, such as Comedy|Drama."""

from collections.abc import Mapping

import pyarrow as pa

from ..._arrays.arrow_columns import in_lists, is_list, is_text
from ..._base.deferred import pc
from ..batch import Batch
from .nested import as_bytes


def with_split_cells(marks: Mapping[str, str], batch: Batch) -> Batch:
    """`marks` has the text that lies between the values of each such field."""
    rows = batch.rows
    for name, mark in marks.items():
        if isinstance(rows, list):
            rows = [row | {name: _split_value(row[name], mark)} for row in rows]
        else:
            index = rows.schema.get_field_index(name)
            rows = rows.set_column(index, name, _split_column(rows[name], mark))
    return batch._replace(rows=rows)


def _split_value(value: object, mark: str) -> object:
    if isinstance(value, list):
        parts = (item.split(mark) if isinstance(item, str) else [item] for item in value)
        return [part for each in parts for part in each]
    return value.split(mark) if isinstance(value, str) else value


def _split_column(column: pa.Array, mark: str) -> pa.Array:
    if is_list(column.type):
        return in_lists(column, _split_column(column.flatten(), mark))
    if not is_text(column.type):
        return column
    kind = pa.large_binary() if "binary" in str(column.type) else pa.large_string()
    return pc.split_pattern(as_bytes(column).view(kind), mark)
