"""Times sparsejl's estimators beside scikit-learn's."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp
import sklearn.random_projection as sklearn_projection
from sklearn.base import BaseEstimator
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction.text import HashingVectorizer

import sparsejl.feature_extraction as our_extraction
import sparsejl.feature_extraction.text as our_text
import sparsejl.random_projection as ours

from .corpora import Corpora, Matrix, dense_input, error_99
from .report import Report, at_least, figures, ms
from .timing import race, race_calls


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
    rows = [*_speed(X), *_hashers(corpora.texts())]
    # The headline has `fit_transform` at this k, beside the peers' best runs.
    report.table(
        "estimators",
        headings,
        rows,
        columns=(0, 1, 5),
        keeps=lambda row: "fit_transform`, k" not in row[0],
    )


def _hashers(texts: list[str]) -> Iterator[list[str]]:
    tokens = [text.split() for text in texts]
    for pair, options, data in [
        ((our_text.HashingVectorizer, HashingVectorizer), {}, texts),
        ((our_extraction.FeatureHasher, FeatureHasher), {"input_type": "string"}, tokens),
    ]:
        hashers = pair[0](n_jobs=1, **options), pair[1](**options)
        calls = {str(n): partial(hasher.transform, data) for n, hasher in enumerate(hashers)}
        mine, other = race(calls, 11).values()
        label = f"`{pair[0].__name__}`, one thread"
        yield [label, ms(mine), "", ms(other), "", f"{figures(other / mine)}x"]


def _speed(X: sp.csr_matrix) -> Iterator[list[str]]:
    def both(kind: str, k: int | str) -> list[BaseEstimator]:
        return [getattr(module, kind)(k, random_state=0) for module in (ours, sklearn_projection)]

    def row(
        label: str, estimators: list, method: str, target: float | None, data: Matrix = X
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
