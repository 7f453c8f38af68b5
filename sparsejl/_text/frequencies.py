"""In how many documents each feature occurs. Counts, not weights, so that shards add up."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._native.text.counts import Weights


class Frequencies(NamedTuple):
    n_documents: int
    features: np.ndarray  # uint32, ascending
    counts: np.ndarray  # int64, each at least 1

    def weights(self) -> Weights:
        """scikit-learn's smoothed IDF."""
        n = float(self.n_documents + 1)
        return Weights(self.features, np.log(n / (self.counts + 1)) + 1, np.log(n) + 1)


def added(parts: Iterable[Frequencies]) -> Frequencies:
    parts = [Frequencies(0, np.empty(0, np.uint32), np.empty(0, np.int64)), *parts]
    features = np.concatenate([part.features for part in parts])
    order = np.argsort(features, kind="stable")  # which merges sorted runs
    features, counts = features[order], np.concatenate([part.counts for part in parts])[order]
    starts = np.flatnonzero(np.diff(features, prepend=-1))
    n_documents = sum(part.n_documents for part in parts)
    return Frequencies(n_documents, features[starts], np.add.reduceat(counts, starts))
