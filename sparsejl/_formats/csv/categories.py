"""Categories in a CSV that were something else before they were written as text."""

import re

import pyarrow as pa

from ..._arrays.faults import BadCell
from ..._base.deferred import pc
from ..._base.numbers import quote

_NULLS = ["NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "None", "\\N"]
_ITEM = r"""('.*'|".*"|-?[0-9][0-9.e+-]*|None|nan|True|False|np\.\w+\(.*\))"""
_ITEMS = rf"\s*({_ITEM}(,?\s+{_ITEM}|,{_ITEM})*\s*)?"
# Python's and NumPy's lists and sets, DuckDB's lists, and tuples.
_LIST = rf"\[{_ITEMS}\]|\{{{_ITEMS}\}}|\[[^][]*, [^][]*\]|\({_ITEM},(( {_ITEM},)* {_ITEM})?\)"
_FLOAT = r"-?[0-9]([.,][0-9]+[eE]\+?|[eE]\+)[0-9]+"
_HALF_OPEN = r"^(\([^,]+,[^,]+\]|\[[^,]+,[^,]+\))$"  # beside such bins, [0,10] is a bin too
_SIGNS = b"[({+.,NLn"  # each of those cells has one of these bytes


def first_null(column: pa.Array, position: int, has_decimal_commas: bool) -> str | None:
    """Returns a cell such as NA, which is read as a category and may stand for a missing value.
    Raises BadCell for a printed list, or for an id that was written as a float."""
    data = (column.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
    if not any(sign in data for sign in _SIGNS):
        return None
    floats = _FLOAT + "|-?[0-9]+,0" * has_decimal_commas
    pattern = "|".join([_LIST, floats, *map(re.escape, _NULLS)])
    cells = column.view(pa.binary()).unique()
    found = cells.filter(pc.match_substring_regex(cells, f"(?s)^({pattern})$")).to_pylist()
    if found and pc.any(pc.match_substring_regex(cells, _HALF_OPEN)).as_py():
        found = [value for value in found if not value.startswith(b"[")]
    for value in found:
        if (cell := value.decode(errors="replace")) not in _NULLS:
            cause = "is a float, and may be an id that was rounded: save the column as integers"
            if cell[0] in "[({":
                cause = "is a printed list: save the table as Parquet or JSON, which keep lists"
            row = column.view(pa.binary()).to_pylist().index(value)
            raise BadCell(row, position, f"{quote(cell)} {cause}")
    return found[0].decode() if found else None
