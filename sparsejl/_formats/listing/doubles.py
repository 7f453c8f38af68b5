"""Refusing inputs from which a row would be read twice, or after it was deleted."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..._base.pipeline import Pipeline
from ..._places.place import Place
from ..formats import BY_SUFFIX, PACKED_SUFFIXES

if TYPE_CHECKING:
    from .inputs import File, Input

_SUFFIXES = "|".join(BY_SUFFIX)
_PACKED = "|".join([*PACKED_SUFFIXES, "gzip", "snappy"])
_COPY = rf"(?:\.(?:{_PACKED}|bak\d*|backup|old|orig|save|tmp|part|~\d+~)|~| (?:- )?copy)*"
_STEM = rf"(?is)(?:copy of )*(.+?){_COPY}"
_OF_A_DOCUMENT = re.compile(_STEM)
_OF_DATA = re.compile(rf"{_STEM}(?:\.({_SUFFIXES}))?{_COPY}")
_PARQUET = re.compile(
    rf"(?i)\.({'|'.join(s for s, format in BY_SUFFIX.items() if format == 'parquet')}){_COPY}$"
)
# A second download is numbered, but so is a rotated log: only one of the same size is a copy.
# After a suffix only one digit counts, since the many parts that `split` makes can match in size.
_NUMBER = re.compile(rf"(?i) ?\(\d+\)(?={_COPY}(?:\.|$))|(\.(?:{_SUFFIXES}|{_PACKED}))\.[1-9]$")


def is_parquet_name(name: str) -> bool:
    """Whether it is the name of a Parquet file, or of a copy of one."""
    return bool(_PARQUET.search(name))


def refuse_doubles(inputs: list["Input"], format: str | None) -> None:
    """Refuses one file under two names, or names that differ only as a copy's or a conversion's
    does, unless the user gave both names."""
    if all(input.pattern is None for input in inputs):
        return
    seen: dict[object, tuple[File, bool]] = {}
    for input in inputs:
        is_named, base = input.pattern is None, input.base.location
        for file in (file for file in input.files if file.stamp.size != 0):
            path = file.place.location if is_named else f"{base}/{file.id}"
            folder, _, name = path.rpartition("/")
            stem = _stem(name, format)
            unnumbered = _stem(_NUMBER.sub(r"\1", name), format)
            again = folder, unnumbered, file.place.query, file.stamp.size
            for key in filter(None, [(folder, stem, file.place.query), again, file.stamp.inode]):
                first, was_named = seen.setdefault(key, (file, is_named))
                if first is not file and not (is_named and was_named):
                    raise ValueError(
                        f"{first.place} and {file.place} may be the same data, whose rows would "
                        "come twice. Move one away, or give a pattern that leaves it out. To read "
                        "both, name each as an input"
                    )


def _stem(name: str, format: str | None) -> str:
    found = (_OF_A_DOCUMENT if format == "documents" else _OF_DATA).fullmatch(name)
    return found[1] if found else name


def refuse_delta_tables(inputs: list["Input"]) -> None:
    """A Delta table keeps the Parquet files of rows that have been replaced or deleted."""
    files = (file for input in inputs for file in input.files)
    places = [file.place for file in files if is_parquet_name(file.id)]
    folders: dict[str, Place] = {}
    for place in (place for place in places if place.has_folders):
        for folder in (*_above(place, folders), *_above(place.resolved(), folders)):
            folders[folder.location] = folder
    with Pipeline(max((place.requests_at_once for place in places), default=0)) as pipeline:
        for table in filter(None, pipeline.map(_if_a_table, folders.values(), lambda _: 0)):
            raise ValueError(
                f"{table} is a Delta table, whose files also hold replaced and deleted rows: "
                "export its current rows to another folder"
            )


def _above(place: Place, known: dict[str, Place]) -> Iterator[Place]:
    """Yields the folders above a place, up to the first that is known."""
    while (folder := place.parent).location not in known and folder.location != place.location:
        yield (place := folder)


def _if_a_table(folder: Place) -> Place | None:
    try:
        return folder if (folder / "_delta_log").is_folder() else None
    except OSError:  # the credentials may not reach so far up
        return None
