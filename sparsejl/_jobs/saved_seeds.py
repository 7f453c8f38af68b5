"""Telling which class a saved file or a seed line belongs to, and what it holds."""

from typing import Any

from .._derandomize.stored import LINE_MAGIC
from .._embedders.embedder import Embedder
from .._embedders.kinds import CLASSES, AnyProjection, embedder_of, kind_of_line
from .._embedders.text import TextRows
from .._formats.formats import FORMATS
from .._formats.listing.folders import SEED_NAME
from .._formats.options import ReadOptions
from .._formats.streams.signatures import binary_format
from .._maps.saved_objects import archive_owner
from .._maps.sketch import Sketch
from .._matrix import seed
from .._places import located
from .._places.place import PathLike, Place
from .._text.text_projection import TextProjection

_HEAD_BYTES = 256  # enough to tell which class a seed line belongs to
_ARCHIVED = {**CLASSES, "Sketch": Sketch}


def open_saved(path: Place) -> AnyProjection | Sketch | str:
    """Returns the object that a file holds, or the seed line in a Parquet output's metadata.

    A folder of outputs stands for its seed file. A seed line is read only once, so it may come
    from a pipe.
    """
    if path.is_folder() and (inside := path / SEED_NAME).is_file():
        path = inside
    with path.open() as file:
        content = file.stream.read(seed.MAX_TEXT_BYTES + 1)
    if binary_format(content) is FORMATS["parquet"]:
        from .._formats.parquet.reading import stored_seed

        if line := stored_seed(path):
            return line
        raise ValueError(f"{path} is a Parquet file that sparsejl did not write: it has no seed")
    if content.startswith(b"PK"):  # a damaged archive has no owner, and any class can report it
        return _ARCHIVED.get(archive_owner(path), TextProjection).load(path)
    return _from_line(content, path)


def load(name: PathLike | Place) -> Embedder:
    """Returns the projection of a seed file, a sketch, or a Parquet output with a whole seed."""
    saved = open_saved(path := located(name))
    if not isinstance(saved, str):
        return _embedder_in(saved)
    if saved.startswith(LINE_MAGIC):
        raise ValueError(f"{path} only names a derandomized matrix: give the file saved from it")
    return embedder_of(_from_line(saved.encode(), path))


def saved_if_any(path: Place) -> Embedder | None:
    try:
        return load(path) if path.is_file() else None
    except ConnectionError:
        raise
    except (ValueError, OSError):
        return None


def analyzer_in(folder: Place, reading: ReadOptions) -> str | None:
    """Returns how a folder of outputs cuts texts, which holds for a run that does not say."""
    stored = saved_if_any(folder / SEED_NAME) if reading.content is TextRows else None
    return getattr(stored.options, "analyzer", None) if stored else None


def is_saved_file(path: Place) -> bool:
    """Whether the file starts like a seed line, or is an archive that sparsejl saved."""
    if not path.is_file():
        return False
    with path.open() as file:
        return bool(seed.owner_of(file.stream.read(_HEAD_BYTES)) or archive_owner(path))


def describe(path: Place) -> tuple[dict[str, Any], dict[str, object]]:
    """Returns the sizes of the projection in a saved file, and the other facts about the file."""
    saved = open_saved(path)
    line = saved if isinstance(saved, str) else _embedder_in(saved).seed_line
    sizes, facts = kind_of_line(line.encode()).describe(line)
    if not isinstance(saved, str):
        facts |= {"kind": "sketch"} if isinstance(saved, Sketch) else embedder_of(saved).facts()
    facts["format_version"], facts["checksum"] = seed.version_and_checksum(line)
    return sizes, facts | ({"seed": line} if isinstance(saved, str) else {})


def _from_line(line: bytes, path: Place) -> AnyProjection:
    try:
        return kind_of_line(line[:_HEAD_BYTES]).classes[0].from_seed(line)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _embedder_in(saved: AnyProjection | Sketch) -> Embedder:
    return embedder_of(saved.projection if isinstance(saved, Sketch) else saved)
