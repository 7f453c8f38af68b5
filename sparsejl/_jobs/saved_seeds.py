"""Telling which class a saved file or a seed line belongs to, and what it holds."""

import contextlib
import os
from typing import TYPE_CHECKING, Any

from .._derandomize.stored import LINE_MAGIC, DerandomizedProjection, sizes_in
from .._features import seed_line as feature_line
from .._formats.formats import FORMATS
from .._formats.listing.folders import MANIFEST_NAME, SEED_NAME
from .._formats.options import ReadOptions
from .._formats.output_names import BITS_KEY
from .._formats.streams.signatures import binary_format
from .._hashing.hashing_projection import HashingProjection, internals_of
from .._kinds import CLASSES, AnyProjection, seed_line_of
from .._maps.projection import Projection, columns_of, remembering
from .._maps.saved_objects import archive_owner
from .._maps.sketch import Sketch
from .._matrix import seed
from .._places import located
from .._places.place import PathLike, Place
from .._text import seed_line as text_line
from .._text.text_projection import TextProjection

if TYPE_CHECKING:
    from .shards.manifest import Manifest

Facts = dict[str, Any]
_HEAD_BYTES = 256  # enough to tell which class a seed line belongs to
_MOST_FOLDERS_ABOVE = 8
_ARCHIVED = {**CLASSES, "Sketch": Sketch}


def open_saved(path: Place) -> AnyProjection | Sketch | str:
    """Returns the object that a file holds, or the seed in a Parquet output's metadata.

    A folder of outputs stands for its seed file. A seed line is read only once, so it may come
    from a pipe.
    """
    if path.is_folder() and (inside := path / SEED_NAME).is_file():
        return _with_folders_columns(open_saved(inside), path / MANIFEST_NAME)
    with path.open() as file:
        head = file.stream.read(_HEAD_BYTES)
        if not binary_format(head):
            return _from_line(head + file.stream.read(seed.MAX_TEXT_BYTES), path)
    if binary_format(head) is not FORMATS["parquet"]:
        # A damaged archive has no owner, and any class can report it.
        return _ARCHIVED.get(archive_owner(path), TextProjection).load(path)
    from .._formats.parquet.reading import stored_seed

    if line := stored_seed(path):
        return line
    raise ValueError(f"{path} is a Parquet file that sparsejl did not write: it has no seed")


def _with_folders_columns(saved: Any, manifest: Place) -> Any:
    """A folder of an earlier release has its columns of numbers only in its manifest."""
    if not (isinstance(saved, Projection) and manifest.is_file()):
        return saved
    return remembering(_manifest_at(manifest).schema.feature_names, saved)


def _manifest_at(place: Place) -> "Manifest":
    from .shards.manifest import Manifest

    with place.open() as file:
        return Manifest.from_json(file.stream.read(), place)


def load(name: PathLike | Place) -> AnyProjection:
    """Returns the projection of a seed file, a sketch, or a Parquet output with a whole seed."""
    saved = open_saved(path := located(name))
    if not isinstance(saved, str):
        return saved.projection if isinstance(saved, Sketch) else saved
    if saved.startswith(LINE_MAGIC):
        raise ValueError(f"{path} only names a derandomized matrix: give the file saved from it")
    if _needs_a_file(saved) and (whole := _whole_seed_near(path, saved)):
        raise ValueError(
            f"{path} lacks its seed's IDF counts or stop words. They are in {whole[0]}: give that"
        )
    return _from_line(saved.encode(), path)


def _needs_a_file(line: str) -> bool:
    is_hashing = line.startswith((seed.TEXT_MAGIC, seed.FEATURES_MAGIC))
    return is_hashing and ":data=none:" not in line


def _whole_seed_near(output: Place, line: str) -> tuple[Place, AnyProjection] | None:
    """Finds the file that an output's line names: beside it, or in a folder of outputs above."""
    places, folder = [seed_for(output)], output
    while (above := folder.parent).path != folder.path and len(places) <= _MOST_FOLDERS_ABOVE:
        places.append((folder := above) / SEED_NAME)
    for place in places:
        with contextlib.suppress(OSError, ValueError):
            saved = open_saved(place) if place.is_file() else None
            if isinstance(saved, HashingProjection) and seed_line_of(saved) == line:
                return place, saved
    return None


