"""Making a folder mirror its inputs, with a Parquet file for each shard."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.arguments import check_choice
from ..._base.result_types import name_of
from ..._base.threads import check_n_jobs
from ..._formats.agreement import Agreement
from ..._formats.listing.folders import MANIFEST_NAME
from ..._formats.options import ReadOptions
from ..._formats.reader import Reader
from ..._formats.tables.settled import conformed
from ..._kinds import AnyProjection, seed_line_of
from ..._places.place import Place
from ..to_file import Target, embed
from .corpus import Shard, Sharing, share_of
from .manifest import INPUT_KEY, MANIFEST_KEY, Manifest
from .mirror import Mirror
from .outputs import Outputs
from .report import Outcome, Report
from .running import run_shards
from .schema import settle_schema

_EMPTIED = "it now has 0 bytes, as after a failed download. If that is meant, delete its output"


class Tally(NamedTuple):
    """How many of a rank's shards this run embedded, and how many were done before."""

    n_embedded: int
    n_done_before: int
    n_rows: int  # in the outputs of both kinds of shard


def embed_corpus(
    projection: AnyProjection,
    shards: list[Shard],
    options: ReadOptions,
    folder: Place,
    dtype: np.dtype,
    sharing: Sharing,
    other_outputs: str | None,
) -> Tally:
    """Embeds those of a rank's shards that have no current output in the folder."""
    share, report, agreement = share_of(shards, sharing), Report(), Agreement()
    check_n_jobs(sharing.n_jobs)
    options.check_ids(True)
    if other_outputs is not None:
        check_choice("other_outputs", other_outputs, ("keep", "delete"))
    settings = {**options.that_matter(), "dtype": name_of(dtype)}
    mirror = Mirror(shards, outputs := Outputs(folder, projection, settings))
    mirror.check_others(other_outputs)
    if mirror.others and other_outputs == "delete":
        outputs.check_may_delete()
    # An output that is in the way stays until the shard that made it has its new one.
    waiting = {path for path, name in mirror.in_the_way().items() if mirror.others[name]}
    if waiting and sharing.world_size > 1:
        raise ValueError(f"outputs in {folder} must trade names, which takes a run with no rank")
    if (manifest := outputs.manifest) is None:
        if (schema := settle_schema(shards, mirror.names, options, report)) is None:
            report.finish(len(shards), "None gave a row, so nothing was written")
            raise ValueError("no input has a row, so nothing was written")
        manifest = Manifest(seed_line_of(projection), settings, schema)
    manifest = outputs.claim(manifest)
    n_rows = {shard.path: mirror.n_rows[shard.path] for shard in share if mirror.is_current(shard)}
    n_before = len(n_rows)

    def take(shard: Shard, outcome: Outcome) -> None:
        if outcome.failure is None:
            n_rows[shard.path], agreed = outcome.result
            agreement.merge(agreed)
        elif shard.path in mirror.n_rows:
            stale = f"{outcome.failure}. Its earlier output is still there, and out of date"
            outcome = outcome._replace(failure=stale)
        report.add(shard.name, outcome)

    turns: tuple[list[Shard], list[Shard]] = [], []
    for shard in (shard for shard in share if shard.path not in n_rows):
        if shard.input.files[0].stamp.size == shard.size == 0 < mirror.n_rows.get(shard.path, 0):
            take(shard, Outcome(failure=_EMPTIED))
        else:
            name, proof = mirror.names[shard.path], mirror.proofs[shard.path].to_json()
            turns[shard.path in waiting].append(shard._replace(output=(name, proof)))
    work = _Embedding(projection, options, dtype, folder.absolute(), manifest, manifest.to_json())
    run_shards(work, turns[0], sharing, "embed", take)
    run_shards(work, [] if report.failures else turns[1], sharing, "embed", take)
    outputs.look_again()
    outputs.clear_partials(mirror.names[shard.path] for shard in share)
    agreement.report(options, len(n_rows) - n_before)
    report.finish(len(share), "The same command again does only what is left")
    if mirror.others and other_outputs == "delete":
        mirror = Mirror(shards, outputs)
        if len(mirror.made) == len(shards):  # of several ranks, the last to end finds this
            outputs.remove(mirror.others)
            outputs.look_again()
    if sharing.world_size == 1:
        mirror.confirm(outputs.names, other_outputs == "keep")
    return Tally(len(n_rows) - n_before, n_before, sum(n_rows.values()))


@dataclass(frozen=True)
class _Embedding:
    """The work for one shard, which may be sent to another machine."""

    projection: AnyProjection
    options: ReadOptions
    dtype: np.dtype
    folder: Place
    manifest: Manifest
    manifest_json: str

    def __call__(
        self, shard: Shard, n_helpers: int, advance: Callable[[float], None]
    ) -> tuple[int, Agreement]:
        folder, (name, proof) = self.folder, shard.output
        # On a store this would cost a request for each shard, and all workers see one store.
        if not folder.requests_at_once and not (folder / MANIFEST_NAME).exists():
            raise OSError(f"{folder} has gone, or is on a disk that this worker does not share")
        if "/" in name:
            (folder / name).parent.make_folder()
        agreement = self.manifest.schema.agreement()
        metadata = {MANIFEST_KEY: self.manifest_json, INPUT_KEY: proof}
        target = Target(
            folder / name, None, self.dtype, metadata, partial(conformed, agreement, name)
        )
        reader = Reader([shard.input], self.options, agreement)
        return embed(self.projection, reader, target, n_helpers, advance), agreement
