"""A folder of outputs: what it holds, and the claim that keeps it to one seed."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

from ..._base.notices import warn
from ..._base.pipeline import Pipeline
from ..._formats.listing.doubles import is_parquet_name
from ..._formats.listing.folders import MANIFEST_NAME, SEED_NAME, walk
from ..._formats.parquet.reading import footer_of
from ..._kinds import AnyProjection, seed_line_of
from ..._maps.projection import remembering
from ..._maps.saved_objects import saved_bytes
from ..._places.destinations import create
from ..._places.place import Place
from ..._places.whole_files import PARTIAL_END, partial_name
from .manifest import INPUT_KEY, MANIFEST_KEY, Manifest

_MOVES = ".sparsejl-moves"  # where folders of version 1 say that an input has moved


class Outputs:
    """The contents of a folder of outputs. `names` are the relative paths of its Parquet files.

    The constructor writes nothing, and refuses a folder that another seed or other options made.
    """

    def __init__(
        self, folder: Place, projection: AnyProjection, options: dict[str, object]
    ) -> None:
        self.folder, self._projection, self._options = folder, projection, options
        folder.check_writable()
        if folder.is_file():
            raise NotADirectoryError(f"cannot write into {folder}: it is a file")
        self.look_again()
        self._known_manifests: set[bytes] = set()
        # Another rank may be writing the seed, the manifest and outputs, in that order. Reading
        # them in reverse ensures that whatever is found has its predecessors too.
        self.manifest: Manifest | None = None
        self._has_manifest = self._read_manifest()
        self._has_seed = self._check_seed()
        if self.names and not self._has_manifest:
            self._read(self.names[0])

    def look_again(self) -> None:
        try:
            self._listing = walk(self.folder, lambda path: path == _MOVES or _is_visible(path))
        except FileNotFoundError as error:
            if error.filename != str(self.folder):
                raise
            self._listing = {}
        self.names = sorted(filter(_is_output, self._listing))

    def read(self, is_wanted: Callable[[str], bool]) -> Iterator[tuple[str, dict[str, Any], int]]:
        """Yields each output's name, the fields of its proof, and its number of rows. A damaged
        one is left out if its name is wanted, since it will then be made again."""
        with Pipeline(self.folder.requests_at_once) as pipeline:
            results = pipeline.map(self._read, self.names, lambda _: 0)
            for name, found in zip(self.names, results, strict=True):
                if found is not None:
                    yield name, found[0], found[1]
                elif is_wanted(name):
                    warn(f"the output {name} is damaged, so it is made again")
                elif (self.folder / name).exists():  # another rank may have deleted it
                    raise _foreign(self.folder / name)

    def _read(self, name: str) -> tuple[dict[str, Any], int] | None:
        place = self.folder / name
        try:
            metadata = (footer := footer_of(place, self._listing[name])).metadata or {}
        except (ValueError, FileNotFoundError):
            if self.manifest is None:
                raise _foreign(place) from None
            return None
        if MANIFEST_KEY not in metadata or INPUT_KEY not in metadata:
            raise _foreign(place)
        self._check_manifest(metadata[MANIFEST_KEY], place)
        text = metadata[INPUT_KEY]
        move = b'"location"' in text and f"{_MOVES}/{hashlib.sha256(text).hexdigest()[:32]}.json"
        if move and move in self._listing:
            with (place := self.folder / move).open() as file:
                text = file.stream.read()
        try:
            return dict(json.loads(text.decode())), footer.num_rows
        except (ValueError, TypeError):
            raise ValueError(f"{place} is damaged: delete it") from None

    def _read_manifest(self) -> bool:
        """Returns whether the folder has a manifest, and refuses a manifest that does not match."""
        try:
            with (place := self.folder / MANIFEST_NAME).open() as file:
                text = file.stream.read()
        except FileNotFoundError:
            return False
        self._check_manifest(text.strip(), place, str(self.folder))
        return True

    def _check_manifest(self, text: bytes, place: Place, subject: str | None = None) -> None:
        if text in self._known_manifests:
            return
        manifest = Manifest.from_json(text, place)
        difference = manifest.difference(seed_line_of(self._projection), self._options)
        self.manifest = self.manifest or manifest
        if difference or manifest.schema != self.manifest.schema:
            self._refuse(subject or str(place), difference or "other columns")
        self._known_manifests.add(text)

    def _check_seed(self) -> bool:
        """Returns whether the folder has a seed file, and refuses a file with another seed."""
        if not (place := self.folder / SEED_NAME).exists():
            return False
        try:
            is_ours = type(ours := self._projection).load(place) == ours
        except ValueError:
            if self.manifest is not None:  # which names our seed, so the seed file is damaged
                raise
            is_ours = False
        if not is_ours:
            self._refuse(str(self.folder), "another seed")
        return True

    def _refuse(self, subject: str, difference: str) -> None:
        seed = self.folder / SEED_NAME
        own = f" Its own is in {seed}." * (difference == "another seed" and seed.exists())
        raise ValueError(
            f"{subject} was made with {difference}, and a folder never mixes two.{own} To start "
            "anew, delete the folder or name another"
        )

    def claim(self, manifest: Manifest) -> Manifest:
        """Saves the seed and the manifest unless they exist, and returns the folder's manifest.

        When several runs start together, the first to write wins, and the others must match it.
        """
        if not (self._has_seed and self._has_manifest):
            self.folder.make_folder()
        # A run that came first may have cleared this run's unfinished file away.
        if not self._has_seed:
            seed = remembering(manifest.schema.feature_names, self._projection)
            with contextlib.suppress(FileNotFoundError):
                create(self.folder / SEED_NAME, saved_bytes(seed))
            self._has_seed = self._check_seed()
        if not self._has_manifest:
            with contextlib.suppress(FileNotFoundError):
                create(self.folder / MANIFEST_NAME, f"{manifest.to_json()}\n".encode())
            self._has_manifest = self._read_manifest()
        if self.manifest is None or not (self._has_seed and self._has_manifest):
            raise OSError(f"cannot write into {self.folder}: it has gone, or its bucket is missing")
        return self.manifest

    def clear_partials(self, names: Iterable[str]) -> None:
        """Removes the unfinished files that killed runs left for these outputs.

        The unfinished files of other outputs stay, since another rank may be writing them.
        """
        if partials := [path for path in self._listing if PARTIAL_END.search(path)]:
            parts = (name.rpartition("/") for name in [SEED_NAME, MANIFEST_NAME, *names])
            own = {
                PARTIAL_END.sub("", folder + slash + partial_name(n)) for folder, slash, n in parts
            }
            with contextlib.suppress(OSError):  # readers skip such a file anyway
                self.remove(path for path in partials if PARTIAL_END.sub("", path) in own)

    def check_may_delete(self) -> None:
        """Refuses where deleting might reach a current output, or another folder's."""
        real = self.folder.resolved().location
        inner = (path for path in self._listing if path.endswith(f"/{MANIFEST_NAME}"))
        links = (n for n in self.names if (self.folder / n).resolved().location != f"{real}/{n}")
        for name in chain(inner, links):
            raise ValueError(
                f"{self.folder / name} is reached by a link, or marks another folder of outputs. "
                f"Nothing is deleted in {self.folder} while it is there"
            )

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                (self.folder / name).remove()


def _foreign(place: Place) -> ValueError:
    return ValueError(
        f"{place} is no output of a shard, and would be read or replaced as one: move it, or give "
        "the outputs a folder of their own"
    )


def _is_visible(path: str) -> bool:
    return not (path[0] in "._" or "/." in path or "/_" in path)


def _is_output(path: str) -> bool:
    """Whether a program that reads the folder as a data set would read this file."""
    return is_parquet_name(path) and _is_visible(path)
