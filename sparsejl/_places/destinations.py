"""Checking, before any work, that outputs can be written and that nothing will be lost."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterable, Sequence

from .._base.machine import size_in_words
from .place import Place


def identified(inputs: Iterable[Place]) -> dict[object, str]:
    """Maps the `identity` of each input to its description for messages."""
    return {place.identity: f"the input {place}" for place in inputs}


def check_destinations(
    outputs: Sequence[Place], inputs: dict[object, str], unchanged: Iterable[Place] = ()
) -> None:
    """Refuses outputs that cannot be written, or that would overwrite an input or each other.

    `inputs` comes from `identified`. The `unchanged` outputs will not be rewritten, so they may be
    read-only.
    """
    kept, taken = {place.identity for place in unchanged}, dict(inputs)
    for place in outputs:
        if str(place) in ("-", ""):
            raise ValueError(f"an output needs a file name, got {str(place)!r}")
        if (key := place.identity) in taken:
            raise ValueError(f"writing {place} would overwrite {taken[key]}")
        if key not in kept:
            place.check_replaceable()
        taken[key] = f"the output {place}"


def check_disk_space(place: Place, n_bytes: int) -> None:
    """Raises ValueError if a file cannot fit. A remote file must fit the temporary folder."""
    if n_bytes < 2**20:  # a small write fails quickly anyway, and shards may be many
        return
    folder = place.draft_folder
    which = "its disk" if folder else "the temporary folder, where it is written first,"
    try:
        disk = shutil.disk_usage(folder or tempfile.gettempdir())
    except OSError:
        return
    if disk.total and n_bytes > disk.free:  # some network file systems report no size at all
        raise ValueError(
            f"{place} would need {size_in_words(n_bytes)}, and {which} has "
            f"{size_in_words(disk.free)} free"
        )


def create(place: Place, content: bytes) -> bool:
    """Writes a file unless its name is taken, and returns whether it did."""
    with contextlib.suppress(FileExistsError):
        with place.write_whole(replace=False) as file:
            file.write(content)
        return True
    return False
