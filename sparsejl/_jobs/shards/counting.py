"""Counting IDF shard by shard. Counts add up, so the result is that of one pass."""

from collections.abc import Callable
from functools import partial

from ..._formats.agreement import Agreement
from ..._formats.options import ReadOptions
from ..._formats.reader import Reader
from ..._hashing.frequencies import Frequencies, Total
from ..._hashing.hashing_projection import HashingProjection, with_frequencies
from ..._hashing.ledger import Share, fingerprints
from ..idf import counts_in
from .corpus import Shard, Sharing, digest_of, share_of
from .report import Outcome, Report
from .running import run_shards


def corpus_digest(shards: list[Shard], options: ReadOptions) -> str:
    """Hashes the options and the shards' relative paths and sizes, which a move keeps."""
    return digest_of([sorted((shard.path, shard.size) for shard in shards), options.that_matter()])


def with_idf_of_shards(
    projection: HashingProjection, shards: list[Shard], options: ReadOptions, sharing: Sharing
) -> HashingProjection:
    """Returns a copy of the projection with the IDF counts of one rank's shards."""
    own, total, report, sources = share_of(shards, sharing), Total(), Report(), set[int]()

    def take(shard: Shard, outcome: Outcome) -> None:
        report.add(shard.name, outcome)
        if outcome.failure is None:
            total.add(outcome.result)
            sources.update(fingerprints(outcome.result))

    run_shards(partial(_count, projection, options), own, sharing, "count", take)
    report.finish(len(own), "IDF needs them all, so nothing was written")
    share = Share(sharing.rank, sharing.world_size, corpus_digest(shards, options))
    return with_frequencies(projection, total.result(), share, frozenset(sources))


def _count(
    projection: HashingProjection,
    options: ReadOptions,
    shard: Shard,
    n_helpers: int,
    advance: Callable[[float], None],
) -> Frequencies:
    return counts_in(projection, Reader([shard.input], options, Agreement()), n_helpers, advance)
