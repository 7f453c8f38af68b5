"""Columns of numbers, typed or spelled out, turned into dense rows."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..csv_layout import MISSING
from ..numbers import NUMBER, quote

_WORDS = {"true": 1.0, "false": 0.0}
_MARKS = {".": "a point", ",": "a comma"}


class BadCell(Exception):
    """args are the row within a chunk, the column within those given, and what is wrong."""


class NotNumbers(Exception):
    """args are a column within those given, and what it holds."""


def is_numeric(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
    return any(test(kind) for test in tests) or pa.types.is_null(kind)


def as_floats(column: Any) -> np.ndarray:
    """A numeric column's values, with NaN for the missing."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if not pa.types.is_floating(column.type):
        column = pc.cast(column, pa.float64(), safe=False)
    if column.null_count or not len(column):
        return column.to_numpy(zero_copy_only=False)
    dtype = np.dtype(f"f{column.type.bit_width // 8}")
    return np.frombuffer(column.buffers()[1], dtype, len(column), column.offset * dtype.itemsize)


def typed_numbers(columns: Sequence[Any]) -> np.ndarray:
    values = np.empty((len(columns), len(columns[0])))
    for place, column in enumerate(columns):
        if not is_numeric(column.type):
            is_text = "string" in str(column.type) and not column.type.num_fields
            raise NotNumbers(place, "text" if is_text else f"{column.type} values")
        values[place] = as_floats(column)
    return _finite(values.T)


def _finite(rows: np.ndarray) -> np.ndarray:
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0].tolist()
        fault = "is missing, or NaN" if np.isnan(rows[row, column]) else "is infinite"
        raise BadCell(row, column, f"the number {fault}")
    return rows


class Spelling:
    """Reads one file's numbers from text. The first that has a decimal mark settles which it is."""

    def __init__(self, delimiter: str, decimal: str | None) -> None:
        self._delimiter, self._mark, self._is_given = delimiter, decimal, decimal is not None
        self.may_be_thousands = False  # every point so far has three digits after it

    def numbers(self, columns: Sequence[Any], is_first: bool) -> np.ndarray:
        cells = pc.utf8_trim_whitespace(pa.concat_arrays(columns))
        n_rows = len(columns[0])
        if self._mark is None:
            self._settle(cells, n_rows)
        plain = cells
        if self._mark == ",":  # a point must now fail the cast
            plain = pc.replace_substring(pc.replace_substring(cells, ".", "x"), ",", ".")
        try:
            values = as_floats(pc.cast(plain, pa.float64()))
        except pa.ArrowInvalid:
            values = self._one_by_one(cells.to_pylist(), n_rows, is_first)
        return _finite(values.reshape(len(columns), n_rows).T)

    def _settle(self, cells: Any, n_rows: int) -> None:
        marked = {
            mark: cells.filter(
                pc.match_substring_regex(
                    cells, rf"^[+-]?\d*[{mark}]\d+(e.?\d+)?$", ignore_case=True
                )
            )
            for mark in _MARKS
        }
        # 1,234 may be a little over one, or over a thousand; 1,5 and 0,123 may not.
        is_clear = {
            mark: not pc.all(pc.match_substring_regex(found, r"^[+-]?[1-9]\d{0,2}.\d{3}$")).as_py()
            for mark, found in marked.items()
            if len(found)
        }
        if is_clear.get(".") or list(is_clear) == ["."]:
            self._mark = "."
            self.may_be_thousands = self._delimiter == ";" and not is_clear["."]
        elif "," in is_clear and (is_clear[","] or self._delimiter == ";"):
            self._mark = ","

    def _one_by_one(self, cells: list[str | None], n_rows: int, is_first: bool) -> np.ndarray:
        values, faults = np.empty(len(cells)), []
        for column in range(len(cells) // n_rows):
            given = cells[column * n_rows :][:n_rows]
            parsed = [self._number(cell or "") for cell in given]
            if None in parsed:
                if is_first and not any(
                    re.match(r"[+-]?[.,]?[0-9][0-9.,]*$", cell or "") for cell in given
                ):
                    raise NotNumbers(column, "text")
                faults.append((parsed.index(None), column))
            else:
                values[column * n_rows :][:n_rows] = parsed
        if faults:
            row, column = min(faults)
            raise BadCell(row, column, self._fault(cells[column * n_rows + row] or ""))
        return values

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
