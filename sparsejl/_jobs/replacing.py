"""What a run with one output may replace, and the seed file beside that output."""

import contextlib
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import numpy as np

from .._base.limits import MIB
from .._embedders.embedder import Embedder
from .._maps.saved_objects import saved_bytes
from .._places.destinations import create
from .._places.place import Place
from .._places.whole_files import sync
from .saved_seeds import is_saved_file, saved_if_any


def refuse_foreign(output: Place, labels: Place | None, k: int) -> None:
    """Refuses to replace anything but earlier vectors, and labels for as many rows."""
    n_rows = _rows_of_vectors(output, k) if _has_content(output) else -1
    is_foreign = labels and _has_content(labels) and _rows_of_labels(labels) != n_rows
    if place := output if n_rows is None else is_foreign and labels:
        kind = "a seed file" if is_saved_file(place) else "no earlier output of this kind"
        raise ValueError(
            f"{place} is {kind}, and writing there would lose it. Give another name, or replace it "
            "with `force=True`"
        )


def _has_content(place: Place) -> bool:
    return bool((stamp := place.stamp_if_any()) and stamp.size)


def _rows_of_vectors(place: Place, k: int) -> int | None:
    with place.open(checks=False) as file:
        is_parquet = file.stream.read(4) == b"PAR1"
    if not is_parquet:
        return shape[0] if (shape := _shape(place))[1:] == (k,) else None
    from .._formats.parquet.reading import SEED_KEY, footer_of

    with contextlib.suppress(ValueError):
        if SEED_KEY in ((footer := footer_of(place)).metadata or {}):
            return footer.num_rows
    return None


def _rows_of_labels(place: Place) -> int:
    if len(shape := _shape(place)) == 1:
        return shape[0]
    with place.open(checks=False) as file:
        return sum(piece.count(b"\n") for piece in iter(partial(file.stream.read, MIB), b""))


def _shape(place: Place) -> tuple[int, ...]:
    """The shape of a .npy in the version that we write, or else nothing."""
    with place.open(checks=False) as file, contextlib.suppress(ValueError):
        if np.lib.format.read_magic(file.stream) == (1, 0):
            return np.lib.format.read_array_header_1_0(file.stream)[0]
    return ()


class SeedBeside:
    """The file out.seed, for the output out.npy. It may never hold another seed than the vectors'.
    With `saves`, it gets theirs."""

    def __init__(self, output: Place, embedder: Embedder, saves: bool, force: bool) -> None:
        self.place, self._embedder, self._saves, self._force = (
            seed_for(output),
            embedder,
            saves,
            force,
        )

    def is_needed(self) -> bool:
        """Whether the file must be written. Raises if that would lose one, unless forced."""
        stored, ours = saved_if_any(self.place), self._embedder
        is_plain = (
            stored and stored.projection == ours.matrix and not (self._saves or ours.has_counts)
        )
        if stored == ours or is_plain or not (self._saves or is_saved_file(self.place)):
            return False
        check_free(self.place, self._force)
        self.place.check_replaceable()
        return True

    @contextlib.contextmanager
    def while_outputs_appear(self) -> Iterator[None]:
        """A new seed comes before its vectors, which settles a race. One that replaces another
        comes after them, so that a kill between the two leaves no seed, and not a wrong one."""
        place = self.place
        content, last, undoing = saved_bytes(self._embedder.projection), ExitStack(), ExitStack()
        with _one_run_at_a_time(place.draft_folder), last, undoing:
            if (is_needed := self.is_needed()) and self._force and place.exists():
                with place.open() as file:
                    earlier = file.stream.read()
                (draft := last.enter_context(place.write_whole())).write(content)
                sync(draft)
                place.remove()
                undoing.callback(create, place, earlier)
            elif is_needed and create(place, content):
                undoing.callback(place.remove)
            elif is_needed and saved_if_any(place) != self._embedder:
                check_free(place, False)
            yield
            undoing.pop_all()


def seed_for(output: Place) -> Place:
    return output.with_path(os.path.splitext(output.path)[0] + ".seed")


def check_free(place: Place, force: bool) -> None:
    if place.exists() and not force:
        raise ValueError(
            f"{place} exists, and other vectors may depend on it: use that seed, give another "
            "name, or replace it with `force=True`"
        )


@contextlib.contextmanager
def _one_run_at_a_time(folder: str | None) -> Iterator[None]:
    """Locks a local folder, where the system can."""
    with ExitStack() as stack:
        if folder is not None and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
