"""Measures the error, the cost and the scaling of `derandomize`, at k = 256 and s = 64."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from sklearn.random_projection import GaussianRandomProjection

from sparsejl import derandomize
from sparsejl._arrays.any_input import as_rows
from sparsejl._derandomize import steps
from sparsejl._derandomize.targets import make_targets

from .corpora import Corpora, errors, zipf_counts
from .report import Report, at_least, at_most, figures
from .timing import memory, race

K, S = 256, 64


def run(corpora: Corpora, report: Report) -> None:
    headings = ["Corpus", "Worst error", "Gaussian's", "Lower by", "Signing, ns", "Seconds"]
    rows = [
        _corpus(name, corpora.tfidf(name, np.float64))
        for name in corpora.pick("sms_spam", "kos", "news20")
    ]
    report.table(
        "derandomize", [*headings, "Over Gaussian `fit_transform`"], rows, columns=(0, 1, 2, 5)
    )
    report.table(None, ["Zipf rows", "Seconds", "Extra MiB"], _scaling())


def _corpus(name: str, X: sp.csr_matrix) -> list[str]:
    def gaussian(seed: int = 0) -> np.ndarray:
        return GaussianRandomProjection(K, random_state=seed).fit_transform(X)

    reached = []
    gaussian_error = np.median([np.abs(errors(X, gaussian(seed))).max() for seed in range(9)])
    targets = make_targets(as_rows(X), None)
    radices = np.full(S, K // S)
    digits = np.random.default_rng(0).integers(0, K // S, (S, len(targets.features)), np.uint32)
    signs = np.ones(digits.shape, np.int8)
    calls = {
        "whole": lambda: reached.append(derandomize(X, n_components=K, sparsity=S).max_distortion),
        "gaussian": gaussian,
        "signing": lambda: steps.sign(targets, radices, digits, signs, False),
    }
    whole, peer, signing = race(calls, 7, 10).values()
    slower = whole / peer
    return [
        f"`{name}`",
        f"{reached[0]:.4f}",
        f"{gaussian_error:.3f}",
        at_least(gaussian_error / reached[0], 5),
        at_most(1e9 * signing / (S * X.nnz), 20, ""),
        figures(whole),
        at_most(slower, 20) if name == "news20" else f"{figures(slower)}x",
    ]


def _scaling() -> Iterator[list[str]]:
    inputs = {str(n): zipf_counts(n, 60, 10_000) for n in (4000, 40_000)}
    calls = {n: lambda X=X: derandomize(X, n_components=K, mask="data") for n, X in inputs.items()}
    times, extra = race(calls, 5, 25), []
    with tempfile.TemporaryDirectory() as folder:
        for n, X in inputs.items():
            sp.save_npz(Path(folder, "X.npz"), X)
            before, peak = memory(
                "import scipy.sparse, sparsejl; X = scipy.sparse.load_npz(sys.argv[1])",
                f"sparsejl.derandomize(X, n_components={K}, mask='data')",
                Path(folder, "X.npz"),
            )
            extra.append(peak - before)
            yield [f"{int(n):,}", figures(times[n]), figures(extra[-1])]
    small, large = times.values()
    yield ["Ratio", at_most(large / small, 11), at_most(extra[1] / extra[0], 11)]
