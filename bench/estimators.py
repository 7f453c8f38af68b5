"""The estimators beside scikit-learn's: speed, and what is left for the next step of a pipeline."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
import sklearn.random_projection as theirs
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.linear_model import RidgeClassifier

import sparsejl.random_projection as ours

from .corpora import Corpora, dense_input, error_99, squared_norms
from .report import Report, at_least, figures, ms
from .timing import race, race_calls

LARGEST_SVD = 512
N_QUERIES = 1000
TRAINING_SHARE = 11_314 / 18_846  # gives news20 its usual split


def run(corpora: Corpora, report: Report) -> None:
    (name,) = corpora.pick("news20")
    X = corpora.tfidf(name, np.float64)
    headings = [
        f"`{name}`",
        "sparsejl, ms",
        "99% error",
        "scikit-learn, ms",
        "99% error",
        "Faster by",
    ]
    report.table("estimators", headings, _speed(X))
    labels = corpora.labels(name)
    methods = ["sparsejl sparse", "scikit-learn sparse", "scikit-learn Gaussian", "`TruncatedSVD`"]
    headings = [
        "k",
        *(f"{what}: {method}" for what in ("Accuracy", "Recall") for method in methods),
        "`TruncatedSVD`, seconds",
    ]
    report.table("downstream", headings, _downstream(X.astype(np.float32), labels))


def _speed(X: sp.csr_matrix) -> Iterator[list[str]]:
    def both(kind: str, k: Any) -> list[Any]:
        return [getattr(module, kind)(k, random_state=0) for module in (ours, theirs)]

    def row(
        label: str, estimators: list, method: str, target: float | None, data: Any = X
    ) -> list[str]:
        calls = {str(i): lambda e=e: getattr(e, method)(data) for i, e in enumerate(estimators)}
        mine, other = (race(calls, 11) if data.shape[0] > 1 else race_calls(calls, 10)).values()
        is_measured = data is X and method == "fit_transform"
        error = [f"{error_99(X, e.transform(X)):.3f}" if is_measured else "" for e in estimators]
        verdict = at_least(other / mine, target) if target else f"{figures(other / mine)}x"
        return [label, ms(mine), error[0], ms(other), error[1], verdict]

    sparse = both("SparseRandomProjection", 1024)
    yield row("`fit_transform`, k = 1024", sparse, "fit_transform", 10)
    yield row("`transform`, k = 1024", sparse, "transform", 1.5)
    x = HashingVectorizer().transform([" ".join(f"w{i}" for i in range(100))])
    yield row("`transform`, one row, 2^20 features", [e.fit(x) for e in sparse], "transform", 20, x)
    auto = both("SparseRandomProjection", "auto")
    chosen = auto[0].fit(X).projection_
    label = f'`fit_transform`, "auto" (k = {chosen.n_components}, s = {chosen.sparsity})'
    yield row(label, auto, "fit_transform", None)
    dense = both("GaussianRandomProjection", 1024)
    yield row("Gaussian `fit_transform`, k = 1024", dense, "fit_transform", 8)
    yield row("Gaussian `transform`, k = 1024", dense, "transform", 1)
    Z = dense_input(np.float64)
    dense = [estimator.fit(Z) for estimator in dense]
    yield row("Gaussian `transform`, dense 4,096 x 16,384", dense, "transform", 0.9, Z)
    yield row("Gaussian `transform`, one dense row", dense, "transform", 1, Z[:1])


def _downstream(X: sp.csr_matrix, labels: np.ndarray | None) -> Iterator[list[object]]:
    split = round(TRAINING_SHARE * X.shape[0])
    true_neighbours = _neighbours(X, split)

    def accuracy(Y: Any) -> str:
        if labels is None:
            return "-"
        model = RidgeClassifier().fit(Y[:split], labels[:split])
        return f"{model.score(Y[split:], labels[split:]):.3f}"

    def recall(Y: np.ndarray) -> str:
        found = _neighbours(Y, split)[:, :, None] == true_neighbours[:, None, :]
        return f"{found.sum() / true_neighbours.size:.3f}"

    for k in (128, 256, 512, 1024, 2048, 4096):
        results = [
            estimator.fit_transform(X)
            for estimator in (
                ours.SparseRandomProjection(k, dense_output=True, random_state=0),
                theirs.SparseRandomProjection(k, dense_output=True, random_state=0),
                theirs.GaussianRandomProjection(k, random_state=0),
            )
        ]
        svd, svd_seconds = None, ""
        if k <= LARGEST_SVD:
            start = time.perf_counter()
            svd = TruncatedSVD(k, random_state=0).fit(X[:split]).transform(X)
            svd_seconds = figures(time.perf_counter() - start)
        scores = [
            [score(Y) if Y is not None else "" for Y in (*results, svd)]
            for score in (accuracy, recall)
        ]
        yield [k, *scores[0], *scores[1], svd_seconds]
    yield ["No projection", *[accuracy(X)] * 4, *["1"] * 4, ""]


def _neighbours(Y: Any, split: int) -> np.ndarray:
    """The 10 nearest training rows of the first test rows."""
    products = Y[split : split + N_QUERIES] @ Y[:split].T
    products = products.toarray() if sp.issparse(products) else products
    return np.argpartition(squared_norms(Y[:split]) - 2 * products, 10, axis=1)[:, :10]
