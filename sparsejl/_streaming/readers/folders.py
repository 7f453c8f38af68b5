"""The files that a folder stands for, and what their paths say of them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from ..._base.notices import warn
from ..._base.whole_files import PathLike

_MARKERS = {"_SUCCESS", "__MACOSX", "Thumbs.db", "desktop.ini"}
_WORK_FOLDERS = {"_temporary", "_delta_log", "_spark_metadata", "_logs", "__pycache__", "__MACOSX"}
_NOTES = re.compile(
    r"((?i:readme|licen[cs]e)|(README|LICEN[CS]E)([_-][\w-]+|\.[\w-]+(?=\.)))"
    r"(?i:\.(md|markdown|rst|txt|html|pdf))?"
)
# Hugging Face keeps these beside a data set. Its cache files repeat the rows.
_DATA_SET_NOTES = {"dataset_info.json", "dataset_infos.json", "dataset_dict.json"}
_DATA_SET_STATE = re.compile(r"state\.json|cache-.*\.arrow|.*\.lock")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def files_in(folder: PathLike, format: str | None) -> list[str]:
    """Relative paths, sorted, at any depth. Hidden files and markers are left out, and among
    shards so are notes on the data."""
    are_shards = format != "documents"
    if are_shards and Path(folder, "_delta_log").is_dir():
        warn(f"{folder} is a Delta table, and its files are all read, even those since replaced")
    paths = sorted(_walk(Path(folder), "", are_shards, set()))
    if not are_shards:
        return paths
    doubtful = [p for p in paths if _is_underscored(p) or (format == "lines" and not is_data(p))]
    if doubtful:
        listed, n_more = ", ".join(doubtful[:5]), len(doubtful[5:])
        listed += f" and {n_more:,} more" if n_more else ""
        warn(f"{folder}: skipped {listed}. To read such a file or folder, name it as an input")
    data = (path for path in paths if is_data(path) and not _is_underscored(path))
    return [path for path in data if not _is_data_set_state(Path(folder, path))]


def _is_underscored(path: str) -> bool:
    """Spark would skip it, though it is none of Spark's own markers."""
    return path.rpartition("/")[2].startswith("_")


def is_data(path: str) -> bool:
    """The path is relative, with / between its parts."""
    *folders, name = path.removeprefix("./").split("/")
    if any(part.startswith(".") or part in _WORK_FOLDERS for part in folders):
        return False
    return not (_is_hidden(name, False, True) or _NOTES.fullmatch(name) or name in _DATA_SET_NOTES)


def _is_data_set_state(path: Path) -> bool:
    return bool(_DATA_SET_STATE.fullmatch(path.name)) and (
        path.with_name("dataset_info.json").exists()
    )


def _is_hidden(name: str, is_folder: bool, is_shard: bool) -> bool:
    # Spark and Hadoop start all their markers with an underscore. So may a document or a column.
    is_marker = is_shard and name.startswith("_") and ("=" if is_folder else ".") not in name
    return is_marker or name.startswith(".") or name in _MARKERS


def _walk(folder: Path, prefix: str, are_shards: bool, above: set[Path]) -> Iterator[str]:
    if folder.resolve() in above:
        raise ValueError(f"{folder} is a link to a folder that holds it")
    with os.scandir(folder) as scan:
        entries = list(scan)
    for entry in entries:
        if _is_hidden(entry.name, entry.is_dir(), are_shards):
            if entry.is_dir() and entry.name.startswith("_") and entry.name not in _WORK_FOLDERS:
                yield prefix + entry.name  # it may hold data, so the user is told
            continue
        if entry.is_dir():
            inside = f"{prefix}{entry.name}/"
            yield from _walk(Path(entry.path), inside, are_shards, above | {folder.resolve()})
        elif entry.is_file():
            yield prefix + entry.name
        else:
            raise ValueError(f"{entry.path} is a broken link, or is not a regular file")


def partitions_of(path: str) -> dict[str, str | None]:
    """The columns that Hive's layout stores as folders, such as year=2026."""
    pairs = (part.partition("=") for part in os.path.abspath(path).split(os.sep)[:-1])
    return {
        _unescaped(name): None if value == _NULL_PARTITION else _unescaped(value)
        for name, equals, value in pairs
        if name and equals
    }


def _unescaped(text: str) -> str:
    return unquote(os.fsencode(text).decode(errors="backslashreplace"), errors="backslashreplace")
