"""Document frequencies for IDF. They are kept as counts, so that those of shards can be added."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._native.hashing.counts import Weights

_FEW_FEATURES, _COST_OF_A_PART = 2**18, 32


class Frequencies(NamedTuple):
    """The number of rows that were counted, and in how many of them each feature occurs."""

    n_documents: int
    features: np.ndarray  # uint32, ascending
    counts: np.ndarray  # int64, each at least 1

    def weights(self) -> Weights:
        """Returns scikit-learn's smoothed IDF weights."""
        n = float(self.n_documents + 1)
        return Weights(self.features, np.log(n / (self.counts + 1)) + 1, np.log(n) + 1)

    def digest(self, prefix: str = "") -> str:
        """The 16 hex digits that docs/reference/format.md defines."""
        digest = hashlib.sha256(f"{prefix}{self.n_documents}:".encode())
        digest.update(np.ascontiguousarray(self.features, "<u4").data)
        digest.update(np.ascontiguousarray(self.counts, "<i8").data)
        return digest.hexdigest()[:16]


class Total:
    """A running sum of Frequencies. Small parts wait, so that the sum is not sorted for each."""

    def __init__(self) -> None:
        self._parts, self._n_waiting = [added([])], 0

    def add(self, part: Frequencies) -> None:
        self._parts.append(part)
        self._n_waiting += len(part.features) + _COST_OF_A_PART
        if self._n_waiting > max(len(self._parts[0].features), _FEW_FEATURES):
            self._parts, self._n_waiting = [self.result()], 0

    def result(self) -> Frequencies:
        return added(self._parts)


def added(parts: Iterable[Frequencies]) -> Frequencies:
    parts = [Frequencies(0, np.empty(0, np.uint32), np.empty(0, np.int64)), *parts]
    features = np.concatenate([part.features for part in parts])
    order = np.argsort(features, kind="stable")  # a stable sort is quick on sorted runs
    features, counts = features[order], np.concatenate([part.counts for part in parts])[order]
    starts = np.flatnonzero(np.diff(features, prepend=-1))
    n_documents = sum(part.n_documents for part in parts)
    return Frequencies(n_documents, features[starts], np.add.reduceat(counts, starts))
