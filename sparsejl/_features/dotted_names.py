"""Finding the field that a name with dots spells, as user.city lies in user.

A key may have dots of its own, so a name can be spelled in several ways. Dicts, frames and JSON all
take the first way that has a value, trying the longest keys first. A name passes through a list of
records, as messages.content does, and gives the list of their values.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from .._native.features.objects import ABSENT, Role, Unfit
from .values import is_collection, is_nothing, items_of, simplified


@lru_cache(maxsize=2**12)
def spellings(name: str) -> tuple[tuple[str, str | None], ...]:
    """Lists each key that the name may start with, and the rest of the name, if there is any."""
    dots = [at for at, character in enumerate(name) if character == "."]
    return (name, None), *((name[:at], name[at + 1 :]) for at in reversed(dots))


def inner_value(name: str, record: Any, null: object = "") -> object:
    """Returns the field's value, or `null` in place of None. Returns None if a null or an empty
    dict lies on the way, and ABSENT if the record lacks the field. Raises Unfit if the only way
    leads through a value that has no fields, or through a key in another letter case."""
    if type(record) is not dict:
        if _is_a_list(record) and not all(map(_is_an_entry, items := items_of(record))):
            return _inner_values(name, items)
        record = None if is_nothing(record) else simplified(record, Role.NAMED_RECORD)
    if not record:
        return None
    result: object = ABSENT
    fault = None
    for key, rest in spellings(name):
        if (value := record.get(key, ABSENT)) is ABSENT:
            continue
        if rest is None:
            value = null if value is None else value
        else:
            try:
                value = inner_value(rest, value, null)
            except Unfit as error:
                value, fault = ABSENT, error
        if value is not ABSENT and not is_nothing(value):
            return value
        if value is not ABSENT and (result is ABSENT or result is None):
            result = value
    if result is ABSENT:
        if fault is not None:
            raise fault
        wanted = {key.casefold() for key, _ in spellings(name) if key not in record}
        for key in record:
            if isinstance(key, str) and key.casefold() in wanted:
                raise Unfit("case", key)
    return result


def _inner_values(name: str, records: list) -> object:
    found = [inner_value(name, record, None) for record in records]
    values = [value for value in found if value is not ABSENT]
    if len(values) < len(found) and all(value is None for value in values):
        return ABSENT
    return [
        item for value in values for item in (items_of(value) if _is_a_list(value) else [value])
    ]


def _is_a_list(value: object) -> bool:
    """A named tuple, and a row of Spark or pandas, is a record."""
    is_record = any(hasattr(type(value), method) for method in ("_asdict", "asDict", "to_dict"))
    return not is_record and is_collection(value)


def _is_an_entry(item: Any) -> bool:
    """Whether a list of these is a map. Arrow gives its entries as pairs, and polars as dicts."""
    if type(item) in (tuple, list):
        return len(item) == 2 and not (isinstance(item[0], Mapping) or is_collection(item[0]))
    fields = item if isinstance(item, dict) else getattr(item, "__fields__", None)
    return {*(fields or getattr(item, "_fields", ()))} == {"key", "value"}
