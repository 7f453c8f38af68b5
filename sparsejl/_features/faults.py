"""Words for what can be wrong with a record."""

import itertools
import reprlib
from collections.abc import Mapping

from .._base.wording import option
from .._native.runtime import Fault, NotFinite

_TYPE_ERRORS = {
    "record": "is {value}, and a record is a dict or a list of tokens. Texts go to TextProjection, "
    "and one column of categories needs a frame around it",
    "fields": "comes to {value}, which has no fields to name",
    "table": "is a whole {kind}, and not one record: give each table in a call of its own",
    "renamed": "is a named tuple that lost a name, as itertuples drops any that is no identifier. "
    "Give the frame itself, or dicts",
    "iterator": "is a {kind}, which can be read only once: make it a list",
    "token": "has the token {value}, and a token is a string or an integer. Vectors of numbers go "
    "to Projection",
    "key": "has the key {value}, and a key is a string or an integer",
    "word": "has {value} in a list. Name the field in {categorical} if the items are ids",
    "category": "is {value}, and a category is a string, an integer, a flag, a date with no time "
    "or zone, a UUID or an interval: convert it to the string that you mean",
    "number": "is {value}, which is neither a number nor a map of numbers. Name the field in "
    "{categorical} if it holds categories",
    "integer": "is an integer, which may be an id or a count. {name_the_fields}",
    "untyped": "is {value}, which is neither a string nor a number: convert it, or name the fields "
    "to read with {categorical} and {numeric}",
}
_VALUE_ERRORS = {
    "float": "is {value}, and a float in a category must be a whole number that it holds exactly. "
    "Name the field in {numeric}, or store it as integers or strings",
    "bin": "is the bin {value}, whose edges may have been integers. Give it in its category "
    "column, or as the text of that category",
    "case": "has the key {value}, and lacks the named field that differs from it only in letter "
    "case. Rename the key, or if it is another field, give None for the named one",
    "infinite": "is infinite, or overflows float64",
    "overflow": "has weights that overflow the result's type: ask for a wider dtype, or scale them",
    "surrogate": "holds a lone surrogate, which has no UTF-8 to hash: replace it first, as with "
    "text.encode(errors='replace')",
    "length": "has a name or a value that is longer than the limit of 256 MiB",
    "entries": "has more than the limit of 2**30 values",
    "corrupt": "lies in an Arrow array that is corrupt",
}


def name_the_fields() -> str:
    ids, amounts = option("categorical"), option("numeric")
    return f"Name the fields to read: those of ids in {ids}, and those of amounts in {amounts}"


def cause_in_words(cause: str, value: object) -> str:
    """The words that follow the name of a row or a field."""
    words = (_TYPE_ERRORS | _VALUE_ERRORS)[cause]
    options = {name: option(name) for name in ("categorical", "numeric")}
    return words.format(
        value=reprlib.repr(value),
        kind=type(value).__name__,
        name_the_fields=name_the_fields(),
        **options,
    )


def explain(fault: Fault, row: str) -> Exception:
    """Turns a fault into the error that the user sees. `row` names the record at fault."""
    field, cause, value = (None, "overflow", 0) if isinstance(fault, NotFinite) else fault.args[1:]
    where = row if field is None else f"{row}, field {reprlib.repr(field)},"
    if cause in ("category", "word") and field and isinstance(value, Mapping) and value:
        names = " or ".join(repr(f"{field}.{key}") for key in itertools.islice(value, 5))
        advice = f"Name a field inside it in {option('categorical')}, such as {names}"
        return TypeError(f"{where} holds a record, {reprlib.repr(value)}. {advice}")
    error = TypeError if cause in _TYPE_ERRORS else ValueError
    return error(f"{where} {cause_in_words(cause, value)}")
