"""What the embedders of texts and of records share: rows that are hashed, and counted for IDF."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays.any_input import as_rows
from .._arrays.bands import Csr, Rows
from .._hashing.embedding import Embedding
from .._hashing.frequencies import Frequencies
from .._hashing.hashing_projection import internals_of, with_frequencies
from .._hashing.ledger import Share
from .._hashing.vectorizer import Feed, Vectorizer
from .._maps.linear_map import engine_of
from .._maps.projection import Projection
from .batch import Batch
from .embedder import Embedder, Facts

if TYPE_CHECKING:
    import pyarrow as pa


class HashingEmbedder(Embedder):
    default_dtype = np.float32

    @classmethod
    def around(cls, matrix: Projection, **options: object) -> Embedder:
        return cls(cls.classes[0](matrix, **options))

    @property
    def vectorizer(self) -> Vectorizer:
        return internals_of(self.projection).vectorizer

    @abstractmethod
    def feed_of_batch(self, batch: Batch) -> Feed: ...

    @abstractmethod
    def feed_of_column(self, column: "pa.Array") -> Feed:
        """Takes a part of one of Spark's columns."""

    def feed_of_partition(self, partition: Any, number: int) -> Feed:
        """Takes a partition of one of Dask's collections."""
        feed = self.vectorizer.feed(partition)
        return replace(feed, place=lambda row: f"row {row} of partition {number}")

    def embed(self, batch: Batch, dtype: np.dtype) -> tuple[np.ndarray, int]:
        embedding = Embedding(engine_of(self.matrix), self.vectorizer, dtype, 1)
        vectors = embedding.to_new_array(self.feed_of_batch(batch))
        return vectors, embedding.n_empty_rows - batch.content.n_empty

    def embed_columns(
        self, columns: Iterable["pa.Array"], dtype: np.dtype | None
    ) -> Iterator[np.ndarray]:
        for column in columns:
            yield self.projection.transform(self.feed_of_column(column), dtype=dtype, n_jobs=1)

    def vectorized(self, batch: Batch, n_jobs: int) -> Rows:
        X = self.projection.vectorize(self.feed_of_batch(batch), n_jobs=n_jobs)
        return as_rows(Csr(X.data, X.indices, X.indptr, X.shape[1]), batch.name)

    @property
    def matrix(self) -> Projection:
        return self.projection.projection

    def count(self, batches: Iterable[Batch], n_jobs: int) -> Frequencies:
        # The vectorizer reports a bad row by its number among all inputs. Only the batch that is
        # being counted knows that row's file and line.
        current: Feed
        n_before = 0

        def parts(most_length: int) -> Iterator[Any]:
            nonlocal current, n_before
            for batch in batches:
                current = self.feed_of_batch(batch)
                yield from current.batches(most_length)
                n_before += batch.n_rows

        feed = Feed(parts, None, lambda row: current.place(row - n_before))
        return self.vectorizer.frequencies(feed, n_jobs)

    def with_counts(
        self, counts: Frequencies, share: Share | None = None, sources: frozenset[int] = frozenset()
    ) -> Embedder:
        return type(self)(with_frequencies(self.projection, counts, share, sources))

    @property
    def has_counts(self) -> bool:
        return internals_of(self.projection).frequencies is not None

    @property
    def share(self) -> Share | None:
        return internals_of(self.projection).share

    @property
    def options(self) -> object:
        return self.vectorizer.options

    @property
    def seed_line(self) -> str:
        return internals_of(self.projection).line

    def facts(self) -> Facts:
        counts = internals_of(self.projection).frequencies
        return {f"idf_{self.vectorizer.noun}s": counts.n_documents if counts else 0}
