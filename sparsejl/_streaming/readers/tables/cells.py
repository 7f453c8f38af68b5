"""Columns of numbers, typed or spelled out, turned into dense rows."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...._arrays.arrow_columns import as_floats, from_numpy, is_numeric, is_text
from ...._arrays.faults import BadCell
from ...._base.deferred import pc
from ..numbers import MISSING, NUMBER, quote

_WORDS = {"true": 1.0, "false": 0.0}
_MARKS = {".": "a point", ",": "a comma"}
_SAMPLED_CELLS = 2**12


class NotNumbers(Exception):
    """args are a column within those given, and what it holds."""


class Cells:
    """Rows of a CSV. `flat` is an Arrow array of all cells, and `firsts` has each row's first."""

    def __init__(self, flat: Any, firsts: np.ndarray) -> None:
        self._flat, self._firsts = flat, firsts

    def __getitem__(self, place: int) -> Any:
        return self.row_by_row([place])

    def row_by_row(self, places: Sequence[int]) -> Any:
        if len(places) * len(self._firsts) == len(self._flat) and places == sorted(places):
            return self._flat
        wanted = self._firsts[:, None] + np.array(places, np.int32)
        return self._flat.take(from_numpy(wanted.ravel()))


def typed_numbers(columns: Sequence[Any]) -> np.ndarray:
    values = np.empty((len(columns), len(columns[0])))
    for place, column in enumerate(columns):
        if not is_numeric(column.type):
            raise NotNumbers(place, "text" if is_text(column.type) else f"{column.type} values")
        values[place] = as_floats(column)
    return _finite(values.T)


def _finite(rows: np.ndarray) -> np.ndarray:
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0].tolist()
        fault = "is missing, or NaN" if np.isnan(rows[row, column]) else "is infinite"
        raise BadCell(row, column, f"the number {fault}")
    return rows


class Spelling:
    """Reads one file's numbers from text. Its first cells settle the decimal mark, or if they have
    none, the first cell that has one."""

    def __init__(self, delimiter: str, decimal: str | None) -> None:
        self._delimiter, self._mark, self._is_given = delimiter, decimal, decimal is not None
        self.may_be_thousands = False  # every point at the start had three digits after it
        self._is_settled = self._is_given

    def numbers(self, cells: Any, width: int, is_first: bool) -> np.ndarray:
        """`cells` go row by row."""
        if not self._is_settled:
            self._settle_by_first_mark(cells)
        plain = pc.ascii_trim_whitespace(cells)
        if self._mark == ",":  # a point must now fail the cast
            plain = pc.replace_substring(pc.replace_substring(plain, ".", "x"), ",", ".")
        try:
            values = as_floats(plain.cast(pa.float64()))
        except pa.ArrowInvalid:
            return self._one_by_one(_as_strings(cells), width, is_first)
        return _finite(values.reshape(-1, width))

    def _settle_by_first_mark(self, cells: Any) -> None:
        data = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
        if ((data == ord(".")) | (data == ord(","))).any():
            marked = pc.match_substring_regex(cells.view(pa.binary()), r"[.,]\d")
            self.settle(_as_strings(cells.filter(marked)[:1]))

    def settle(self, cells: Iterable[str]) -> None:
        if self._is_settled:
            return
        # 1,234 may be a little over one, or over a thousand; 1,5 and 0,123 may not.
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
        parsed = list(map(self._number, cells))
        if None not in parsed:
            return _finite(np.array(parsed).reshape(-1, width))
        row, column = divmod(parsed.index(None), width)
        if is_first and not any(
            re.fullmatch(r"[+-]?[.,]?[0-9][0-9.,]*", cell) for cell in cells[column::width]
        ):
            raise NotNumbers(column, "text")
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
            f"{quote(cell)} is ambiguous{others}. Give --decimal . or --decimal , and the other "
            "mark will be taken to group thousands"
        )


def _as_strings(cells: Any) -> list[str]:
    values = cells.view(pa.binary()).to_pylist()
    return [(value or b"").decode(errors="replace").strip() for value in values]
