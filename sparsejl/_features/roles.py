"""What a frame's column means when no option names it, so that its type must decide."""

import re
import reprlib
from decimal import Decimal
from typing import Any

import numpy as np

from .._arrays.frames import arrow_slicer, is_categorical
from .._base.notices import warn
from .._native.features.objects import Role, Unfit
from .columns import OBJECT_ROWS, Slicer, is_arrow, python_rows, slicer_of
from .faults import cause_in_words, name_the_fields
from .frames import Frame
from .values import is_nothing, simplified

_GAP, _WHOLE, _OTHER = range(3)


def role_by_type(name: str, values: Any) -> Role:
    take = arrow_slicer(values)
    kind = values.dtype if take is None else take(0, 0).type
    if is_categorical(kind):
        return Role.LEVELS
    if getattr(kind, "kind", None) in ("i", "u") or re.match(r"(?i)u?int\d", str(kind)):
        raise TypeError(
            f"the column {name!r} holds integers, which may be ids or counts. {name_the_fields()}"
        )
    return Role.COLUMN


class Floats:
    """Notices a column of whole floats with gaps, which is how pandas stores ids with gaps, or of
    decimals with no places, as databases store them. A table may be shown in parts."""

    def __init__(self) -> None:
        self._seen: dict[str, set[int]] = {}

    def look_at(self, name: str, take: Slicer, n_rows: int) -> None:
        seen, start, height = self._seen.setdefault(name, set()), 0, 16
        while start < n_rows and _OTHER not in seen:
            seen.update(_kinds_in(part := take(start, height)))
            start, height = start + len(part), min(4 * height, 8 * OBJECT_ROWS)

    def check(self) -> None:
        for name in (name for name, seen in self._seen.items() if seen == {_GAP, _WHOLE}):
            raise TypeError(
                f"the column {name!r} holds whole floats with gaps, or decimals with no places, "
                f"which may be ids or counts. {name_the_fields()}"
            )


def _kinds_in(part: Any) -> set[int]:
    if not is_arrow(part):
        return set().union(*map(_kinds_of, part))
    if str(part.type) not in ("halffloat", "float", "double", "null"):
        return {_GAP, _WHOLE} if getattr(part.type, "scale", None) == 0 else {_OTHER}
    floats = np.asarray(part.cast("float64"))
    is_gap, is_whole = np.isnan(floats), floats == np.floor(floats)
    found = {_GAP: is_gap.any(), _WHOLE: is_whole.any(), _OTHER: not (is_gap | is_whole).all()}
    return {kind for kind, is_found in found.items() if is_found}


def _kinds_of(value: object) -> tuple[int, ...]:
    if is_nothing(value):
        return (_GAP,)
    if isinstance(value, Decimal) and value.as_tuple().exponent == 0:
        return _GAP, _WHOLE
    return (_WHOLE if isinstance(value, float | np.floating) and value.is_integer() else _OTHER,)


def refuse_whole_floats(frame: Frame) -> None:
    """In an array of floats, ids have lost their type. Flags are sound as ids or as amounts."""
    for name, values in frame.all_columns():
        if (values == np.floor(values)).all() and not np.isin(values, (0, 1)).all():
            raise TypeError(
                f"the array's column {name!r} holds whole floats, which may be ids or counts. "
                f"{name_the_fields()}, by their positions from 0"
            )


def settled_roles(frame: Frame) -> dict[str, list[str]]:
    """Returns the options `categorical` and `numeric` that name a frame's columns."""
    roles: dict[str, list[str]] = {}
    floats = Floats()
    for name, values in frame.all_columns():
        found = {"categorical"}
        if role_by_type(name, values) != Role.LEVELS:
            floats.look_at(name, take := slicer_of(values), frame.n_rows)
            found = _roles_of_values(name, take, frame.n_rows)
        if len(found) > 1:
            raise TypeError(f"the column {name!r} mixes text and numbers. {name_the_fields()}")
        roles.setdefault(found.pop() if found else "empty", []).append(name)
    floats.check()
    if (empty := roles.pop("empty", [])) and roles:
        warn(f"these columns have no value in fit, and so are left out: {reprlib.repr(empty)}")
    return roles


def _roles_of_values(name: str, take: Slicer, n_rows: int) -> set[str]:
    roles, known_types, has_one_type = set(), set(), is_arrow(take(0, 0))
    try:
        for given in (
            value for value in python_rows(take, n_rows) if type(value) not in known_types
        ):
            value = given if isinstance(given, str | bytes) else simplified(given, Role.COLUMN)
            if is_list := isinstance(value, list):  # of words, or of a map's pairs
                value = next((item for item in value if not is_nothing(item)), None)
                value = value if isinstance(value, tuple) else simplified(value, Role.WORD)
            if not is_nothing(value):
                roles.add("categorical" if isinstance(value, str | bytes) else "numeric")
                known_types.add(None if is_list else type(given))
                if has_one_type:
                    break
    except Unfit as fault:
        raise TypeError(f"a value in the column {name!r} {cause_in_words(*fault.args)}") from None
    return roles
