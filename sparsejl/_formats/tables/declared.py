"""The types that the user has named for kept columns."""

import contextlib
import json
import re
from bisect import bisect_left
from decimal import Decimal
from functools import lru_cache, partial

import pyarrow as pa

from ..._arrays.arrow_columns import is_text
from ..._base.names import folded
from ..._base.numbers import NUMBER, exact_float, gives_back, quote
from ..._base.wording import option
from ..batch import Batch
from ..spelling import as_text
from .widening import converted, expanded, holds

_LIST = re.compile(r"(?:large_)?list<(?:(?:item|element): *)?(.+)>")
_DECIMAL = re.compile(r"decimal(?:128)?\((\d+), *(\d+)\)")
_ZONED = re.compile(r"timestamp\[(s|ms|us|ns), *tz=(.+)\]")
_ZERO_FRACTION = re.compile(r"(?<=\d)\.0+$")


@lru_cache(maxsize=64)
def type_named(name: str) -> pa.DataType:
    """Parses a type as Arrow prints it."""
    try:
        if found := _LIST.fullmatch(name):
            return pa.list_(type_named(found[1]))
        if found := _DECIMAL.fullmatch(name):
            return pa.decimal128(*map(int, found.groups()))
        if found := _ZONED.fullmatch(name):
            kind = pa.timestamp(*found.groups())
            if kind.tz != "UTC":  # which needs no table of zones
                pa.scalar(0, kind).as_py()  # raises for a zone that does not exist
            return kind
        # Arrow's float has 32 bits, which few would expect, and Parquet has no use for the others.
        if name in ("float", "null", "month_day_nano_interval"):
            raise ValueError
        return pa.type_for_alias(name)
    except (ValueError, OverflowError, LookupError):
        raise ValueError(
            f"{option('keep_types')} has no type {name!r}. Some are string, int64, float64, bool, "
            "date32, timestamp[us], timestamp[us, tz=UTC], decimal(12, 2) and list<string>"
        ) from None


def name_of(kind: pa.DataType) -> str:
    """The one spelling of a type that `type_named` takes."""
    name = re.sub(r"\b(item|element): ", "", str(kind)).replace("halffloat", "float16")
    return re.sub(r"\bfloat\b", "float32", name).replace("double", "float64")


def advice(column: str, kind: pa.DataType | None) -> str:
    """Says how to name `kind` for a column, or else string, which holds any value."""
    with contextlib.suppress(ValueError):
        if kind is not None and not is_text(type_named(name := name_of(kind))):
            return f"{option('keep_types', {column: name})}, or string if that loses a value"
    return option("keep_types", {column: "string"})


def with_declared_types(types: dict[str, str], batch: Batch) -> Batch:
    kept, keys = dict(batch.kept), {folded(key): key for key in batch.kept}
    for name, type_name in types.items():
        if (key := name if name in kept else keys.get(folded(name))) is None:
            raise ValueError(
                f"{option('keep_types')} names {name!r}, which {batch.name} does not keep"
            )
        column, kind = expanded(kept[key]), type_named(type_name)
        if (result := _as(column, kind)) is None:
            # Some start of the column fails, and the shortest such start ends with the bad value.
            row = bisect_left(range(len(column)), True, key=partial(_start_fails, column, kind))
            value = quote(converted(column[row : row + 1], pa.string())[0].as_py())
            raise ValueError(
                f"{batch.where(row)}, column {key!r}: {value} does not fit {type_name}"
            )
        kept[key] = result
    return batch._replace(kept=kept)


def _start_fails(column: pa.Array, kind: pa.DataType, last_row: int) -> bool:
    return _as(column[: last_row + 1], kind) is None


def _as(column: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """Returns None if some value does not fit. What `kind` does not hold as it is goes by way of
    its text, so that a value has one fate in every format."""
    try:
        if holds(kind, column):
            return converted(column, kind)
        return _parsed(converted(column, pa.string()).to_pylist(), kind)
    except (ValueError, OverflowError, RecursionError, pa.ArrowException):
        return None


def _parsed(texts: list[str | None], kind: pa.DataType) -> pa.Array:
    """Raises ValueError if some text is not a value of `kind`, or would lose a digit."""
    if is_text(kind):
        return pa.array(texts, kind)
    texts = [text or None for text in texts]
    if pa.types.is_list(kind):
        lists = [text and json.loads(text, parse_float=exact_float) for text in texts]
        if not all(isinstance(each, list | None) for each in lists):
            raise ValueError
        spellings = [each and [v if v is None else as_text(v) for v in each] for each in lists]
        nested = pa.array(spellings, pa.list_(pa.string()))
        items = _parsed(nested.values.to_pylist(), kind.value_type)
        return pa.ListArray.from_arrays(nested.offsets, items, mask=nested.is_null())
    if pa.types.is_time(kind):  # Arrow parses a time only as part of a timestamp
        moments = [text and f"1970-01-01 {text}" for text in texts]
        return _parsed(moments, pa.timestamp(kind.unit)).cast(kind)
    if pa.types.is_integer(kind):  # pandas writes integers that have gaps as floats
        texts = [text and _ZERO_FRACTION.sub("", text) for text in texts]
    result = pa.array(texts, pa.string()).cast(kind)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        values, shown = result.to_pylist(), result.cast(pa.string()).to_pylist()
        if not all(map(_keeps_digits, texts, values, shown)):
            raise ValueError
    return result


def _keeps_digits(text: str | None, value: float | Decimal, shown: str) -> bool:
    """Whether a parsed number gives back its text. `shown` is its own shortest spelling."""
    if text is None or text == shown:
        return True
    if not re.fullmatch(NUMBER, text):
        return isinstance(value, float)  # NaN and infinity are floats, but 0xFF is no integer
    return gives_back(text, value, shown) if isinstance(value, float) else Decimal(text) == value
