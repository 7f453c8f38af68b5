"""JSON's values as the cells of a typed column."""

import functools
import json
from typing import Any

import pyarrow as pa

from .json_text import EXACT_INTEGERS, LongNumber

NULL, BOOL, INTEGER, FLOAT, TEXT = pa.null(), pa.bool_(), pa.int64(), pa.float64(), pa.string()


def is_missing(value: Any) -> bool:
    """Python's json writes NaN for a missing text or id."""
    return value is None or value != value


def widened(kind: Any, value: Any) -> Any:
    """The narrowest type, from `kind` on, that holds a kept value without loss."""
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


def holding(values: list[Any]) -> Any:
    """The narrowest type for all these kept values."""
    kinds = set(map(type, values))
    if str in kinds:
        return TEXT
    values = [min(values), max(values)] if kinds == {int} else values
    # A float may follow a long integer, so they are gone through twice.
    return functools.reduce(widened, values * 2, NULL)


def kept_column(values: list[Any], kind: Any, is_strict: bool) -> Any:
    """`kind` holds all the values."""
    if kind is FLOAT:
        return pa.array([None if value is None else float(value) for value in values], kind)
    values = [None if is_missing(value) else value for value in values]
    if kind is not TEXT:
        return pa.array(values, kind)
    errors = "backslashreplace" if is_strict else None
    return _strings(
        [None if value is None else _encoded(_spelled(value), errors) for value in values]
    )


def text_column(values: list[str | None], is_strict: bool) -> Any:
    errors = "replace" if is_strict else None
    return _strings([value and _encoded(value, errors) for value in values])


def _strings(values: list[Any]) -> Any:
    return pa.array(values, pa.binary()).view(TEXT)


def _spelled(value: Any) -> str:
    if isinstance(value, LongNumber):
        return value.literal
    if isinstance(value, list):
        return f"[{', '.join(map(_as_json, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{json.dumps(k)}: {_as_json(v)}' for k, v in value.items())}}}"
    return value if isinstance(value, str) else json.dumps(value)


def _as_json(value: Any) -> str:
    return json.dumps(value) if isinstance(value, str) else _spelled(value)


def _encoded(value: str, errors: str | None) -> bytes:
    """An escape may be half of a surrogate pair. With no `errors`, it and the file's own bad bytes
    stay bad, to be counted when they are replaced."""
    try:
        return value.encode(errors=errors or "surrogateescape")
    except UnicodeEncodeError:
        return value.encode(errors="surrogatepass")
