"""The numbers that a CSV's cells spell."""

import contextlib
import re
from collections.abc import Iterable
from functools import cache
from typing import Literal

import numpy as np
import pyarrow as pa

from ..._arrays.arrow_columns import as_floats
from ..._arrays.faults import BadCell
from ..._base.deferred import pc
from ..._base.notices import warn
from ..._base.numbers import MISSING, NUMBER, quote
from ..._base.wording import option
from ..bad_rows import how_to_skip
from ..source import Source
from ..tables.table import NotNumbers
from .layout import Layout

_WORDS = {"true": 1.0, "false": 0.0, **dict.fromkeys(MISSING, np.nan)}
_MARKED = re.compile(r"[+\u2212-]?\d*([.,])\d+([eE].?\d+)?")
_MAY_BE_GROUPED = re.compile(r"[+\u2212-]?[1-9]\d{0,2}.\d{3}")
_ANY_NUMBER = r"[+-]?([.,]?[0-9][0-9.,]*(e[+-]?[0-9]+)?|inf|infinity|nan|true|false)"
_SAMPLED_COLUMNS = 1000


class Numbers:
    """Reads one file's numbers. The first cells that have a decimal mark settle which it is."""

    def __init__(self, source: Source, layout: Layout, positions: list[int]) -> None:
        self._name, self._delimiter = source.name, layout.dialect.delimiter
        self._mark = self._given = source.options.decimal
        self._n_rows, self._sums, self._last_row = 0, np.zeros(1), np.zeros(1)
        self._first_rows = layout.rows
        sampled = positions[:_SAMPLED_COLUMNS]
        self._settle(row.cells[at] for row in layout.rows for at in sampled if at < len(row.cells))

    def read(self, cells: pa.Array, n_rows: int, order: Literal["C", "F"]) -> np.ndarray:
        """Parses the next rows, whose cells are in NumPy's `order`. A missing number is NaN."""
        if self._mark is None and re.search(rb"[.,]", cells.buffers()[2] or b""):
            self._settle(_strings(cells))
        try:
            rows = self._by_arrow(cells).reshape(n_rows, -1, order=order)
        except pa.ArrowInvalid:
            rows = self._by_python(
                np.array(_strings(cells), object).reshape(n_rows, -1, order=order)
            )
        with np.errstate(all="ignore"):
            self._sums, self._last_row = self._sums + np.nansum(rows, 0), np.nan_to_num(rows[-1])
        self._n_rows += n_rows
        return rows

    def warn_of_totals(self) -> None:
        could_be = self._n_rows > 2 and np.count_nonzero(self._last_row) > 1
        if could_be and np.allclose(self._sums / 2, self._last_row, 1e-4, 0):
            warn(f"{self._name}: the last row is the sum of the others, and was embedded as a row")

    def _settle(self, cells: Iterable[str]) -> None:
        """In 1,5 and 0.123 the mark is decimal, but in 1,234 it may group thousands. It is then
        taken as decimal only if it goes with the separator, and no other column shows another."""
        if self._mark or not (marked := _marked(cells)):
            return
        usual, clear = "," if self._delimiter == ";" else ".", _clear_marks(marked)
        if not clear and any(found[1] == usual for found in marked):
            anywhere = (cell for row in self._first_rows for cell in row.cells[:_SAMPLED_COLUMNS])
            clear = _clear_marks(_marked(anywhere)) - {usual}
        self._mark = max(clear, default=usual)

    def _by_arrow(self, cells: pa.Array) -> np.ndarray:
        if self._mark != ",":
            with contextlib.suppress(pa.ArrowInvalid):
                cells[:1000].cast(pa.float64())  # since Arrow is slow to fail
                return as_floats(cells.cast(pa.float64()))
        cells = pc.ascii_trim_whitespace(cells)
        if self._mark == ",":  # a point must now fail the cast
            cells = pc.replace_substring(pc.replace_substring(cells, ".", "x"), ",", ".")
        return as_floats(cells.cast(pa.float64()))

    def _by_python(self, cells: np.ndarray) -> np.ndarray:
        """Parses what Arrow refused, or says which cell is at fault."""
        numbers = np.frompyfunc(cache(self._number), 1, 1)(cells)
        for row, column in np.argwhere(np.equal(numbers, np.array(None)))[:1].tolist():
            looks_numeric = re.compile(r"[+-]?[.,]?[0-9][0-9.,]*").fullmatch
            if not self._n_rows and not any(map(looks_numeric, cells[:, column])):
                raise NotNumbers(column, pa.string())
            cause = f"{quote(cell := cells[row, column])} is not a number"
            if is_no_number(cell):
                cause += f". {how_to_skip()}"
            if looks_numeric(cell) and not self._given:
                cause = (
                    f"{quote(cell)} is ambiguous. Give {option('decimal', '.')} or "
                    f"{option('decimal', ',')} and the other mark will be taken to group thousands"
                )
            raise BadCell(row, column, cause)
        return numbers.astype(float)

    def _number(self, cell: str) -> float | None:
        text, mark = cell.lower().replace("\u2212", "-"), self._mark or "."
        if text in _WORDS or text.lstrip("+-") in ("inf", "infinity"):
            return _WORDS.get(text, np.inf)
        other = "." if mark == "," else ","
        grouped = rf"[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?"
        if self._given and re.fullmatch(grouped, text):
            text = text.replace(other, "")
        is_valid = other not in text and re.fullmatch(NUMBER, text := text.replace(",", "."))
        return float(text) if is_valid else None


def is_no_number(cell: str) -> bool:
    """Whether no choice of marks would make the cell a number, a flag or a missing value."""
    text = cell.lower().replace("\u2212", "-")
    return not (text in _WORDS or re.fullmatch(_ANY_NUMBER, text))


def may_have_words(cells: pa.Array) -> bool:
    are_numbers = pc.match_substring_regex(
        cells.view(pa.binary()), rf"^\s*({_ANY_NUMBER})?\s*$", ignore_case=True
    )
    return pc.all(are_numbers).as_py() is False


def _marked(cells: Iterable[str]) -> list[re.Match[str]]:
    return list(filter(None, map(_MARKED.fullmatch, cells)))


def _clear_marks(marked: list[re.Match[str]]) -> set[str]:
    return {found[1] for found in marked if not _MAY_BE_GROUPED.fullmatch(found[0])}


def _strings(cells: pa.Array) -> list[str]:
    values = cells.view(pa.binary()).to_pylist()
    return [(value or b"").decode(errors="replace").strip() for value in values]
