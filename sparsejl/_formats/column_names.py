"""Finding the column that a user means."""

from collections.abc import Sequence

from .._base.names import folded

_MOST_LISTED = 30


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return f"The columns are {', '.join(map(repr, names[:_MOST_LISTED]))}{more}"


def has_column(wanted: str, names: Sequence[str]) -> bool:
    """Whether a column has this name. A column's number is not its name."""
    return bool(_matches(wanted, names))


def find_column(file: str, wanted: str, names: Sequence[str]) -> int:
    """Returns the index in `names` of the column `wanted`. An exact name is tried first, then a
    name that folds to the same, and then a column number that counts from 1."""
    found = _matches(wanted, names)
    if len(found) > 1:
        numbers = " or ".join(str(position + 1) for position in found)
        raise ValueError(
            f"{file}: several columns are named {wanted!r}. Give its number: {numbers}"
        )
    if not found and not (wanted.isdecimal() and 1 <= int(wanted) <= len(names)):
        raise ValueError(f"{file}: no column is named {wanted!r}. {listing(names)}")
    return found[0] if found else int(wanted) - 1


def find_columns(file: str, given: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """Returns the index of each given column, under the name that it will have in an output. Each
    entry of `given` is one name, or several with commas between."""
    result: dict[str, int] = {}
    for wanted in _one_by_one(given, names):
        position = find_column(file, wanted, names)
        key = wanted.strip() if _matches(wanted, names) else names[position] or wanted
        if result.setdefault(key, position) != position:  # two columns have one name
            result[f"{key}_{position + 1}"] = position
    return result


def positions_of(file: str, given: Sequence[str], names: Sequence[str]) -> list[int]:
    """Returns the index of each given column, in order and with any repeats."""
    return [find_column(file, wanted, names) for wanted in _one_by_one(given, names)]


def absent_columns(given: Sequence[str], names: Sequence[str]) -> list[str]:
    """Returns the given names, other than numbers, that match no column."""
    wanted = dict.fromkeys(part.strip() for part in _one_by_one(given, names))
    return [name for name in wanted if not (_matches(name, names) or name.isdecimal())]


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
