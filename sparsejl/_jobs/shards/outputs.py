"""A folder of outputs: what it holds, and the claim that keeps it to one seed."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterable, Iterator

from ..._base.notices import warn
from ..._base.pipeline import Pipeline
from ..._embedders.embedder import Embedder
from ..._formats.formats import BY_SUFFIX
from ..._formats.listing.folders import RECORD_NAME, SEED_NAME
from ..._formats.parquet.reading import footer_of
from ..._places.partial_names import partial_prefix, prefix_if_partial
from ..._places.place import Listing, Place
from ..._places.saved_objects import saved_bytes
from .corpus import Shard
from .record import INPUT_KEY, RECORD_KEY, Proof, Record

_MOVES = ".sparsejl-moves"  # a folder that readers of the data set skip
_MOST_LISTED = 20


class Outputs:
    """The contents of a folder of outputs. `names` are the relative paths of its Parquet files.

    The constructor writes nothing, and refuses a folder that another seed or other options made.
    """

    def __init__(self, folder: Place, embedder: Embedder, options: dict[str, object]) -> None:
        self.folder, self._embedder, self._options = folder, embedder, options
        folder.check_writable()
        if folder.is_file():
            raise NotADirectoryError(f"cannot write into {folder}: it is a file")
        self._listing = _listing(folder)
        self.names = sorted(filter(_is_output, self._listing))
        self._known_records: set[bytes] = set()
        self._moves: dict[str, str] = {}  # for each output, the file that would record a move
        # Another rank may be writing the seed, the record and outputs, in that order. Reading them
        # in the reverse order ensures that whatever is found has its predecessors too.
        self.record: Record | None = None
        self._has_record = self._read_record()
        self._has_seed = self._check_seed()
        for name in [] if self._has_record else self.names[:1]:
            self._proof(name)

    def proofs(self) -> Iterator[tuple[str, Proof | None]]:
        """Yields each output with its proof, or with None if it is damaged."""
        with Pipeline(self.folder.requests_at_once) as pipeline:
            proofs = pipeline.map(self._proof, self.names, lambda _: 0)
            yield from zip(self.names, proofs, strict=True)

    def _proof(self, name: str) -> Proof | None:
        place = self.folder / name
        try:
            footer = footer_of(place, self._listing[name])
        except (ValueError, FileNotFoundError):
            if self.record is not None:
                return None
            footer = None
        metadata = (footer and footer.metadata) or {}
        if RECORD_KEY not in metadata or INPUT_KEY not in metadata:
            raise ValueError(
                f"{place} is no output of a shard, and would be read or replaced as one: move it, "
                "or give the outputs a folder of their own"
            )
        self._check_record(metadata[RECORD_KEY], place)
        text = metadata[INPUT_KEY]
        self._moves[name] = move = f"{_MOVES}/{hashlib.sha256(text).hexdigest()[:32]}.json"
        if move in self._listing:
            place = self.folder / move
            with contextlib.suppress(FileNotFoundError), place.open() as file:
                text = file.stream.read()
        return Proof.from_json(text, footer.num_rows, place)

    def record_moves(self, shards: list[Shard]) -> None:
        """Saves a new proof for the output of each of these shards, which have moved unchanged.

        It gets a small file, named after the output's own proof, since a Parquet file cannot be
        changed in place. The files of outputs that have since been deleted or replaced are removed.
        """
        saved = {path for path in self._listing if re.fullmatch(rf"{_MOVES}/\w+\.json", path)}
        for path in saved.difference(self._moves.values()):
            with contextlib.suppress(FileNotFoundError):
                (self.folder / path).remove()
        if shards:
            (self.folder / _MOVES).make_folder()

        def save(shard: Shard) -> None:
            with (self.folder / self._moves[shard.output_name]).write_whole() as file:
                file.write(Proof.json_for(shard).encode())

        with Pipeline(self.folder.requests_at_once) as pipeline:
            list(pipeline.map(save, shards, lambda _: 0))

    def warn_of_strays(self, used: Iterable[str]) -> None:
        if strays := sorted(set(self.names).difference(used)):
            more = f" and {len(strays) - _MOST_LISTED:,} more" * (len(strays) > _MOST_LISTED)
            warn(
                f"{self.folder} has {len(strays):,} output{'s' * (len(strays) > 1)} whose input "
                f"has gone, or was not given this time: {', '.join(strays[:_MOST_LISTED])}{more}. "
                "Until deleted, such a file is part of the data set"
            )

    def _read_record(self) -> bool:
        """Returns whether the folder has a record, and refuses a record that does not match."""
        try:
            with (place := self.folder / RECORD_NAME).open() as file:
                text = file.stream.read()
        except FileNotFoundError:
            return False
        self._check_record(text.strip(), place, str(self.folder))
        return True

    def _check_record(self, text: bytes, place: Place, subject: str | None = None) -> None:
        if text in self._known_records:
            return
        record = Record.from_json(text, place)
        difference = record.difference(self._embedder.seed_line, self._options)
        self.record = self.record or record
        if difference or record.schema != self.record.schema:
            self._refuse(subject or str(place), difference or "other columns")
        self._known_records.add(text)

    def _check_seed(self) -> bool:
        """Returns whether the folder has a seed file, and refuses a file with another seed."""
        if not (place := self.folder / SEED_NAME).exists():
            return False
        try:
            is_ours = type(ours := self._embedder.projection).load(place) == ours
        except ValueError:
            if self.record is not None:  # the record names our seed, so the seed file is damaged
                raise
            is_ours = False
        if not is_ours:
            self._refuse(str(self.folder), "another seed")
        return True

    def _refuse(self, subject: str, difference: str) -> None:
        own = f" Its own is in {self.folder / SEED_NAME}." * (
            difference == "another seed" and subject == str(self.folder)
        )
        raise ValueError(
            f"{subject} was made with {difference}, and a folder never mixes two.{own} To start "
            "anew, delete the folder or name another"
        )

    def claim(self, record: Record) -> Record:
        """Saves the seed and the record unless they exist, and returns the folder's record.

        When several runs start together, the first to write wins, and the others must match it.
        """
        if not (self._has_seed and self._has_record):
            self.folder.make_folder()
        if not self._has_seed:
            self._create(SEED_NAME, saved_bytes(self._embedder.projection))
            self._has_seed = self._check_seed()
        if not self._has_record:
            self._create(RECORD_NAME, f"{record.to_json()}\n".encode())
            self._has_record = self._read_record()
        if self.record is None or not (self._has_seed and self._has_record):
            raise OSError(f"{self.folder}: what was just written there cannot be found")
        return self.record

    def _create(self, name: str, content: bytes) -> None:
        # A run that came first may also have cleared this run's unfinished file away.
        with (
            contextlib.suppress(FileExistsError, FileNotFoundError),
            (self.folder / name).write_whole(replace=False) as file,
        ):
            file.write(content)

    def clear_partials(self, names: Iterable[str]) -> None:
        """Removes the unfinished files that killed runs left for these outputs.

        The unfinished files of other outputs stay, since another rank may be writing them.
        """
        found = {path: prefix_if_partial(path.rpartition("/")[2]) for path in self._listing}
        partials = {path: prefix for path, prefix in found.items() if prefix}
        if not partials:
            return
        parts = (name.rpartition("/") for name in [SEED_NAME, RECORD_NAME, *names])
        own = {(folder, partial_prefix(name)) for folder, _, name in parts}
        for path, prefix in partials.items():
            if (path.rpartition("/")[0], prefix) in own:
                try:
                    (self.folder / path).remove()
                except FileNotFoundError:
                    pass
                except OSError as error:
                    warn(f"an unfinished file could not be removed: {error}")

    def list_again(self) -> None:
        self._listing = _listing(self.folder)


def _listing(folder: Place) -> Listing:
    try:
        return folder.listing(lambda path: path == _MOVES or path.split("/")[-1][0] not in "._")
    except FileNotFoundError as error:
        if error.filename != str(folder):
            raise
        return {}


def _is_output(path: str) -> bool:
    """Whether a program that reads the folder as a data set would read this file."""
    is_hidden = any(part[:1] in "._" for part in path.split("/"))
    return BY_SUFFIX.get(os.path.splitext(path)[1][1:].lower()) == "parquet" and not is_hidden
