"""How well a sketch keeps a tall matrix's rank, and what examples/least_squares.py gains by it."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from examples.least_squares import SOLVERS, problem
from sparsejl import Projection

from .corpora import Corpora
from .report import Report, figures
from .timing import race

D, SEEDS = 500, range(20)
RATIOS, SPARSITIES = (2, 4, 8, 16), (1, 2, 4, 8)


def run(corpora: Corpora, report: Report) -> None:
    name = corpora.pick("news20")[0]
    X = sp.csc_matrix(corpora.tfidf(name, np.float64))
    columns = np.random.default_rng(0).choice(np.flatnonzero(np.diff(X.indptr) >= 10), D, False)
    bases = {f"`{name}`": np.linalg.qr(X[:, columns].toarray())[0].T, "Identity": sp.eye(D).tocsr()}
    rows = [
        [label, ratio, *(_conditions(basis, ratio * D, s) for s in SPARSITIES), _gaussian(ratio)]
        for label, basis in bases.items()
        for ratio in RATIOS
    ]
    headings = ["Columns of", "k/d", *(f"s = {s}" for s in SPARSITIES), "Gaussian, in the limit"]
    report.table("conditions", headings, rows, keeps=lambda row: row[1] in (4, 16))

    rows = []
    for condition in (1e2, 1e6, 1e10):
        A, b, solution = problem(200_000, D, condition, residual=1 / condition)
        errors: dict[str, float] = {}

        def solve(name: str, A=A, b=b, solution=solution, errors=errors) -> None:
            errors[name] = np.linalg.norm(SOLVERS[name](A, b) - solution)

        t = race({name: partial(solve, name) for name in SOLVERS}, 3, 3, warms_up=False)
        cells = (f"{figures(t[name])} s; {errors[name]:.0e}" for name in SOLVERS)
        rows.append([f"10^{np.log10(condition):.0f}", *cells])
    report.table("least-squares", ["Condition number", *SOLVERS], rows)


def _conditions(basis: np.ndarray | sp.csr_matrix, k: int, s: int) -> str:
    """The median and the worst condition number of the sketched orthonormal rows."""
    found = []
    for seed in SEEDS:
        Y = Projection(k, s, seed=seed).transform(basis)
        low, *_, high = np.linalg.eigvalsh(Y @ Y.T)
        found.append(np.sqrt(high / low) if low > 1e-12 * high else np.inf)
    median, worst = (f"{c:.1f}".replace("inf", "∞") for c in (np.median(found), max(found)))
    return f"{median} ({worst})"


def _gaussian(ratio: float) -> str:
    return f"{(ratio**0.5 + 1) / (ratio**0.5 - 1):.1f}"
