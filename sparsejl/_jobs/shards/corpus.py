"""The shards of a corpus: their locations and stamps, and each rank's share of them."""

import hashlib
import json
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from ..._base.arguments import check_int
from ..._base.credentials import unsigned_fields
from ..._base.foreign_types import Client, Cluster
from ..._base.notices import warn
from ..._formats.listing.inputs import File, Input
from ..._places.place import Place, Stamp

Scheduler: TypeAlias = "str | Client | Cluster | None"
_SAMPLED_DOCUMENTS = 32


class Sharing(NamedTuple):
    """Which shards to do, and with what. `rank` counts from 0."""

    rank: int
    world_size: int
    n_jobs: int | None
    scheduler: Scheduler
    progress: bool


class Shard(NamedTuple):
    """One file, or with the format "documents" all the files of one input."""

    input: Input
    location: str  # its absolute path, or its URL without credentials
    stamp: Stamp
    output_name: str = ""  # its path within a folder of outputs, once that is settled
    former_stamp: Stamp | None = None  # for documents: version 1's other form, from exact times

    @property
    def name(self) -> str:
        return self.input.name

    @property
    def place(self) -> Place:
        return self.input.files[0].place

    @property
    def size(self) -> int:
        return self.stamp.size or 0

    @property
    def real_location(self) -> str:
        """The location with its linked folders resolved. A link to a file is not followed, since a
        cache may link several shards to one copy."""
        base, place = self.input.base, self.place
        if place.location != self.location:  # a folder of documents
            return base.resolved().location
        return f"{place.parent.resolved().location}/{self.location.rpartition('/')[2]}"

    @property
    def query(self) -> str | None:
        """A digest of the URL's query, as in download?id=1, leaving out any signature."""
        fields = unsigned_fields(self.place.query) if self.place.query else []
        return digest_of(fields) if fields else None

    def fingerprint(self) -> str | None:
        """A sign of the content, if the store gives one cheaply. Many documents are sampled."""
        files = self.input.files
        sample = files[:: -(-len(files) // _SAMPLED_DOCUMENTS)]
        prints = [file.place.fingerprint(file.stamp) for file in sample]
        if None in prints:
            return None
        if len(files) == 1:
            return prints[0]
        return f"sample:{digest_of([[(file.id, file.stamp.size) for file in files], prints])}"


class Corpus:
    """The shards of some inputs, in the order given.

    `root` is the deepest folder that holds all inputs. If the folder of `outputs` lies within an
    input, the files in that folder are not shards.
    """

    def __init__(
        self, inputs: list[Input], format: str | None, outputs: Place | None = None
    ) -> None:
        found: dict[str, Shard] = {}
        bases: set[str] = set()
        for input in inputs:
            files = _outside(
                outputs, input._replace(files=list(map(_openable_anywhere, input.files)))
            )
            if format == "documents":
                shards = [_shard_of_documents(input._replace(files=files))] if files else []
                bases.update(shard.location.rpartition("/")[0] for shard in shards)
            else:
                shards = [_shard_of(input.base, file) for file in files]
                bases.add(input.base.location)
            for shard in shards:
                first = found.setdefault(shard.location, shard)
                if first is not shard and _sources(first) != _sources(shard):
                    raise ValueError(f"two inputs would be one shard, named {shard.location}")
        if not found:
            raise ValueError(f"the inputs hold nothing but the folder of outputs, {outputs}")
        self.shards = list(found.values())
        levels = zip(*(base.split("/") for base in bases), strict=False)
        self.root = "/".join(level[0] for level in takewhile(lambda at: len(set(at)) == 1, levels))

    def share(self, sharing: Sharing) -> list[Shard]:
        """Returns a rank's shards. Sorting lets all ranks agree without communicating."""
        world_size = check_int("world_size", sharing.world_size, 1)
        rank = check_int("rank, which counts from 0,", sharing.rank, 0, world_size - 1)
        if rank >= len(self.shards):
            warn(
                f"rank {rank} has no shard, since the inputs are only {len(self.shards):,}. A file "
                "is never shared between ranks, so split a large one first"
            )
        return sorted(self.shards, key=lambda shard: shard.location)[rank::world_size]

    def digest(self, options: object) -> str:
        """Hashes the options and the shards' relative paths and sizes, which a move keeps."""
        sizes = sorted((within(self.root, shard.location), shard.size) for shard in self.shards)
        return digest_of([sizes, options])

    def lies_in(self, root: str) -> bool:
        return f"{self.root}/".startswith(f"{root}/")


def _sources(shard: Shard) -> list[object]:
    """Identifies a shard's files, to tell apart two shards that have the same location.

    Two URLs may differ only in their queries, and two patterns may match files in one folder.
    """
    return [file.place.identity for file in shard.input.files]


def within(root: str, location: str) -> str:
    return "/".join(filter(None, location.removeprefix(root).replace("://", "/", 1).split("/")))


def _outside(outputs: Place | None, input: Input) -> list[File]:
    """Returns the input's files, without any that lie in the folder of outputs."""
    if outputs is None:
        return input.files
    if str(outputs) in ("", "-"):
        raise ValueError(f"the folder of outputs needs a name, got {str(outputs)!r}")
    folder = outputs.resolved().location + "/"
    base = input.base.resolved().location + "/"
    if base.startswith(folder):
        raise ValueError(
            f"{input.name} lies in {outputs}, which would then not read as one data set: give the "
            "outputs a folder of their own"
        )
    if not folder.startswith(base):
        return input.files
    return [file for file in input.files if not file.id.startswith(folder.removeprefix(base))]


def _openable_anywhere(file: File) -> File:
    """Refuses a pipe, and makes a path absolute, since a worker has another current folder."""
    if file.stamp.is_pipe:
        what = "standard input" if str(file.place) == "-" else f"{file.place} is a pipe, and"
        raise ValueError(f"{what} cannot be a shard, since a later run could not read it again")
    return file._replace(place=file.place.absolute())


def _shard_of(base: Place, file: File) -> Shard:
    location = file.place.location
    return Shard(Input(location, base, [file]), location, _stored_stamp(file))


def _shard_of_documents(input: Input) -> Shard:
    first = input.files[0]
    is_one_file = first.id == input.name
    location = (first.place if is_one_file else input.base).location
    rounded = [file._replace(stamp=_stored_stamp(file)) for file in input.files]
    return Shard(input, location, _joint_stamp(rounded), former_stamp=_joint_stamp(input.files))


def _stored_stamp(file: File) -> Stamp:
    return file.stamp._replace(version=file.place.stored_version(file.stamp.version))


def _joint_stamp(files: list[File]) -> Stamp:
    size = sum(file.stamp.size or 0 for file in files)
    return Stamp(size, digest_of([(file.id, *file.stamp[:2]) for file in files]))


def digest_of(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]
