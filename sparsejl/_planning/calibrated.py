"""The smallest sizes at which no known hard input fails too often. No theorem backs them.

The hard inputs are flat vectors, whose nonzero entries are equal. A flat vector's length here is
the number of those entries. `flat_vectors` models the chance that each fails.
docs/internals/calibration.md describes the search.
"""

import math

import numpy as np

from .._base.limits import MAX_COMPONENTS, MAX_SPARSITY
from . import gaussian
from .flat_vectors import (
    DENSEST_LOAD,
    Case,
    collision_estimate,
    failing_steps,
    long_vector_failure,
    sign_consistent_estimate,
    sign_consistent_failure,
    signed_failure,
)
from .proven import chebyshev_bound
from .search import first_true, ladder

EXTRA_COMPONENTS = 1.25  # the default k is this many times what a Gaussian matrix needs
_MARGIN = 0.8  # only this share of delta is used, since the model leaves out uneven vectors


class Calibration:
    """Searches for sizes that pass on flat vectors. A search returns None if no size does."""

    def __init__(self, construction: str, eps: float, delta: float, max_ratio: float) -> None:
        if construction == "sign_consistent":
            delta = min(delta, 0.2)  # the model doubles one tail, which is useless near 1/2
        self._construction, self._eps, self._delta = construction, eps, delta
        self._has_blocks = construction in ("block", "sign_consistent")
        # A flat vector of N entries has max|x| / norm(x) = 1 / sqrt(N).
        self._shortest = (
            max(1, int(min(max_ratio, 1.0) ** -2 + 1e-9)) if max_ratio > 1e-6 else 10**12
        )
        self._suspects: list[int] = []  # lengths that have failed: they usually fail again

    def default_sizes(self) -> tuple[int, int] | None:
        least = gaussian.components(self._eps, self._delta, MAX_COMPONENTS)
        if least is None:
            return None
        if self._construction == "gaussian":
            return least, least
        start = min(int(EXTRA_COMPONENTS * least), MAX_COMPONENTS)
        for k in ladder(start, MAX_COMPONENTS, 0.25):
            s = self.least_sparsity(k)
            if s is not None:
                return k, s
        return None

    def least_sparsity(self, k: int) -> int | None:
        if gaussian.failure(k, self._eps) > self._delta:
            return None
        if self._construction == "gaussian":
            return k
        # The failure rate is a sawtooth in s, so every candidate is tried in turn.
        return next((s for s in self._plausible_sparsities(k) if self.passes(k, s)), None)

    def _plausible_sparsities(self, k: int) -> list[int]:
        """Returns the values of s to try, without those that quick estimates rule out."""
        sizes = np.array(list(ladder(1, min(k, MAX_SPARSITY), 0.02)))
        if self._construction == "dks":
            return sizes.tolist()
        lengths = np.maximum(self._brinks(sizes[:, None]), max(2, min(self._shortest, 10**6)))
        estimate = collision_estimate(k, sizes[:, None], lengths, self._eps)
        if self._construction == "sign_consistent":
            lengths = np.array(list(ladder(max(2, self._shortest), 100, 0.3)))
            estimate = np.maximum(estimate, sign_consistent_estimate(k, sizes, lengths, self._eps))
        return sizes[estimate <= self._allowed(gaussian.failure(k, self._eps))].tolist()

    def _brinks(self, s: int | np.ndarray) -> np.ndarray:
        """Returns the lengths at the first six peaks of the failure rate, a sawtooth in length."""
        fewest = np.maximum(1, failing_steps(self._eps * s * min(self._shortest, 10**9) / 2))
        return self._brink(s, fewest + np.arange(6))

    def _brink(self, s: int | np.ndarray, collisions: np.ndarray) -> np.ndarray:
        """Returns the greatest length at which this many collisions make a flat vector fail."""
        longest = 2 * np.minimum(collisions / 0.95, collisions + 0.25) / (self._eps * s)
        return longest.astype(np.int64)

    def least_components(self, s: int) -> int | None:
        k = gaussian.components(self._eps, self._delta, MAX_COMPONENTS)
        if k is not None and self._construction != "dks":
            k = max(k, s)
        while k is not None and not self.passes(k, s):
            k = first_true(lambda k: self._passes_suspects(k, s), k + 1, MAX_COMPONENTS, 0.01)
        return k

    def passes(self, k: int, s: int) -> bool:
        if gaussian.failure(k, self._eps) > self._delta:
            return False
        if self._construction == "gaussian" or self._variance_suffices(k, s):
            return True
        if not self._passes_suspects(k, s):
            return False
        # The worst length near the first one that fails is the best to try first next time.
        worst, worst_length = 1.0, None
        for length in self._lengths(k, s):
            excess = self._excess(k, s, length)
            if excess > worst:
                worst, worst_length = excess, length
            elif worst_length is not None:
                break
        if worst_length is not None:
            self._suspects.insert(0, worst_length)
            del self._suspects[3:]
        return worst_length is None

    def _variance_suffices(self, k: int, s: int) -> bool:
        if self._construction == "sign_consistent" or s > k:
            return False
        return chebyshev_bound(k, s, self._eps) <= self._delta

    def _passes_suspects(self, k: int, s: int) -> bool:
        """A quick first test, on very long vectors and on the lengths that failed lately."""
        if self._variance_suffices(k, s):
            return True
        if self._long_failure(k, s) > self._delta:
            return False
        for length in self._suspects:
            if self._excess(k, s, length) > 1:
                self._suspects.remove(length)
                self._suspects.insert(0, length)
                return False
        return True

    def _lengths(self, k: int, s: int) -> list[int]:
        """Returns the lengths to test: all up to 10, and then a selection of the peaks."""
        shortest = max(self._shortest, 1 if self._construction == "dks" else 2)
        longest = max(shortest, DENSEST_LOAD * k // s)
        rungs = np.array(list(ladder(shortest, longest, 0.6)))
        teeth = self._brink(s, failing_steps(self._eps * s * rungs / 2))
        lengths = {*ladder(shortest, min(longest, 10), 0), *np.clip(teeth, rungs, longest).tolist()}
        lengths.update(self._brinks(s).tolist())
        return sorted(length for length in lengths if shortest <= length <= longest)

    def _long_failure(self, k: int, s: int) -> float:
        return long_vector_failure(k, s, self._eps, self._has_blocks)

    def _allowed(self, long_failure: float) -> float:
        """Returns delta less a margin, which narrows if long vectors leave no room for it."""
        return max(_MARGIN * self._delta, math.sqrt(self._delta * long_failure))

    def _excess(self, k: int, s: int, length: int) -> float:
        """Returns a flat vector's chance of failure, as a multiple of the chance allowed."""
        eps, delta, allowed = self._eps, self._delta, self._allowed(self._long_failure(k, s))
        if self._construction == "dks":
            # A column's entries fall independently, like those of s features with one entry each.
            s, length = 1, length * s
        case = Case(k, s, min(length, max(2, DENSEST_LOAD * k // s)), eps, delta, self._has_blocks)
        if case.length == 1:
            return 0.0
        if self._construction == "sign_consistent":
            return sign_consistent_failure(case) / allowed
        return signed_failure(case) / allowed
