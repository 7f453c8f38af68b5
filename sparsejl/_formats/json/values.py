"""JSON's values as the cells of a typed column."""

import functools
import itertools
import reprlib
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from ..._arrays.faults import BadCell
from ..._base.numbers import EXACT_INTEGERS
from ..._features.dotted_names import inner_value
from ..._features.faults import cause_in_words
from ..._native.features.objects import ABSENT, Unfit
from ..bad_bytes import with_bad_bytes
from ..options import ReadOptions
from ..spelling import as_text
from ..tables import python_vectors
from ..tables.nested import texts_in
from .objects import Row

NULL, BOOL, INTEGER, FLOAT, TEXT = pa.null(), pa.bool_(), pa.int64(), pa.float64(), pa.string()


def values_at(rows: list[Row], name: str, position: int) -> list[object]:
    """Returns each row's value for a name, which may have dots, or None."""
    if "." not in name:
        return [row.get(name) for row in rows]
    found: list[object] = []
    try:
        found.extend(inner_value(name, row, None) for row in rows)
    except Unfit as fault:
        raise BadCell(len(found), position, f"it {cause_in_words(*fault.args)}") from None
    return [None if value is ABSENT else value for value in found]


def _is_missing(value: object) -> bool:
    """Python's json writes NaN for a missing text or id."""
    return value is None or value != value


def _widened(kind: pa.DataType, value: object) -> pa.DataType:
    if kind is TEXT or _is_missing(value):
        return kind
    if type(value) is bool or kind is BOOL:
        return BOOL if type(value) is bool and kind in (NULL, BOOL) else TEXT
    if type(value) is int and kind is FLOAT:
        return FLOAT if abs(value) <= EXACT_INTEGERS else TEXT
    if type(value) is int:
        return INTEGER if -(2**63) <= value < 2**63 else TEXT
    return FLOAT if type(value) is float else TEXT


def holding(values: list[Any], kind: pa.DataType = NULL) -> pa.DataType:
    """The narrowest type, from `kind` up, that holds all these kept values without loss."""
    if str in (kinds := set(map(type, values))):
        return TEXT
    values = [min(values), max(values)] if kinds == {int} else values
    # A second pass checks that the long integers before the first float fit a float too.
    return functools.reduce(_widened, values * 2, kind)


def count_before_text(values: list[Any], kind: pa.DataType) -> int:
    kinds = itertools.accumulate(values, _widened, initial=kind)
    return sum(each is not TEXT for each in kinds) - 1


def field_type(values: list[Any], earlier: pa.DataType, is_numeric: bool) -> pa.DataType:
    """The type in which Arrow is likeliest to read the next values of a named field."""
    if lists := [value for value in values if type(value) is list]:
        return NULL if is_numeric else pa.list_(holding([*itertools.chain(*lists)]))
    kind = holding(values)
    return earlier if kind is NULL else FLOAT if is_numeric and kind is INTEGER else kind


def kept_column(values: list[Any], kind: pa.DataType, is_strict: bool, position: int) -> pa.Array:
    """Makes an array of the type `kind`, which must be able to hold all the values."""
    if kind is FLOAT:
        return pa.array([None if value is None else float(value) for value in values], kind)
    values = [None if _is_missing(value) else value for value in values]
    if kind is not TEXT:
        return pa.array(values, kind)
    texts: list[str | None] = []
    try:
        texts.extend(None if value is None else as_text(value) for value in values)
    except RecursionError:
        raise BadCell(len(texts), position, "its brackets are nested too deep") from None
    return _strings(texts, "backslashreplace" if is_strict else None)


def embedded_column(values: list[Any], name: str, options: ReadOptions) -> pa.Array:
    """Makes an array of texts, numbers or vectors."""
    if options.vector_column is not None:
        return python_vectors.from_objects(values)
    if options.text_column:
        texts = [
            v if type(v) is str else " ".join(texts_in(v, "." in name, row))
            for row, v in enumerate(values)
        ]
        return _strings(texts, "replace" if options.is_strict else None)
    for row, value in enumerate(values):
        is_number = isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**1023)
        if not (_is_missing(value) or is_number):
            raise BadCell(row, 0, f"{reprlib.repr(value)} is not a number")
    return kept_column(values, FLOAT, True, 0)


def _strings(texts: Sequence[str | None], errors: str | None) -> pa.Array:
    """The texts may hold lone surrogates. With no `errors`, those stay invalid UTF-8, so that
    `bad_bytes` counts them as it replaces them."""
    encoded = [t and (t.encode(errors=errors) if errors else with_bad_bytes(t)) for t in texts]
    return pa.array(encoded, pa.binary()).view(TEXT)
