"""Counting IDF in one pass over a reader."""

from collections.abc import Callable, Iterator
from typing import Any

from .._base.pipeline import Pipeline
from .._formats.reader import Reader
from .._hashing.frequencies import Frequencies
from .._hashing.hashing_projection import HashingProjection, internals_of
from .._hashing.vectorizer import Feed


def counts_in(
    projection: HashingProjection,
    reader: Reader,
    n_helpers: int,
    advance: Callable[[float], None] = lambda _: None,
) -> Frequencies:
    """`n_helpers` threads share the work, and with 0 the calling thread does it all. `advance` is
    called with each further number of input bytes that are done."""
    # The vectorizer reports a bad row by its number among all inputs. Only the batch that is being
    # counted knows that row's file and line.
    current: Feed
    n_before = 0

    def parts(most_length: int) -> Iterator[Any]:
        nonlocal current, n_before
        for batch in reader.batches(pipeline):
            current = batch.feed(projection)
            yield from current.batches(most_length)
            n_before += batch.n_rows
            advance(batch.n_bytes)

    feed = Feed(parts, None, lambda row: current.where(row - n_before))
    with Pipeline(n_helpers) as pipeline:
        return internals_of(projection).vectorizer.frequencies(feed, max(1, n_helpers))
