"""Turns any value of a record into one of the few types that the compiled reader knows.

Those are None, str, bytes, int and float, and a list, tuple or dict of them.
"""

import datetime
import math
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping, Set
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._base.deferred import imported
from .._base.numbers import MISSING, NUMBER
from .._native.features.objects import Role, Unfit

# What str() and JSON make of a list, a tuple or a set. Python and Arrow read this pattern alike.
_ITEMS_PRINTED = r"""\s*(|(['"]|-?[0-9]|None|nan|True|False|np\.).*)"""
PRINTED_LIST = "|".join(rf"\{one}{_ITEMS_PRINTED}\{other}" for one, other in ("[]", "()", "{}"))
_RECORDS = (Role.RECORD, Role.NAMED_RECORD)
_CATEGORIES = (Role.CATEGORY, Role.LEVEL)
_ITEMS = {Role.CATEGORICAL: Role.CATEGORY, Role.LEVELS: Role.LEVEL}
_FLAGS = {"true": 1.0, "false": 0.0}
_NUMBER = re.compile(f"{NUMBER}|[+-]?inf(inity)?")


def simplified(value: Any, role: Role, is_read_once: bool = False) -> object:
    """Raises Unfit if the value cannot stand in this role. Unless the records are read only once,
    an iterator is unfit, since a second pass would find it empty."""
    if isinstance(value, np.ndarray) and not value.ndim and value is not np.ma.masked:
        value = value[()]
    if value is None or _is_null(value):
        return None
    if isinstance(value, Iterator) and not is_read_once:
        raise Unfit("iterator", value)
    if role in _RECORDS:
        return _record(value, role)
    if role in _ITEMS:
        return items_of(value) if is_collection(value) else _label(value, _ITEMS[role])
    if role in (Role.FIELD, Role.COLUMN, Role.NUMERIC):
        return _field(value, role)
    return _weight(value) if role == Role.WEIGHT else _label(value, role)


def is_nothing(value: object) -> bool:
    """Whether the value gives no entry, in any role."""
    return not value if isinstance(value, str | bytes) else value is None or _is_null(value)


def _is_null(value: object) -> bool:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    if isinstance(value, Decimal):
        return value.is_nan()
    is_nan = isinstance(value, float | np.floating) and math.isnan(value)
    return is_nan or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType")


def _as_dict(value: Any) -> dict | None:
    """Reads a mapping, a row of pandas or of Spark, or a named tuple."""
    if isinstance(value, Mapping):
        return dict(value.items())
    if isinstance(value, tuple) and any(
        key[0] == "_" for key in getattr(type(value), "_fields", ())
    ):
        raise Unfit("renamed", value)
    for method in ("_asdict", "asDict", "to_dict"):
        if hasattr(type(value), method) and len(getattr(value, "shape", ())) < 2:
            return dict(getattr(value, method)())
    return {key: value[key] for key in value.keys()} if hasattr(value, "keys") else None  # noqa: SIM118


def is_collection(value: object) -> bool:
    is_whole = isinstance(value, str | bytes | bytearray | memoryview | Mapping | np.generic)
    return isinstance(value, Iterable) and not is_whole and len(getattr(value, "shape", (0,))) == 1


def items_of(value: Any) -> list:
    if isinstance(value, Set):  # whose order changes from run to run, and with it the rounding
        return sorted(value, key=repr)
    # A float32 must keep its type, which says how large an integer it can hold.
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    return value.tolist() if hasattr(value, "tolist") and kind not in "fMm" else list(value)


def _record(value: Any, role: Role) -> Any:
    if len(getattr(value, "shape", ())) > 1:
        raise Unfit("table", value)
    if (fields := _as_dict(value)) is not None:
        return fields
    if role == Role.RECORD and is_collection(value):
        return items_of(value)
    if is_collection(value) and (pairs := pairs_of(items := items_of(value))) is not None:
        return dict(pairs) if items else None
    raise Unfit("record" if role == Role.RECORD else "fields", value)


def pairs_of(items: Iterable) -> list[tuple] | None:
    """Returns a map's entries, which Arrow gives as pairs and polars as dicts, or else None."""
    pairs = []
    for item in items:
        if isinstance(item, dict) and item.keys() == {"key", "value"}:
            item = item["key"], item["value"]
        if not isinstance(item, tuple | list) or len(item) != 2:
            return None
        pairs.append(tuple(item))
    return pairs


def _field(value: Any, role: Role) -> object:
    if isinstance(value, Mapping) or hasattr(type(value), "asDict"):
        return _as_dict(value)
    if is_collection(value):
        pairs = pairs_of(items := items_of(value))
        if pairs is None and role == Role.NUMERIC:
            raise Unfit("number", value)
        return items if pairs is None else pairs
    if role == Role.COLUMN and isinstance(value, Integral) and _is_integer(value):
        raise Unfit("integer", value)
    if role == Role.NUMERIC or isinstance(value, Real | Decimal | np.bool_):
        return _weight(value)
    return _spelled(value, "untyped")


def _is_integer(value: object) -> bool:
    if isinstance(value, Decimal):
        return value.as_tuple().exponent == 0
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def _weight(value: Any) -> float:
    if isinstance(value, str | bytes):  # as a CSV spells it
        text = value if isinstance(value, str) else value.decode(errors="replace")
        text = text.strip().lower()
        if text in MISSING or text in _FLAGS:
            return _FLAGS.get(text, math.nan)
        if _NUMBER.fullmatch(text):
            return float(text)
    elif isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64):
        try:
            return float(value)
        except OverflowError:
            raise Unfit("infinite", None) from None
    raise Unfit("number", value)


def _label(value: Any, role: Role) -> object:
    if isinstance(value, str | bytes):
        return value
    cause = {Role.TOKEN: "token", Role.KEY: "key", Role.WORD: "word"}.get(role, "category")
    if _is_integer(value) and role != Role.WORD:
        return f"{Decimal(int(value)):f}"  # str() refuses a very long integer
    if role in _CATEGORIES and isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if role in _CATEGORIES and isinstance(value, float | np.floating):
        exact_bits = min(53, np.finfo(getattr(value, "dtype", float)).nmant + 1)
        if abs(float(value)) >= 2**exact_bits or value != int(value):
            raise Unfit("float", float(value))
        return str(int(value))
    return _spelled(value, cause)


def is_bin(value: object) -> bool:
    return isinstance(value, getattr(imported("pandas"), "Interval", ()))


def levels_of(categories: Iterable[object]) -> np.ndarray:
    """Returns a column's categories as objects, and after them None, for the code -1."""
    return np.fromiter([*(str(c) if is_bin(c) else c for c in categories), None], object)


def _spelled(value: Any, cause: str) -> str:
    """Spells a value that can only be a category, as writers of CSV do."""
    if is_bin(value):
        # Out of a column with gaps, pandas gives the bin (0, 18] as (0.0, 18.0].
        if all(isinstance(edge, float) and edge.is_integer() for edge in (value.left, value.right)):
            raise Unfit("bin", str(value))
        return str(value)
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, np.datetime64):
        if np.datetime_data(value.dtype)[0] not in "YMW" and value.astype("M8[D]") == value:
            return np.datetime_as_string(value, "D")
    elif isinstance(value, datetime.datetime):
        is_midnight = value.time() == datetime.time() and not getattr(value, "nanosecond", 0)
        if is_midnight and value.tzinfo is None:
            return value.date().isoformat()
    elif isinstance(value, datetime.date):
        return value.isoformat()
    raise Unfit(cause, value)
