"""The files that each input stands for: itself, a folder's files, or a pattern's matches."""

import errno
import os
import zlib
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..._base.arguments import as_list
from ..._base.pipeline import Pipeline
from ..._places import located
from ..._places.local import StandardInput
from ..._places.place import Listing, PathLike, Place, Stamp, StorageOptions
from .doubles import refuse_delta_tables, refuse_doubles
from .folders import data_among, files_in
from .patterns import is_pattern, matches_in, split_pattern


class File(NamedTuple):
    place: Place
    id: str  # its path within its input, or its whole name if it was itself an input
    stamp: Stamp


class Input(NamedTuple):
    """One name that the user gave, and the files that the name stands for."""

    name: str
    base: Place  # the folder in which the files were looked for
    files: list[File]
    pattern: str | None = None  # below `base`. It is "" for a folder, and None for a file


def list_inputs(
    inputs: PathLike | Iterable[PathLike | Place],
    format: str | None,
    storage_options: StorageOptions = None,
    outputs: Place | None = None,
) -> list[Input]:
    """Finds the files of each input. A name that exists is never taken as a pattern. Files in the
    folder of `outputs` are left out."""
    places = [located(name, storage_options) for name in as_list("inputs", inputs)]
    places = [StandardInput("-") if str(place) == "-" else place for place in places]
    if not places:
        raise ValueError("there are no inputs")
    if list(map(str, places)).count("-") > 1:
        raise ValueError("standard input can be read only once")
    stamps = _stamps(places, is_pattern)
    found = [_input(*pair, format) for pair in zip(places, stamps, strict=True)]
    if outputs is not None:
        found = [input for input in (_outside(outputs, input) for input in found) if input.files]
        if not found:
            raise ValueError(f"the inputs hold nothing but the folder of outputs, {outputs}")
    refuse_doubles(found, format)
    if format == "documents":
        return _with_good_ids(found)
    refuse_delta_tables(found)
    return found


def _outside(outputs: Place, input: Input) -> Input:
    if str(outputs) in ("", "-"):
        raise ValueError(f"the folder of outputs needs a name, got {str(outputs)!r}")
    folder, base = (place.resolved().location + "/" for place in (outputs, input.base))
    if base.startswith(folder):
        raise ValueError(
            f"{input.name} lies in {outputs}, which would then not read as one data set: give the "
            "outputs a folder of their own"
        )
    if not folder.startswith(base):
        return input
    inside = folder.removeprefix(base)
    return input._replace(files=[file for file in input.files if not file.id.startswith(inside)])


def _with_good_ids(inputs: list[Input]) -> list[Input]:
    """If two documents share an id, or one says where it lies, all are named below one folder."""
    ids = [file.id for input in inputs for file in input.files]
    if len({*ids}) == len(ids) and not any(os.path.isabs(id) or "://" in id for id in ids):
        return inputs
    below = path_below(input.base.location for input in inputs)
    renamed = [
        input._replace(files=[f._replace(id=below(f.place.location)) for f in input.files])
        for input in inputs
    ]
    for id, count in Counter(file.id for input in renamed for file in input.files).items():
        if count > 1:
            raise ValueError(f"{count} documents would have the id {id}: give each input once")
    return renamed


def path_below(folders: Iterable[str]) -> Callable[[str], str]:
    """Returns a function that names a location below the deepest folder that holds all of these.
    Several hosts or drives have one such folder each, for which a digest of the host stands."""
    by_host: dict[str, list[list[str]]] = {}
    for host, *names in (folder.replace("://", ":", 1).split("/") for folder in {*folders}):
        by_host.setdefault(host, []).append(names)
    depths = {host: len(os.path.commonprefix(lists)) for host, lists in by_host.items()}  # noqa: RUF071

    def below(location: str) -> str:
        host, *names = location.replace("://", ":", 1).split("/")
        digest = [f"{zlib.crc32(os.fsencode(host)):08x}"] if len(depths) > 1 or not names else []
        return "/".join([*digest, *filter(None, names[depths.get(host, 0) :])])

    return below


def _stamps(places: list[Place], may_be_absent: Callable[[Place], bool]) -> list[Stamp | None]:
    def stamp(place: Place) -> Stamp | None:
        try:
            return place.stamp()
        except OSError as error:
            if isinstance(error, ConnectionError | TimeoutError) or not may_be_absent(place):
                raise
            return None

    n_threads = max(place.requests_at_once for place in places) if len(places) > 1 else 0
    with Pipeline(n_threads) as pipeline:
        return list(pipeline.map(stamp, places, lambda _: 0))


def _input(place: Place, stamp: Stamp | None, format: str | None) -> Input:
    name = str(place)
    if stamp is None:
        base, parts = split_pattern(place)
        if not (listing := data_among(name, matches_in(base, parts, format), format)):
            raise OSError(errno.ENOENT, "no file has this name, or matches it as a pattern", name)
        return Input(name, base, _files(base, listing, len(parts)), "/".join(parts))
    if not stamp.is_folder:
        return Input(name, place.parent, [File(place, name, stamp)])
    if not (listing := files_in(place, format)):
        raise ValueError(
            f"the folder {name} holds no files, but for any hidden ones, markers and notes"
        )
    return Input(name, place, _files(place, listing, 0), "")


def _files(base: Place, listing: Listing, n_parts: int) -> list[File]:
    """A pipe is taken only if a pattern of `n_parts` names it. One in a folder may never end."""
    places = {id: base / id for id in listing}
    unknown = [id for id, stamp in listing.items() if stamp is None]
    stamps = _stamps([places[id] for id in unknown], lambda place: place.exists())
    files = []
    for id, stamp in (listing | dict(zip(unknown, stamps, strict=True))).items():
        if stamp is None or (stamp.is_pipe and id.count("/") + 1 != n_parts):
            raise ValueError(f"{places[id]} is a broken link, or is not a regular file")
        files.append(File(places[id], id, stamp))
    return files
