"""Kept values as text."""

from typing import Any


def spelled(column: Any) -> list[str | None]:
    """`column` is a list of strings, or an Arrow array."""
    if isinstance(column, list):
        return column
    try:
        values = _times(column) if str(column.type) == "time64[ns]" else column.to_pylist()
    except (ValueError, OverflowError):
        values = [_value_or_text(scalar) for scalar in column]
    return [
        value.decode(errors="backslashreplace")
        if isinstance(value, bytes)
        else None
        if value is None
        else str(value)
        for value in values
    ]


def _times(column: Any) -> list[Any]:
    """Python's own type would drop the nanoseconds."""
    return [(s.cast("string") if s.is_valid and s.value % 1000 else s).as_py() for s in column]


def _value_or_text(scalar: Any) -> Any:
    """Arrow spells what Python's types cannot hold, such as the year 10000."""
    try:
        return scalar.as_py()
    except (ValueError, OverflowError):
        return scalar.cast("string").as_py()
