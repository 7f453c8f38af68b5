"""Finding the column that a user means."""

import re
from collections.abc import Iterator, Sequence

from .._base.names import folded

_MOST_LISTED = 30
_NUMBERS = re.compile(r"\s*([0-9]{1,9})(-([0-9]{0,9}))?\s*")
_MOST_UNSEEN = 2**20


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return f"The columns are {', '.join(map(repr, names[:_MOST_LISTED]))}{more}"


def has_column(wanted: str, names: Sequence[str]) -> bool:
    """Whether a column has this name. A column's number is not its name."""
    return bool(_matches(wanted, names))


def find_column(file: str, wanted: str, names: Sequence[str]) -> int:
    """Returns the index in `names` of the column `wanted`. An exact name is tried first, and then a
    name that folds to the same."""
    found = _matches(wanted, names)
    if len(found) > 1:
        numbers = " or ".join(str(position + 1) for position in found)
        raise ValueError(
            f"{file}: several columns are named {wanted!r}. Give its number: {numbers}"
        )
    if not found:
        raise ValueError(f"{file}: no column is named {wanted!r}. {listing(names)}")
    return found[0]


def numbers_in(wanted: str, last: int) -> range:
    """The columns, counting from 1, that 7, 15-40 or 2- stands for. Any other name gives none."""
    if not (found := _NUMBERS.fullmatch(wanted)) or not (first := int(found[1])):
        return range(0)
    return range(first, 1 + int(found[3] or max(first, last) if found[2] else first))


def is_range(wanted: str) -> bool:
    return "-" in wanted and bool(numbers_in(wanted, 0))


def names_in_header(file: str, names: Sequence[str], wanted: str) -> list[str]:
    """Spells out a number or a range. Among keys such as 7 and 9, though, 8 is an absent key."""
    is_a_name = not is_range(wanted) and any(map(str.isdecimal, names))
    if is_a_name or not numbers_in(wanted, 0):
        return [wanted]
    return [name for name, _ in _each_column(file, [wanted], names, len(names))]


def names_with_no_header(wanted: str) -> list[str]:
    """Spells out a range where no table can be looked at, as if its columns had no names."""
    if not is_range(wanted):
        return [wanted]
    if len(numbers := numbers_in(wanted, 2 * _MOST_UNSEEN)) > _MOST_UNSEEN or wanted.endswith("-"):
        raise ValueError(f"there is no file to show where {wanted!r} ends: give its last column")
    return list(map(str, numbers))


def find_columns(
    file: str, given: Sequence[str], names: Sequence[str], last: int
) -> dict[str, int]:
    """Returns the index of each given column, under the name that it will have in an output."""
    result: dict[str, int] = {}
    for key, position in _each_column(file, given, names, last):
        if result.setdefault(key, position) != position:  # two columns have one name
            result[f"{key}_{position + 1}"] = position
    return result


def positions_of(file: str, given: Sequence[str], names: Sequence[str], last: int) -> list[int]:
    """Returns the index of each given column, in order and with any repeats."""
    return [position for _, position in _each_column(file, given, names, last)]


def _each_column(
    file: str, given: Sequence[str], names: Sequence[str], last: int
) -> Iterator[tuple[str, int]]:
    """Yields the name and index of each given column. Each entry of `given` is a name, a number
    or a range, or several with commas between. `last` is the number at which 2- ends."""
    for wanted in _one_by_one(given, names):
        if _matches(wanted, names) or not (numbers := numbers_in(wanted, last)):
            yield wanted.strip(), find_column(file, wanted, names)
        elif numbers[-1] > (last if is_range(wanted) else len(names)):
            raise ValueError(
                f"{file}: no column is named {wanted!r}, and their numbers end at {last}. "
                f"{listing(names)}"
            )
        else:
            yield from ((names[number - 1] or str(number), number - 1) for number in numbers)


def absent_columns(given: Sequence[str], names: Sequence[str]) -> list[str]:
    """Returns the given names, other than numbers and ranges, that match no column."""
    wanted = dict.fromkeys(part.strip() for part in _one_by_one(given, names))
    return [name for name in wanted if not (_matches(name, names) or numbers_in(name, 0))]


def _one_by_one(given: Sequence[str], names: Sequence[str]) -> list[str]:
    """Splits each entry at its commas, unless the whole entry names a column."""
    return [part for e in given for part in ([e] if _matches(e, names) else e.split(","))]


def leads_to_a_name(path: Sequence[str], given: Sequence[str]) -> bool:
    """Whether the user named a field inside the one at `path`, as meta.text is inside meta."""
    prefix = folded(".".join(path)) + "."
    return any(folded(part).startswith(prefix) for e in given for part in (e, *e.split(",")))


def _matches(wanted: str, names: Sequence[str]) -> list[int]:
    exact = [position for position, name in enumerate(names) if name == wanted]
    return exact or [
        position for position, name in enumerate(names) if folded(name) == folded(wanted)
    ]
