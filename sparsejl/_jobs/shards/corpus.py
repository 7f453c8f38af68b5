"""The shards of a corpus, and each rank's share of them."""

import hashlib
import json
from typing import NamedTuple, TypeAlias

from ..._base.arguments import check_int
from ..._base.foreign_types import Client, Cluster
from ..._base.notices import warn
from ..._formats.listing.inputs import Input, path_below

Scheduler: TypeAlias = "str | Client | Cluster | None"
_JSON = json.JSONEncoder(sort_keys=True)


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
    path: str  # below the deepest folder that holds all inputs
    size: int
    are_documents: bool
    output: tuple[str, str] = ("", "")  # the name and the proof of the output that it is to get

    @property
    def name(self) -> str:
        return self.input.name


def shards_of(inputs: list[Input], format: str | None) -> list[Shard]:
    """Returns the shards in the order given. A file that is named twice is one shard."""
    are_documents, found = format == "documents", {}
    for input in inputs:
        for file in (file for file in input.files if file.stamp.is_pipe):
            what = "standard input" if str(file.place) == "-" else f"{file.place} is a pipe, and"
            raise ValueError(f"{what} cannot be a shard, since a later run could not read it again")
        # A worker has another current folder.
        files = [file._replace(place=file.place.absolute()) for file in input.files]
        if are_documents and input.pattern is not None:
            found[input.base.location, input.pattern] = input._replace(files=files)
            continue
        for file in files:
            at = file.place.location
            found[at, file.place.query] = Input(
                input.name if are_documents else at, input.base, [file]
            )
    if are_documents:
        below = path_below(location.rpartition("/")[0] for location, _ in found)
    else:
        below = path_below(input.base.location for input in inputs)
    return [
        Shard(input, at, below(at), sum(f.stamp.size or 0 for f in input.files), are_documents)
        for (at, _), input in found.items()
    ]


def share_of(shards: list[Shard], sharing: Sharing) -> list[Shard]:
    """Returns a rank's shards. Sorting lets all ranks agree without communicating."""
    world_size = check_int("world_size", sharing.world_size, 1)
    rank = check_int("rank, which counts from 0,", sharing.rank, 0, world_size - 1)
    if rank >= len(shards):
        warn(
            f"rank {rank} has no shard, since the inputs are only {len(shards):,}. A file is never "
            "shared between ranks, so split a large one first"
        )
    return sorted(shards, key=lambda shard: shard.location)[rank::world_size]


def digest_of(facts: object) -> str:
    return hashlib.sha256(_JSON.encode(facts).encode()).hexdigest()[:16]
