"""Counting IDF in one pass over a reader."""

from collections.abc import Callable, Iterator

from .._base.pipeline import Pipeline
from .._embedders.batch import Batch
from .._embedders.embedder import Embedder
from .._formats.reader import Reader
from .._hashing.frequencies import Frequencies


def counts_in(
    embedder: Embedder,
    reader: Reader,
    n_helpers: int,
    advance: Callable[[float], None] = lambda _: None,
) -> Frequencies:
    """`n_helpers` threads share the work, and with 0 the calling thread does it all. `advance` is
    called with each further number of input bytes that are done."""

    def batches() -> Iterator[Batch]:
        for batch in reader.batches(pipeline):
            yield batch
            advance(batch.n_bytes)

    with Pipeline(n_helpers) as pipeline:
        return embedder.count(batches(), max(1, n_helpers))
