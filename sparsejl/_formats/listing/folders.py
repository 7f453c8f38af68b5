"""The files that a folder stands for, and what their paths say of them."""

import os
import re
from collections.abc import Callable
from urllib.parse import unquote

from ..._base.notices import warn
from ..._places.place import Listing, Place

SEED_NAME, MANIFEST_NAME = "_sparsejl.seed", "_sparsejl.json"  # in a folder of outputs
_MARKERS = {"_SUCCESS", "__MACOSX", "Thumbs.db", "desktop.ini", SEED_NAME, MANIFEST_NAME}
_WORK_FOLDERS = {"_temporary", "_delta_log", "_spark_metadata", "_logs", "__pycache__", "__MACOSX"}
_NOTES = re.compile(
    r"((?i:readme|licen[cs]e)|(README|LICEN[CS]E)([_-][\w-]+|\.[\w-]+(?=\.)))"
    r"(?i:\.(md|markdown|rst|txt|html|pdf))?"
)
# Hugging Face keeps these beside a data set. Its cache files repeat the rows.
_DATA_SET_NOTES = {"dataset_info.json", "dataset_infos.json", "dataset_dict.json"}
_DATA_SET_STATE = re.compile(r"state\.json|cache-.*\.arrow|.*\.lock")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def files_in(folder: Place, format: str | None) -> Listing:
    """Lists a folder's files at any depth, in sorted order, as `data_among` filters them."""
    return data_among(str(folder), walk(folder, lambda path: is_entered(path, format)), format)


def walk(top: Place, enters: Callable[[str], bool], safe_depth: int = 0) -> Listing:
    """Lists the files at any depth. `enters` is asked about each folder's relative path, and a
    folder that it refuses is listed as "name/". Below `safe_depth` folders, a link that leads back
    up is refused."""
    found: Listing = {}
    waiting: list[tuple[str, Place, tuple[str, ...]]] = [("", top, ())]
    while waiting:
        prefix, folder, above = waiting.pop()
        if (real := folder.resolved().location) in above and len(above) > safe_depth:
            raise ValueError(f"{folder} is a link to a folder that holds it")
        for name, stamp in folder.entries().items():
            if name.endswith("/") and enters(prefix + name[:-1]):
                waiting.append((prefix + name, folder / name[:-1], (*above, real)))
            else:
                found[prefix + name] = stamp
    return found


def data_among(name: str, found: Listing, format: str | None) -> Listing:
    """Returns the files to read, of those `found` in the folder or pattern called `name`.

    Hidden files and markers such as _SUCCESS are left out. Unless the files are documents, so are
    notes such as a README, and names that start with an underscore.
    """
    are_shards = format != "documents"
    paths = sorted({path for full in found if (path := _visible_part(full, are_shards))})
    if not are_shards:
        return {path: found[path] for path in paths if path in found}
    doubtful = [p for p in paths if _is_underscored(p) or (format == "lines" and not is_data(p))]
    if doubtful:
        listed, n_more = ", ".join(doubtful[:5]), len(doubtful[5:])
        listed += f" and {n_more:,} more" if n_more else ""
        warn(f"{name}: skipped {listed}. To read such a file or folder, name it as an input")
    data = (path for path in paths if is_data(path) and not _is_underscored(path))
    return {path: found[path] for path in data if not _is_data_set_state(path, found)}


def _visible_part(path: str, are_shards: bool) -> str | None:
    """Returns the path, or None if it is hidden. For a file in a skipped folder that may hold data,
    returns that folder, so that a warning can name it."""
    *folders, name = path.split("/")
    for depth, folder in enumerate(folders):
        if folder != ".." and _is_hidden(folder, True, are_shards):
            return "/".join(folders[: depth + 1]) if _may_hold_data(folder) else None
    return None if _is_hidden(name, False, are_shards) else path


def _may_hold_data(hidden_folder: str) -> bool:
    return hidden_folder.startswith("_") and hidden_folder not in _WORK_FOLDERS


def _is_underscored(path: str) -> bool:
    """Whether the last name in the path starts with an underscore. Spark skips such files."""
    return path.rpartition("/")[2].startswith("_")


def is_data(path: str) -> bool:
    """Whether a relative path, with / between its parts, may hold rows. Hidden files do not, nor
    do those that describe a data set, such as a README."""
    *folders, name = path.removeprefix("./").split("/")
    if any(part.startswith(".") or part in _WORK_FOLDERS for part in folders if part != ".."):
        return False
    return not (_is_hidden(name, False, True) or _NOTES.fullmatch(name) or name in _DATA_SET_NOTES)


def _is_data_set_state(path: str, found: Listing) -> bool:
    folder, slash, name = path.rpartition("/")
    return bool(_DATA_SET_STATE.fullmatch(name)) and f"{folder}{slash}dataset_info.json" in found


def _is_hidden(name: str, is_folder: bool, is_shard: bool) -> bool:
    # Spark and Hadoop start all their markers with an underscore. But a document, a data file
    # with an extension, or a partition's folder such as _id=3 may start with an underscore too.
    is_marker = is_shard and name.startswith("_") and ("=" if is_folder else ".") not in name
    return is_marker or name.startswith(".") or name in _MARKERS


def is_entered(folder: str, format: str | None) -> bool:
    return not _is_hidden(folder.rpartition("/")[2], True, format != "documents")


def partitions_of(path: str) -> dict[str, str | None]:
    """Returns the columns and values that a path's folders give, as year=2026 does in Hive."""
    pairs = (folder.partition("=") for folder in path.split("/")[:-1])
    return {
        _unescaped(name): None if value == _NULL_PARTITION else _unescaped(value)
        for name, equals, value in pairs
        if name and equals
    }


def _unescaped(text: str) -> str:
    return unquote(os.fsencode(text).decode(errors="backslashreplace"), errors="backslashreplace")
