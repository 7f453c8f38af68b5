"""Repeats Jagadeesan's experiments, and compares every construction with a dense Gaussian one."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from sklearn.random_projection import SparseRandomProjection

from sparsejl import Projection
from sparsejl._matrix.constructions import CONSTRUCTIONS
from sparsejl._planning import gaussian

from .corpora import Corpora, errors, flat_copies, squared_norms
from .report import Report, at_most, new_figure


def run(corpora: Corpora, report: Report) -> None:
    (name,) = corpora.pick("news20_paper")
    X = corpora.tfidf(name)
    _against_sparsity(report, name, X)
    _phase_transition(report)
    _constructions(report, name, X)
    headings = ["Corpus", "k", "eps", "Fails", "Over Gaussian's 1%"]
    report.table(
        "default-sparsity",
        headings,
        _default_sparsity(corpora),
        columns=range(4),
        keeps=lambda row: row[1] == 1024,
    )


def _pooled(
    X: sp.csr_matrix, k: int, s: int | None, seeds: int, construction: str = "block"
) -> np.ndarray:
    """Returns the relative errors in squared norm, with a row for each seed."""
    X = X[squared_norms(X) > 0]
    before = squared_norms(X)
    projections = (Projection(k, s, construction, seed=seed) for seed in range(seeds))
    return np.array([squared_norms(p.transform(X)) / before - 1 for p in projections])


def _against_sparsity(report: Report, name: str, X: sp.csr_matrix) -> None:
    figure, axes = new_figure(2)
    sparsities = (1, 2, 4, 8, 12, 16, 24, 32)
    for ax, (k, eps) in zip(axes, [(500, 0.07), (2000, 0.03)], strict=True):
        rates = np.array(
            [(np.abs(np.sqrt(1 + _pooled(X, k, s, 40)) - 1) > eps).mean(axis=1) for s in sparsities]
        )
        ax.errorbar(
            sparsities, rates.mean(axis=1), rates.std(axis=1) / 40**0.5, marker="o", label='"block"'
        )
        norms = np.sqrt(np.random.default_rng(0).chisquare(k, 4 * 10**6) / k)
        ax.axhline(np.mean(np.abs(norms - 1) > eps), color="k", linestyle="--", label="Gaussian")
        ax.set(
            xlabel="s",
            ylabel=f"share of rows with the norm off by over {eps}",
            title=f"{name}, k = {k}",
        )
        ax.legend()
    report.figure("failure_against_sparsity", figure)


def _phase_transition(report: Report) -> None:
    """Plots v against k, for flat vectors, whose nonzeros are all equal.

    v is the largest max|x| / norm(x) up to which their error exceeds eps at most 1% of the time.
    """
    eps, delta = 0.2, 0.01
    lengths = np.unique(np.geomspace(1, 400, 26).round().astype(int))[::-1]
    inputs = [flat_copies(np.ones(n), 6000).astype(np.float32) for n in lengths]
    sizes = np.geomspace(250, 8000, 13).round().astype(int)
    figure, (ax,) = new_figure()
    for s in (1, 2, 4, 8, 16):
        ratios = []
        for k in sizes:
            projection, ratio = Projection(int(k), s, seed=0), 0.0
            for length, X in zip(lengths, inputs, strict=True):
                # An error of exactly eps is no failure, whichever way it was rounded.
                if np.mean(np.abs(squared_norms(projection.transform(X)) - 1) > eps + 1e-5) > delta:
                    break
                ratio = length**-0.5
            ratios.append(ratio)
        ax.plot(sizes, ratios, "o-", markersize=3, label=f"s = {s}")
    ax.axvline(
        gaussian.components(eps, delta, 10**6), color="k", linestyle="--", label="Gaussian's k"
    )
    ax.set(
        xscale="log", xlabel="k", ylabel="v", title=f"flat vectors, eps = {eps}, delta = {delta}"
    )
    ax.set_xticks(250 * 2 ** np.arange(6), map(str, 250 * 2 ** np.arange(6)))
    ax.minorticks_off()
    ax.legend()
    report.figure("phase_transition", figure)


def _constructions(report: Report, name: str, X: sp.csr_matrix) -> None:
    k, levels = 1024, np.linspace(0, 0.4, 81)
    figure, axes = new_figure(2)
    flat = sp.block_diag(
        [np.full((1, 1 + i % 16), (1 + i % 16) ** -0.5) for i in range(4000)], "csr"
    )
    for ax, (title, data) in zip(
        axes, [(name, X), ("flat vectors of 1 to 16 entries", flat)], strict=True
    ):
        found = {
            f'"{c}"': _pooled(data, k, None, 3 if c == "gaussian" else 20, c) for c in CONSTRUCTIONS
        }
        found["scikit-learn default"] = np.array(
            [
                errors(data, SparseRandomProjection(k, random_state=seed).fit_transform(data))
                for seed in range(3)
            ]
        )
        for label, error in found.items():
            ax.plot(
                levels, [np.mean(np.abs(error) > level + 1e-5) for level in levels], label=label
            )
        ax.plot(
            levels, [gaussian.failure(k, level) for level in levels], "k--", label="exact Gaussian"
        )
        ax.set(
            yscale="log",
            ylim=(1e-5, 1),
            xlabel="error in squared norm",
            ylabel="share beyond it",
            title=f"{title}, k = {k}",
        )
    axes[0].legend(fontsize=8)
    report.figure("constructions", figure)


def _default_sparsity(corpora: Corpora) -> Iterator[list[object]]:
    seeds = 200
    for name in corpora.names:
        for k in (256, 1024):
            eps = gaussian.error_exceeded(k, 0.01)
            rates = (np.abs(_pooled(corpora.tfidf(name), k, None, seeds)) > eps).mean(axis=1)
            spread = f"{rates.mean():.2%} +- {rates.std() / seeds**0.5:.2%}"
            yield [f"`{name}`", k, f"{eps:.3f}", spread, at_most(rates.mean() / 0.01, 1.25)]
