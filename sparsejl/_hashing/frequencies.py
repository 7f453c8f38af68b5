"""Document frequencies for IDF. They are kept as counts, so that those of shards can be added."""

import functools
import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._native.hashing.counts import Weights, merge


class Frequencies(NamedTuple):
    """The number of rows that were counted, and in how many of them each feature occurs."""

    n_documents: int
    features: np.ndarray  # uint32, ascending
    counts: np.ndarray  # int64, each at least 1

    def weights(self) -> Weights:
        """Returns scikit-learn's smoothed IDF weights."""
        n = float(self.n_documents + 1)
        weights = np.add(self.counts, 1, dtype=np.float64)
        np.log(np.divide(n, weights, out=weights), out=weights)
        return Weights(self.features, np.add(weights, 1, out=weights), np.log(n) + 1)

    def digest(self, prefix: str = "") -> str:
        """The 16 hex digits that docs/reference/format.md defines."""
        digest = hashlib.sha256(f"{prefix}{self.n_documents}:".encode())
        digest.update(np.ascontiguousarray(self.features, "<u4").data)
        digest.update(np.ascontiguousarray(self.counts, "<i8").data)
        return digest.hexdigest()[:16]


class Total:
    """A running sum of Frequencies. A part waits for another of its size, so that a feature is
    copied only a few times."""

    def __init__(self) -> None:
        self._parts = [Frequencies(0, np.empty(0, np.uint32), np.empty(0, np.int64))]

    def add(self, part: Frequencies) -> None:
        while self._parts and len(self._parts[-1].features) <= 2 * len(part.features):
            part = _sum(self._parts.pop(), part)
        self._parts.append(part)

    def result(self) -> Frequencies:
        return functools.reduce(_sum, reversed(self._parts))


def added(parts: Iterable[Frequencies]) -> Frequencies:
    total = Total()
    for part in parts:
        total.add(part)
    return total.result()


def _sum(one: Frequencies, other: Frequencies) -> Frequencies:
    most = len(one.features) + len(other.features)
    features, counts = np.empty(most, np.uint32), np.empty(most, np.int64)
    size = merge(one.features, one.counts, other.features, other.counts, features, counts)
    for array in (features, counts):
        array.resize(size, refcheck=False)
    return Frequencies(one.n_documents + other.n_documents, features, counts)
