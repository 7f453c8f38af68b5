"""The cells of a CSV, which are all text, and the numbers that they spell."""

import itertools
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ..._arrays.arrow_columns import as_floats, from_numpy
from ..._arrays.faults import BadCell
from ..._base.deferred import pc
from ..._base.numbers import MISSING, NUMBER, quote
from ..._native.parse.line_ends import holds_cr
from ..._native.text.documents import Documents
from ..formats import PLAIN_TEXT
from ..tables.cells import Cells, NotNumbers, finite
from .doubts import Doubts
from .layout import Layout

_WORDS = {"true": 1.0, "false": 0.0}
_MARKS = {".": "a point", ",": "a comma"}
_SAMPLED_CELLS = 2**12


class CsvCells(Cells):
    """Rows of a CSV. `flat` holds all the cells, and `firsts` the index of each row's first."""

    def __init__(
        self, flat: pa.Array, firsts: np.ndarray, spelling: "Spelling", doubts: Doubts
    ) -> None:
        self._flat, self._firsts, self._spelling, self._doubts = flat, firsts, spelling, doubts

    def array(self, place: int) -> pa.Array:
        return self._row_by_row([place])

    def texts(self, array: pa.Array) -> Documents:
        """A CSV's style of line end shows inside its cells too, and becomes LF."""
        texts = super().texts(array)
        if not holds_cr(np.frombuffer(array.buffers()[2] or b"", np.uint8)):
            return texts
        return Documents(
            tuple(text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") for text in texts.to_bytes())
        )

    def numbers(self, places: list[int]) -> np.ndarray:
        rows = finite(self._spelling.numbers(self._row_by_row(places), places))
        self._doubts.add_up(rows)
        return rows

    @property
    def n_bytes(self) -> int:
        return self._flat.get_total_buffer_size()

    def categories(self, places: list[int]) -> list[pa.Array]:
        """Each column is a dictionary array over all the cells, so that no text is copied."""
        wanted = (np.array(places, np.int32)[:, None] + self._firsts).astype(np.int32, copy=False)
        self._doubts.categories.look_at(self._flat, wanted, places)
        return [
            pa.DictionaryArray.from_arrays(from_numpy(w), self._flat, safe=False) for w in wanted
        ]

    def weights(self, places: list[int]) -> list[pa.Array]:
        if not places:
            return []
        rows = self._spelling.numbers(self._row_by_row(places), places)
        self._doubts.add_up(np.nan_to_num(rows))
        return list(map(from_numpy, np.ascontiguousarray(rows.T)))

    def _row_by_row(self, places: list[int]) -> pa.Array:
        """Returns the cells of the given columns in one array, a row after a row."""
        if len(places) * len(self._firsts) == len(self._flat) and places == sorted(places):
            return self._flat
        wanted = self._firsts[:, None] + np.array(places, np.int32)
        return self._flat.take(from_numpy(wanted.ravel()))


class Spelling:
    """Reads one file's numbers from text. The file's first cells settle the decimal mark. If none
    of them has a mark, the first later cell with a mark settles it."""

    def __init__(self, layout: Layout, decimal: str | None) -> None:
        self._delimiter, self._first_rows = layout.dialect.delimiter, layout.first_rows
        self._mark, self._is_given, self._has_begun = decimal, decimal is not None, False
        self.may_be_thousands = False  # every point at the start had three digits after it
        self._is_settled = self._is_given

    def numbers(self, cells: pa.Array, places: list[int]) -> np.ndarray:
        """Parses the file's next cells of the columns at `places`, which go row by row. A
        missing number is NaN."""
        width, is_first, self._has_begun = len(places), not self._has_begun, True
        if is_first:
            rows = (row.cells for row in self._first_rows)
            self._settle(row[place] for row in rows for place in sorted(places) if place < len(row))
        if not self._is_settled:
            self._settle_by_first_mark(cells)
        plain = pc.ascii_trim_whitespace(cells)
        if self._mark == ",":  # a point must now fail the cast
            plain = pc.replace_substring(pc.replace_substring(plain, ".", "x"), ",", ".")
        try:
            values = as_floats(plain.cast(pa.float64()))
        except pa.ArrowInvalid:
            return self._one_by_one(_as_strings(cells), width, is_first)
        return values.reshape(-1, width)

    def _settle_by_first_mark(self, cells: pa.Array) -> None:
        data = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
        if ((data == ord(".")) | (data == ord(","))).any():
            marked = pc.match_substring_regex(cells.view(pa.binary()), r"[.,]\d")
            self._settle(_as_strings(cells.filter(marked)[:1]))

    def _settle(self, cells: Iterable[str]) -> None:
        """Chooses the decimal mark from these cells, unless it is already settled."""
        if self._is_settled:
            return
        # The comma in 1,234 may group thousands, but in 1,5 and 0,123 it is clearly decimal.
        is_clear: dict[str, bool] = {}
        for cell in map(str.strip, itertools.islice(cells, _SAMPLED_CELLS)):
            if found := re.fullmatch(r"[+\u2212-]?\d*([.,])\d+([eE].?\d+)?", cell):
                could_group = re.fullmatch(r"[+\u2212-]?[1-9]\d{0,2}.\d{3}", cell)
                is_clear[found[1]] = is_clear.get(found[1], False) or not could_group
        self._is_settled = bool(is_clear)
        if is_clear.get(".") or list(is_clear) == ["."]:
            self._mark = "."
            self.may_be_thousands = self._delimiter == ";" and not is_clear["."]
        elif "," in is_clear and (is_clear[","] or self._delimiter == ";"):
            self._mark = ","

    def _one_by_one(self, cells: list[str], width: int, is_first: bool) -> np.ndarray:
        """Parses in Python the cells that Arrow refused, or says which cell is at fault."""
        parsed = list(map(self._number, cells))
        if None not in parsed:
            return np.array(parsed).reshape(-1, width)
        row, column = divmod(parsed.index(None), width)
        if is_first and not any(
            re.fullmatch(r"[+-]?[.,]?[0-9][0-9.,]*", cell) for cell in cells[column::width]
        ):
            raise NotNumbers(column, "text", f". {PLAIN_TEXT}")
        raise BadCell(row, column, self._fault(cells[row * width + column]))

    def _number(self, cell: str) -> float | None:
        text = cell.lower().replace("\u2212", "-")
        if text in MISSING or text in _WORDS or text.lstrip("+-") in ("inf", "infinity"):
            return np.nan if text in MISSING else _WORDS.get(text, np.inf)
        mark = self._mark or "."
        other = "." if mark == "," else ","
        if self._is_given and re.fullmatch(
            rf"[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?", text
        ):
            text = text.replace(other, "")
        if other in text:
            return None
        text = text.replace(",", ".")
        return float(text) if re.fullmatch(NUMBER, text) else None

    def _fault(self, cell: str) -> str:
        if not re.fullmatch(r"[+-]?[0-9.,]*[0-9][0-9.,]*", cell) or self._is_given:
            return f"{quote(cell)} is not a number"
        others = f", where others have {_MARKS[self._mark]} for decimals" if self._mark else ""
        return (
            f"{quote(cell)} is ambiguous{others}. Give `decimal='.'` or `decimal=','` and the "
            "other mark will be taken to group thousands"
        )


def _as_strings(cells: pa.Array) -> list[str]:
    values = cells.view(pa.binary()).to_pylist()
    return [(value or b"").decode(errors="replace").strip() for value in values]
