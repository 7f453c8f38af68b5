"""What a job needs from a projection, whichever kind of row it takes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .._arrays.bands import Rows
from .._hashing.frequencies import Frequencies
from .._hashing.ledger import Share
from .._maps.linear_map import LinearMap
from .._maps.projection import Projection
from .batch import Batch, Content

if TYPE_CHECKING:
    import pyarrow as pa

Facts = dict[str, Any]


@dataclass
class Embedder(ABC):
    """A projection, with all that differs from one kind of row to another."""

    projection: Any
    content: ClassVar[type[Content]]  # the rows that it takes
    classes: ClassVar[tuple[Any, ...]]  # the public classes for them; the first reads seed lines
    default_dtype: ClassVar[type]
    refusal: ClassVar[str]  # the error for rows of another kind
    option_names: ClassVar[tuple[str, ...]] = ()  # the options that `around` takes
    featureless: ClassVar[str] = ""  # follows a count, in the warning about the rows of `embed`

    @classmethod
    def around(cls, matrix: Projection, **options: object) -> "Embedder":
        """Makes an embedder of this kind from a plain Projection."""
        return cls(matrix)

    @property
    def reading(self) -> Mapping[str, list[str]]:
        """The reading options that the projection fixes, or ValueError if it can read no file."""
        return {}

    @property
    def n_components(self) -> int:
        return self.projection.n_components

    @abstractmethod
    def embed(self, batch: Batch, dtype: np.dtype) -> tuple[np.ndarray, int]:
        """Returns a batch's vectors, and how many rows gave no feature though they are not
        empty."""

    @abstractmethod
    def embed_columns(
        self, columns: Iterable["pa.Array"], dtype: np.dtype | None
    ) -> Iterator[np.ndarray]:
        """Yields the vectors of each part of one Arrow column."""

    @abstractmethod
    def vectorized(self, batch: Batch, n_jobs: int) -> Rows:
        """Returns the rows of numbers that `matrix` would be applied to."""

    @property
    def matrix(self) -> LinearMap:
        return self.projection

    def count(self, batches: Iterable[Batch], n_jobs: int) -> Frequencies:
        """Counts, for IDF, how many rows hold each feature."""
        raise ValueError("IDF is for texts and named features")

    def with_counts(
        self, counts: Frequencies, share: Share | None = None, sources: frozenset[int] = frozenset()
    ) -> "Embedder":
        raise ValueError("IDF is for texts and named features")

    @property
    def has_counts(self) -> bool:
        return False

    @property
    def share(self) -> Share | None:
        """The share of a corpus on which IDF was counted, if that was recorded."""
        return None

    @property
    def options(self) -> object:
        """All that defines the embedder, apart from its matrix and its counts."""
        return None

    @property
    @abstractmethod
    def seed_line(self) -> str:
        """The line that defines the projection, or names it if one line cannot hold it."""

    @staticmethod
    @abstractmethod
    def describe(line: str) -> tuple[Facts, Facts]:
        """Returns the sizes and the other facts in a `seed_line`."""

    @abstractmethod
    def facts(self) -> Facts:
        """Returns the facts that a `seed_line` lacks."""


def sizes_of(matrix: object) -> Facts:
    names = ("n_components", "sparsity", "independence", "construction")
    return {name: getattr(matrix, name, None) for name in names}
