"""JSON's values as the cells of a typed column."""

import functools
import itertools
import json
from typing import Any

import pyarrow as pa

from ..._arrays.faults import BadCell
from ..._base.numbers import EXACT_INTEGERS
from ..spelling import as_text

NULL, BOOL, INTEGER, FLOAT, TEXT = pa.null(), pa.bool_(), pa.int64(), pa.float64(), pa.string()


def is_missing(value: object) -> bool:
    """Whether a value is null or NaN. Python's json writes NaN for a missing text or id."""
    return value is None or value != value


def widened(kind: pa.DataType, value: object) -> pa.DataType:
    """Returns `kind`, or the narrowest wider type that holds a kept value without loss."""
    if kind is TEXT or is_missing(value):
        return kind
    if type(value) is bool:
        return BOOL if kind is NULL or kind is BOOL else TEXT
    if kind is BOOL:
        return TEXT
    if type(value) is int and kind is FLOAT:
        return FLOAT if abs(value) <= EXACT_INTEGERS else TEXT
    if type(value) is int:
        return INTEGER if -(2**63) <= value < 2**63 else TEXT
    return FLOAT if type(value) is float else TEXT


def holding(values: list[Any]) -> pa.DataType:
    """The narrowest type for all these kept values."""
    kinds = set(map(type, values))
    if str in kinds:
        return TEXT
    values = [min(values), max(values)] if kinds == {int} else values
    # A second pass checks that the long integers before the first float fit a float too.
    return functools.reduce(widened, values * 2, NULL)


def kept_column(values: list[Any], kind: pa.DataType, is_strict: bool) -> pa.Array:
    """Makes an Arrow array of the type `kind`, which must be able to hold all the values."""
    if kind is FLOAT:
        return pa.array([None if value is None else float(value) for value in values], kind)
    values = [None if is_missing(value) else value for value in values]
    if kind is not TEXT:
        return pa.array(values, kind)
    errors = "backslashreplace" if is_strict else None
    return _strings(
        [None if value is None else _encoded(as_text(value), errors) for value in values]
    )


def text_array(values: list[object], is_strict: bool) -> pa.Array:
    errors, texts = "replace" if is_strict else None, itertools.starmap(_text, enumerate(values))
    return _strings([text and _encoded(text, errors) for text in texts])


def number_array(values: list[object]) -> pa.Array:
    return pa.array(list(itertools.starmap(_number, enumerate(values))), FLOAT)


def _text(row: int, value: object) -> str | None:
    if isinstance(value, str) or is_missing(value):
        return value if isinstance(value, str) else None
    raise BadCell(row, 0, f"{json.dumps(value)[:40]} is not text")


def _number(row: int, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**1023):
        return float(value)
    raise BadCell(row, 0, f"{json.dumps(value)[:40]} is not a number")


def _strings(values: list[bytes | str | None]) -> pa.Array:
    return pa.array(values, pa.binary()).view(TEXT)


def _encoded(value: str, errors: str | None) -> bytes:
    """Encodes a string that may hold lone surrogates, from a JSON escape or from the file's bad
    bytes. If `errors` is None, these stay invalid UTF-8, so that `bad_bytes` counts them as it
    replaces them."""
    try:
        return value.encode(errors=errors or "surrogateescape")
    except UnicodeEncodeError:
        return value.encode(errors="surrogatepass")
