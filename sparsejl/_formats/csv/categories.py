"""Warnings about categories in a CSV that may have been something else before they were written.

A CSV has only text. Writers spell nulls, lists and numbers in many ways, each of which could also
be a category's own name. So such a cell is embedded as it stands, and pointed out.
"""

import re

import numpy as np
import pyarrow as pa

from ..._arrays.arrow_columns import from_numpy, values_of
from ..._base.deferred import pc
from ..._base.notices import warn
from ..._base.numbers import quote
from ..._features.values import PRINTED_LIST

_NULLS = ["NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "None", "\\N"]
_ADVICE = {
    "|".join(map(re.escape, _NULLS)): "a missing value, save those as empty cells",
    rf"{PRINTED_LIST}|\[.*, .*\]": "a list, save the table as Parquet or JSON, which keep lists",
    r"-?[0-9]+(,0+|\.00+)|-?[0-9]([.,][0-9]+[eE]\+?|[eE]\+)[0-9]+": (
        "an id that became a float, save the column as integers"
    ),
    r"-?[1-9][0-9]{0,2}((,[0-9]{3})+|(\.[0-9]{3}){1,2})": (
        "an id with its thousands marked, save it without the marks"
    ),
}
# By its first byte, the longest cell that might be a null or a list.
_LONGEST = np.zeros(256, np.int32)
_LONGEST[[ord(word[0]) for word in _NULLS]] = max(map(len, _NULLS))
_LONGEST[list(b"[({")] = 2**31 - 1


class CategoryDoubts:
    """Finds the first cell of each doubtful kind in one file."""

    def __init__(self, name: str, columns: list[str]) -> None:
        self._name, self._columns = name, columns
        self._found: dict[str, str] = {}

    def look_at(self, flat: pa.Array, wanted: np.ndarray, places: list[int]) -> None:
        """`wanted` has a row for each of the `places`, with that column's indices in `flat`."""
        indices = wanted.ravel()
        if not len(rare := np.flatnonzero(_may_be_doubtful(flat)[indices])):
            return
        cells = flat.take(from_numpy(indices[rare])).view(pa.binary())
        for pattern in _ADVICE.keys() - self._found.keys():
            if len(
                hits := pc.indices_nonzero(pc.match_substring_regex(cells, f"(?s)^({pattern})$"))
            ):
                cell = cells[hit := hits[0].as_py()].as_py().decode(errors="replace")
                column = self._columns[places[rare[hit] // wanted.shape[1]]]
                self._found[pattern] = f"{quote(cell)} in column {column!r}"

    def report(self) -> None:
        for pattern, advice in _ADVICE.items():
            if cell := self._found.get(pattern):
                warn(f"{self._name}: {cell} was read as one category. If it is {advice}")


def _may_be_doubtful(flat: pa.Array) -> np.ndarray:
    """A quick test of every cell, which leaves few for the patterns."""
    offsets, data = values_of(flat, np.int32, 1), np.frombuffer(flat.buffers()[2] or b"0", np.uint8)
    lengths, firsts = np.diff(offsets), data.take(offsets[:-1], mode="clip")
    is_doubtful = (lengths <= _LONGEST.take(firsts)) & (lengths > 1)
    text = data[: offsets[-1]]
    marks = np.flatnonzero((text == ord("+")) | (text == ord(",")) | (text == ord(".")))
    marked = np.searchsorted(offsets, marks.astype(np.int32), "right") - 1
    is_doubtful[marked[firsts[marked] <= ord("9")]] = True
    return is_doubtful
