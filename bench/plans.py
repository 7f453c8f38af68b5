"""Measures what `plan` returns, how quickly, and whether its promise holds for real seeds."""

import itertools
import time
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparsejl import Plan, plan
from sparsejl._matrix.constructions import CONSTRUCTIONS
from sparsejl._planning.plan import _solve

from .corpora import Corpora, errors, flat_copies, squared_norms
from .report import Report, at_most

N_SEEDS = 20
# Each vector gets enough trials to fail this many times, if it fails as often as delta allows.
FAILURES_EXPECTED = 400
# Each pattern is the stride between feature ids, and the first id.
ID_PATTERNS = {"consecutive": (1, 0), "strided": (2**16, 0), "64-bit": (2**32 + 1, 2**63)}
FAMILIES = {
    "flat": [np.ones(n) for n in (2, 3, 4, 5, 7, 10, 20, 100)],
    "two-level": [
        np.array([*[1.0] * n, *[low] * m])
        for n, low, m in [(1, 0.9, 1), (2, 0.8, 1), (2, 0.1, 30), (3, 0.2, 30)]
    ],
    "decaying": [0.6 ** np.arange(12), 0.9 ** np.arange(30), np.arange(1, 31) ** -0.5],
}


def run(corpora: Corpora, report: Report) -> None:
    report.table(
        "plans",
        ["eps", "delta", *(f'`"{c}"`' for c in CONSTRUCTIONS), "Proven", "Slowest, s"],
        _sizes(),
        columns=(0, 1, 2, 6, 7),
        keeps=lambda row: row[0] > 0.03 and row[1] > 1e-20,
    )
    (name,) = corpora.pick("sms_spam")
    X = corpora.tfidf(name)[:6000]
    settings = [(0.2, 0.01, c) for c in CONSTRUCTIONS[:4]]
    settings += [(0.1, 0.01, "block"), (0.4, 0.001, "block"), (0.5, 0.05, "gaussian")]
    rows = [_simulate(plan(eps, delta, construction=c), X) for eps, delta, c in settings]
    report.table(
        "plans-simulated", ["Construction", "eps", "delta", *FAMILIES, f"`{name}` rows"], rows
    )


def _sizes() -> Iterator[list[object]]:
    for eps, delta in itertools.product((0.3, 0.1, 0.03), (1e-2, 1e-6, 1e-20)):
        cells, slowest = [], 0.0
        for options in [*({"construction": c} for c in CONSTRUCTIONS), {"proven": True}]:
            _solve.cache_clear()
            start = time.perf_counter()
            sizes = plan(eps, delta, **options)
            slowest = max(slowest, time.perf_counter() - start)
            dense = sizes.construction == "gaussian"
            cells.append(sizes.n_components if dense else f"{sizes.n_components}, {sizes.sparsity}")
        yield [eps, delta, *cells, at_most(slowest, 1, "")]


def _simulate(sizes: Plan, X: sp.csr_matrix) -> list[object]:
    """Returns a table row of failure rates over delta: the worst in each family, then that of X."""
    projections = [sizes.projection(seed) for seed in range(N_SEEDS)]
    copies = round(FAILURES_EXPECTED / sizes.delta / N_SEEDS)

    def rate(x: np.ndarray, stride: int, offset: int) -> float:
        rows = flat_copies(x, copies, stride).astype(np.float32)
        norms = [squared_norms(p.transform(rows, first_feature=offset)) for p in projections]
        return float(np.mean(np.abs(np.array(norms) - 1) > sizes.eps))

    rates = [
        max(rate(x, *pattern) for x in family for pattern in ID_PATTERNS.values())
        for family in FAMILIES.values()
    ]
    rates.append(np.mean([np.abs(errors(X, p.transform(X))) > sizes.eps for p in projections]))
    return [
        f'`"{sizes.construction}"`',
        sizes.eps,
        sizes.delta,
        *(f"{r / sizes.delta:.2f}" for r in rates),
    ]
