"""Measures how well bits estimate an angle, beside SimHash by a Gaussian matrix.

There each of k bits differs with the chance p = angle / pi, so their share has the mean p and the
variance p (1 - p) / k.
"""

import numpy as np
import scipy.sparse as sp

from sparsejl import Projection

SHORT_PAIRS = {
    1: [([1, 0], [0, 1]), ([1, 0], [1, 1]), ([1, 0], [1, 0.2])],
    2: [([1, 1, 0, 0], [0, 0, 1, 1]), ([1, 1, 0], [0, 1, 1]), ([1, 0.4], [0.4, 1])],
    3: [
        ([1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]),
        ([1, 1, 1, 0], [0, 1, 1, 1]),
        ([1, 0.6, 0.3], [0.3, 1, -0.6]),
    ],
}


def errors_of(projection, first, second):
    """Returns each pair's error in p, and the variance that SimHash would give it."""
    a, b = (projection.transform(rows, dtype="bits") for rows in (first, second))
    dots = [
        np.ravel(u.multiply(v).sum(axis=1))
        for u, v in [(first, second), (first,) * 2, (second,) * 2]
    ]
    p = np.arccos(np.clip(dots[0] / np.sqrt(dots[1] * dots[2]), -1, 1)) / np.pi
    k, n_set = projection.n_components, np.unpackbits(np.arange(256, dtype=np.uint8)).reshape(-1, 8)
    return n_set.sum(axis=1, dtype=np.uint8)[a ^ b].sum(axis=1) / k - p, p * (1 - p) / k


def on_short_rows(k, s, pair, n_trials):
    """Returns the bias, and the variance over SimHash's. Each trial has features of its own."""
    size = len(pair[0])
    where = np.arange(n_trials * size), size * np.arange(n_trials + 1)
    rows = (sp.csr_array((np.tile(np.array(x, float), n_trials), *where)) for x in pair)
    errors, variances = errors_of(Projection(k, s, seed=0), *rows)
    return errors.mean(), errors.var() / variances[0]


def on_a_corpus(k, s, X, n_seeds, n_pairs=1000):
    """Does `on_short_rows` for random pairs of rows, and for rows beside a noisy copy."""
    X, rng = (
        sp.csr_array(X[np.flatnonzero(np.diff(X.indptr))], dtype=float),
        np.random.default_rng(0),
    )
    first, second = (X[rng.integers(0, X.shape[0], n_pairs)] for _ in range(2))
    second = sp.diags_array(rng.choice([0.0, 1, 3], n_pairs)) @ first + second
    trials = [errors_of(Projection(k, s, seed=seed), first, second) for seed in range(n_seeds)]
    errors, variances = np.array([errors for errors, _ in trials]), trials[0][1]
    return errors.mean(), (errors**2).mean() / variances.mean()
