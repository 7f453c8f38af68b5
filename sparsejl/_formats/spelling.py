"""Turning the values of a kept column into text, or into Python objects."""

import contextlib
import json
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from .._base.numbers import EXACT_INTEGERS, LongNumber

if TYPE_CHECKING:
    import pyarrow as pa

_TIME_OF_DAY = re.compile(r"\btime(32|64)\[")


def as_text(value: object) -> str:
    """Spells a kept value, alike whichever format it came from.

    A string stays as it is, and what JSON has is spelled as in JSON. A whole number has no point,
    since it may have been an integer before its column widened to floats.
    """
    is_whole = type(value) is float and value.is_integer() and abs(value) <= EXACT_INTEGERS
    return f"{value:.0f}" if is_whole else _bare(value)


def _bare(value: object) -> str:
    if isinstance(value, LongNumber):
        return value.literal
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_json, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{json.dumps(k)}: {_as_json(v)}' for k, v in value.items())}}}"
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, Decimal):
        return f"{value:f}"
    return json.dumps(value) if isinstance(value, bool | float | None) else str(value)


def _as_json(value: object) -> str:
    is_bare = isinstance(value, int | float | Decimal | list | tuple | dict | None)
    return _bare(value) if is_bare else json.dumps(_bare(value))


def spelled(column: "list[str] | pa.Array") -> Sequence[str | None]:
    """Returns each value of the column as text, or as None if it is null."""
    if isinstance(column, list):
        return column
    values = python_values(column)
    return [v if v is None or type(v) is str else as_text(v) for v in values]


def python_values(column: "list[str] | pa.Array") -> list[Any]:
    """Returns each value as a Python object, with a string for any part that none would hold."""
    if isinstance(column, list):
        return column
    if not _TIME_OF_DAY.search(str(column.type)):  # which Python would cut short without an error
        with contextlib.suppress(ValueError, OverflowError):
            return column.to_pylist()
    return list(map(_python_value, column))


def _python_value(scalar: "pa.Scalar") -> object:
    import pyarrow as pa

    kind = scalar.type
    if not scalar.is_valid:
        return None
    if pa.types.is_struct(kind):
        return {name: _python_value(part) for name, part in scalar.items()}
    if pa.types.is_map(kind):
        return [tuple(pair.values()) for pair in python_values(scalar.values)]
    if kind.num_fields:
        return python_values(scalar.values)
    with contextlib.suppress(ValueError, OverflowError):
        if not pa.types.is_time(kind) or pa.scalar(scalar.as_py(), kind) == scalar:
            return scalar.as_py()
    return scalar.cast("string").as_py()
