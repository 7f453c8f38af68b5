"""Measures how well classification and nearest-neighbour search work after a projection."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
import sklearn.random_projection as sklearn_projection
from sklearn.decomposition import TruncatedSVD
from sklearn.linear_model import RidgeClassifier

import sparsejl.random_projection as ours

from .corpora import Corpora, Matrix, squared_norms
from .report import Report

LARGEST_SVD = 512
N_QUERIES = 1000
TRAINING_SHARE = 11_314 / 18_846  # gives news20 its usual split


def run(corpora: Corpora, report: Report) -> None:
    (name,) = corpora.pick("news20")
    X = corpora.tfidf(name, np.float64)
    labels = corpora.labels(name)
    methods = ["ours", "their sparse", "Gaussian", "SVD"]
    headings = [
        "k",
        *(f"{what}: {method}" for what in ("Accuracy", "Recall") for method in methods),
    ]
    rows = _downstream(X.astype(np.float32), labels)
    report.table("downstream", headings, rows, keeps=lambda row: row[0] not in (256, 1024, 2048))


def _downstream(X: sp.csr_matrix, labels: np.ndarray | None) -> Iterator[list[object]]:
    split = round(TRAINING_SHARE * X.shape[0])
    true_neighbours = _neighbours(X, split)

    def accuracy(Y: Matrix) -> str:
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
                sklearn_projection.SparseRandomProjection(k, dense_output=True, random_state=0),
                sklearn_projection.GaussianRandomProjection(k, random_state=0),
            )
        ]
        svd = None
        if k <= LARGEST_SVD:
            svd = TruncatedSVD(k, random_state=0).fit(X[:split]).transform(X)
        scores = [
            [score(Y) if Y is not None else "" for Y in (*results, svd)]
            for score in (accuracy, recall)
        ]
        yield [k, *scores[0], *scores[1]]
    yield ["No projection", *[accuracy(X)] * 4, *["1"] * 4]


def _neighbours(Y: Matrix, split: int) -> np.ndarray:
    """Returns the 10 nearest training rows for each of the first N_QUERIES test rows."""
    products = Y[split : split + N_QUERIES] @ Y[:split].T
    products = products.toarray() if sp.issparse(products) else products
    return np.argpartition(squared_norms(Y[:split]) - 2 * products, 10, axis=1)[:, :10]