def seed_for(output: Place, suffix: str = ".seed") -> Place:
    return output.with_path(os.path.splitext(output.path)[0] + suffix)


def saved_if_any(path: Place) -> AnyProjection | None:
    try:
        return load(path) if path.is_file() else None
    except ConnectionError:
        raise
    except (ValueError, OSError):
        return None


def analyzer_of(projection: object) -> str | None:
    is_for_text = isinstance(projection, TextProjection)
    return internals_of(projection).options.analyzer if is_for_text else None


def analyzer_in(folder: Place, reading: ReadOptions) -> str | None:
    """Returns how a folder of outputs cuts texts, which holds for a run that does not say."""
    return analyzer_of(saved_if_any(folder / SEED_NAME)) if reading.kind is TextProjection else None


def is_saved_file(path: Place) -> bool:
    """Whether the file starts like a seed line, or is an archive that sparsejl saved."""
    if not path.is_file():
        return False
    with path.open() as file:
        return bool(seed.owner_of(file.stream.read(_HEAD_BYTES)) or archive_owner(path))


def describe(path: Place) -> tuple[Facts, Facts]:
    """Returns the sizes of the projection in a saved file, and the other facts about the file."""
    saved = open_saved(path)
    if isinstance(saved, str):
        line, more = saved.split("\n")[0], {"seed": saved.split("\n")[0]}
        if _needs_a_file(line) and (whole := _whole_seed_near(path, line)):
            more = _facts_beyond_the_line(whole[1]) | {"seed_file": str(whole[0])} | more
        elif _needs_a_file(line):
            idf = "perhaps" if text_line.names_a_stop_list(line) else "yes"
            more = {"idf": f"{idf}, in a seed file that is not beside this one"} | more
    elif isinstance(saved, Sketch):
        line, more = seed_line_of(saved.projection), {"kind": "sketch"}
    else:
        line, more = seed_line_of(saved), _facts_beyond_the_line(saved)
    if _holds_bits(path, isinstance(saved, str)):
        more["dtype"] = "bits"
    sizes, facts = _facts_in(line)
    version, checksum = seed.version_and_checksum(line)
    return sizes, facts | more | {"format_version": version, "checksum": checksum}


def _holds_bits(path: Place, is_parquet: bool) -> bool:
    if is_parquet:
        from .._formats.parquet.reading import footer_of

        return BITS_KEY in (footer_of(path).metadata or {})
    has_manifest = path.is_folder() and (path / MANIFEST_NAME).is_file()
    return has_manifest and _manifest_at(path / MANIFEST_NAME).options.get("dtype") == "bits"


def sizes_of(matrix: object) -> Facts:
    names = ("n_components", "sparsity", "independence", "construction")
    return {name: getattr(matrix, name, None) for name in names}


def _facts_in(line: str) -> tuple[Facts, Facts]:
    if line.startswith(LINE_MAGIC):
        k, s = sizes_in(line)
        return {"n_components": k, "sparsity": s, "construction": "block"}, {"kind": "derandomized"}
    if line.startswith(seed.FEATURES_MAGIC):
        matrix, fields = feature_line.decode(line, has_counts=True)
        return sizes_of(matrix), {"kind": "features", **fields._asdict()}
    if line.startswith(seed.TEXT_MAGIC):
        matrix, options = text_line.decode(line, [])
        stop_words = "a list" if text_line.names_a_stop_list(line) else options.stop_words
        return sizes_of(matrix), {"kind": "text", **options._asdict(), "stop_words": stop_words}
    return sizes_of(Projection.from_seed(line)), {"kind": "vectors"}


def _facts_beyond_the_line(saved: AnyProjection) -> Facts:
    if isinstance(saved, DerandomizedProjection):
        return {"n_features": saved.n_features, "max_distortion": saved.max_distortion}
    if not isinstance(saved, HashingProjection):
        return {"columns": list(columns_of(saved))} if columns_of(saved) else {}
    vectorizer, counts, *_ = internals_of(saved)
    return {f"idf_{vectorizer.noun}s": counts.n_documents if counts else 0}


def _from_line(line: bytes, path: Place) -> AnyProjection:
    try:
        return CLASSES.get(seed.owner_of(line[:_HEAD_BYTES]), Projection).from_seed(line)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
