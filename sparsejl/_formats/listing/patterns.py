"""The files that match a pattern such as corpus/**/*.jsonl."""

import os
import re
from fnmatch import fnmatchcase
from itertools import takewhile

from ..._places.local import LocalPath
from ..._places.place import Listing, Place
from .folders import is_entered, walk

_WILDCARD = re.compile(r"[*?]|\[.+\]")
_ANY_FOLDERS = "**"


def is_pattern(place: Place) -> bool:
    return bool(_WILDCARD.search(place.path))


def split_pattern(pattern: Place) -> tuple[Place, list[str]]:
    """Returns the folder above the first wildcard, and the pattern's parts below that folder. A
    name such as photos[2026] is not a wildcard if a folder has that very name."""
    parts = pattern.path.split("/")

    def folder(n_parts: int) -> Place:
        return pattern.with_path("".join(f"{part}/" for part in parts[:n_parts]))

    n_plain = 0
    while n_plain < len(parts) - 1 and (
        not _WILDCARD.search(parts[n_plain]) or folder(n_plain + 1).is_folder()
    ):
        n_plain += 1
    rest = [_matched(pattern, part) for part in parts[n_plain:] if part not in ("", ".")]
    # A pattern that ends in a slash matches only folders.
    return folder(n_plain), rest if parts[-1] else [*rest, "*"]


def matches_in(base: Place, parts: list[str], format: str | None) -> Listing:
    """Lists the matches by their paths within `base`. A folder that matches stands for its
    files."""
    if ".." in takewhile(_ANY_FOLDERS.__ne__, parts) and base.is_folder():
        return _through_a_parent(base, parts, format)

    def names_in(path: str) -> list[str]:
        return [_matched(base, name) for name in path.split("/")]

    fixed = list(takewhile(_ANY_FOLDERS.__ne__, parts))  # which no link can lead round in a circle

    def enters(path: str) -> bool:
        names = names_in(path)
        is_read = len(names) < len(fixed) or is_entered(path, format)
        return is_read and all(map(_fits, names, fixed))

    try:
        found = walk(base, enters, len(fixed)).items()
    except (FileNotFoundError, NotADirectoryError):
        if base.is_folder():
            raise
        return {}
    return {path: stamp for path, stamp in found if _lies_in_a_match(names_in(path), parts)}


def _through_a_parent(base: Place, parts: list[str], format: str | None) -> Listing:
    """Matches the first part alone, since no listing holds the ".." that comes later."""
    folders = ["../"] if parts[0] == ".." else [name for name in base.entries() if name[-1] == "/"]
    return {
        folder + path: stamp
        for folder in folders
        if _fits(_matched(base, folder[:-1]), parts[0])
        for path, stamp in matches_in(base / folder[:-1], parts[1:], format).items()
    }


def _lies_in_a_match(names: list[str], parts: list[str]) -> bool:
    """Whether the path made of `names`, or a folder above it, matches the pattern's `parts`."""
    if not parts or not names:
        return not parts
    if parts[0] == _ANY_FOLDERS:
        return any(_lies_in_a_match(names[n:], parts[1:]) for n in range(len(names)))
    return _fits(names[0], parts[0]) and _lies_in_a_match(names[1:], parts[1:])


def _matched(place: Place, name: str) -> str:
    """On Windows, local patterns ignore case."""
    return os.path.normcase(name) if isinstance(place, LocalPath) else name


def _fits(name: str, part: str) -> bool:
    return name == part or (not name.startswith(".") and fnmatchcase(name, part))
