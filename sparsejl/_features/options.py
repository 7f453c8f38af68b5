"""The options that say how a record becomes a weighted row, and their checks."""

from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

from .._base.arguments import check_choice, check_int
from .._base.wording import argument, both_fields
from .._hashing.vectorizer import MAX_FEATURES

_MOST_NAME_BYTES = 2**18  # escaped, the names must fit the line of a seed


class FeatureOptions(NamedTuple):
    """The checked options, which `FeatureProjection` describes. Names are sorted."""

    categorical: tuple[str, ...]
    numeric: tuple[str, ...]
    norm: str | None
    n_features: int

    @property
    def names(self) -> tuple[str, ...]:
        """The fields to read. If there are none, all are read, and their types decide."""
        return self.categorical + self.numeric


def check_options(
    categorical: object, numeric: object, norm: object, n_features: object
) -> FeatureOptions:
    return FeatureOptions(
        *check_names(categorical, numeric),
        None if norm is None else check_choice("norm, unless None,", norm, ("l1", "l2")),
        check_int(argument("n_features"), n_features, 1, MAX_FEATURES),
    )


def check_names(categorical: object, numeric: object) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Returns the names of both kinds of field, sorted and with no repeats."""
    one, other = _names("categorical", categorical), _names("numeric", numeric)
    if not one and not other and not (categorical is None and numeric is None):
        raise ValueError(f"{both_fields()} name no field between them")
    for name in sorted({*one} & {*other}):
        raise ValueError(f"the field {name!r} is in both {both_fields()}")
    if sum(len(name.encode()) + 1 for name in one + other) > _MOST_NAME_BYTES:
        raise ValueError("the names of the fields are longer than the limit of 256 KiB in all")
    return one, other


def _names(option: str, given: object) -> tuple[str, ...]:
    """One string may hold several names, with commas between. A list has one in each item."""
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",")]
    if given is not None and (isinstance(given, bytes) or not isinstance(given, Iterable)):
        raise TypeError(f"`{option}` must be a name or a list of names, got {given!r}")
    names = set()
    for name in () if given is None else given:
        if (spelled := name_of(name)) is None:
            raise TypeError(f"`{option}` must hold names, but holds {name!r}")
        if not spelled or spelled != spelled.encode(errors="replace").decode():
            raise ValueError(f"`{option}` holds {name!r}, which is empty or has no UTF-8")
        names.add(spelled)
    return tuple(sorted(names))


def name_of(label: object) -> str | None:
    """The name of a field with this label. pandas numbers the columns that have no names."""
    if isinstance(label, Integral) and not isinstance(label, bool):
        return str(int(label))
    return str.__str__(label) if isinstance(label, str) else None
