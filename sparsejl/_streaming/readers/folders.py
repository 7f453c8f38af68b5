"""The files that a folder stands for."""

import os
from collections.abc import Iterator
from pathlib import Path

from ..._base.notices import warn
from ..._base.whole_files import PathLike

_MARKERS = {"_SUCCESS", "__MACOSX", "Thumbs.db", "desktop.ini"}


def files_in(folder: PathLike, are_shards: bool) -> list[str]:
    """Relative paths, sorted, at any depth. Hidden files and markers are left out."""
    if are_shards and Path(folder, "_delta_log").is_dir():
        warn(f"{folder} is a Delta table, and its files are all read, even those since replaced")
    return sorted(_walk(Path(folder), "", are_shards, set()))


def _walk(folder: Path, prefix: str, are_shards: bool, above: set[Path]) -> Iterator[str]:
    if folder.resolve() in above:
        raise ValueError(f"{folder} is a link to a folder that holds it")
    with os.scandir(folder) as scan:
        entries = list(scan)
    for entry in entries:
        # Spark and Hadoop start all their markers with an underscore, but a document may too.
        if entry.name.startswith((".", "_") if are_shards else ".") or entry.name in _MARKERS:
            continue
        if entry.is_dir():
            inside = f"{prefix}{entry.name}/"
            yield from _walk(Path(entry.path), inside, are_shards, above | {folder.resolve()})
        elif entry.is_file():
            yield prefix + entry.name
        else:
            raise ValueError(f"{entry.path} is a broken link, or is not a regular file")
