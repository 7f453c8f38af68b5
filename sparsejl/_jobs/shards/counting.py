"""Counting IDF shard by shard. Counts add up, so the result is that of one pass."""

import contextlib
from collections.abc import Callable
from functools import partial

from ..._embedders.embedder import Embedder
from ..._formats.agreement import Agreement
from ..._formats.options import ReadOptions
from ..._formats.reader import Reader
from ..._hashing.frequencies import Frequencies, Total
from ..._hashing.ledger import Share, fingerprints
from ..idf import counts_in
from .corpus import Corpus, Shard, Sharing
from .report import Report
from .running import outcomes_of


def share_of(corpus: Corpus, options: ReadOptions, rank: int = 0, world_size: int = 1) -> Share:
    """Identifies one rank's part of a corpus, so that a merge can check that no part is missing."""
    return Share(rank, world_size, corpus.digest(options.that_matter()))


def with_idf_of_shards(
    embedder: Embedder, corpus: Corpus, options: ReadOptions, sharing: Sharing
) -> Embedder:
    """Returns a copy of the embedder with the IDF counts of one rank's shards."""
    shards, total, report = corpus.share(sharing), Total(), Report()
    work = partial(_count, embedder, options)
    sources: set[int] = set()
    with contextlib.closing(outcomes_of(work, shards, sharing, "count")) as run:
        for shard, outcome in run:
            report.add(shard.name, outcome)
            if outcome.failure is None:
                total.add(outcome.result)
                sources |= fingerprints(outcome.result)
    report.finish(len(shards), "IDF needs them all, so nothing was written")
    share = share_of(corpus, options, sharing.rank, sharing.world_size)
    return embedder.with_counts(total.result(), share, frozenset(sources))


def _count(
    embedder: Embedder,
    options: ReadOptions,
    shard: Shard,
    n_helpers: int,
    advance: Callable[[float], None],
) -> Frequencies:
    return counts_in(embedder, Reader([shard.input], options, Agreement()), n_helpers, advance)
