"""What a frame's column means when no option names it, so that its type must decide."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays.frames import arrow_slicer, is_categorical
from .._native.features.objects import Role, Unfit
from .columns import OBJECT_ROWS, Slicer, is_arrow, python_rows, slicer_of
from .faults import CATEGORY_OR_NUMBER, cause_in_words
from .frames import Frame
from .values import is_nothing, plain

_GAP, _WHOLE, _OTHER = range(3)


def role_by_type(name: str, values: Any) -> Role:
    take = arrow_slicer(values)
    kind = values.dtype if take is None else take(0, 0).type
    if is_categorical(kind):
        return Role.LEVELS
    if getattr(kind, "kind", None) in ("i", "u") or re.match(r"(?i)u?int\d", str(kind)):
        raise TypeError(
            f"the column {name!r} holds integers, which may be ids or counts. {CATEGORY_OR_NUMBER}"
        )
    return Role.COLUMN


class Floats:
    """Notices a column of whole floats with gaps, which is how pandas stores ids with gaps. A table
    may be shown in parts."""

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
                f"the column {name!r} holds whole floats with gaps, which may be ids or counts. "
                f"{CATEGORY_OR_NUMBER}"
            )


def _kinds_in(part: Any) -> Iterator[int]:
    if not is_arrow(part):
        floats = np.array(list(map(_as_float, part)))
    elif str(part.type) in ("halffloat", "float", "double", "null"):
        floats = np.asarray(part.cast("float64"))
    else:
        floats = np.array([0.5])
    is_gap, is_whole = np.isnan(floats), floats == np.floor(floats)
    found = {_GAP: is_gap.any(), _WHOLE: is_whole.any(), _OTHER: not (is_gap | is_whole).all()}
    return (kind for kind, is_found in found.items() if is_found)


def _as_float(value: object) -> float:
    """Gives a fraction for whatever is no float."""
    if isinstance(value, float | np.floating):
        return float(value)
    return math.nan if is_nothing(value) else 0.5


def settled_roles(frame: Frame) -> dict[str, list[str]]:
    """Returns the options `categorical` and `numeric` that name all of a frame's columns."""
    roles: dict[str, list[str]] = {}
    floats = Floats()
    for name, values in frame.all_columns():
        holds_categories = role_by_type(name, values) == Role.LEVELS
        if not holds_categories:
            floats.look_at(name, take := slicer_of(values), frame.n_rows)
            holds_categories = _starts_with_a_category(name, values, take)
        roles.setdefault("categorical" if holds_categories else "numeric", []).append(name)
    floats.check()
    return roles


def _starts_with_a_category(name: str, values: Any, take: Slicer) -> bool:
    """A later value that does not fit the role of the first is refused when it is read. With no
    value at all, the column's type tells."""
    try:
        for value in python_rows(take, len(values)):
            value = value if isinstance(value, str | bytes) else plain(value, Role.COLUMN)
            if isinstance(value, list):  # of words, or of a map's pairs
                value = next((item for item in value if not is_nothing(item)), None)
                value = value if isinstance(value, tuple) else plain(value, Role.WORD)
            if not is_nothing(value):
                return isinstance(value, str | bytes)
    except Unfit as fault:
        raise TypeError(f"a value in the column {name!r} {cause_in_words(*fault.args)}") from None
    kind = getattr(values, "dtype", None) or values.type
    return not re.match(r"(?i)(half)?float|double|bool|decimal|map|struct", str(kind))
