"""Times nearest-neighbour search in a flat faiss index, beside exact sparse search."""

import time
from collections.abc import Callable

import faiss
import numpy as np
import scipy.sparse as sp
from sparse_dot_topn import sp_matmul_topn

from sparsejl import Projection, TextProjection
from sparsejl._base.machine import usable_cores

from .corpora import Corpora
from .report import Report, figures

K, N_QUERIES, N_NEAREST, N_CANDIDATES, DUPLICATE = 4096, 2000, 10, 100, 0.8


def run(corpora: Corpora, report: Report) -> None:
    texts = corpora.texts()
    cases = [
        ("Words", texts, {}),
        (
            "Last 200 characters, no stop words",
            [t[-200:] for t in texts],
            {"stop_words": "english"},
        ),
        ("`char_wb` 3- to 5-grams", texts, {"analyzer": "char_wb", "ngram_range": (3, 5)}),
    ]
    headings = ["Features", "`sparse_dot_topn`, s", "4,096 bits in faiss, s", "Recall"]
    rows = [[label, *_case(given, options)] for label, given, options in cases]
    report.table("search", [*headings, "Of near-duplicates"], rows, columns=range(4))


def _case(texts: list[str], options: dict) -> list[str]:
    T = TextProjection(Projection(K, seed=0), **options).with_idf(texts)
    X = sp.csr_matrix(T.vectorize(texts), dtype=np.float32)

    def exact() -> np.ndarray:
        best = sp_matmul_topn(
            X[:N_QUERIES], X[N_QUERIES:].T.tocsr(), N_NEAREST, n_threads=usable_cores(), sort=True
        )
        return np.array(
            [
                np.pad(row, (0, N_NEAREST - len(row)))
                for row in np.split(best.data, best.indptr[1:-1])
            ]
        )

    def approximate() -> np.ndarray:
        Y, index = T.transform(texts, dtype="bits"), faiss.IndexBinaryFlat(K)
        index.add(Y[N_QUERIES:])
        candidates = index.search(Y[:N_QUERIES], N_CANDIDATES)[1] + N_QUERIES
        return -np.sort(-_rescored(X, candidates))[:, :N_NEAREST]

    exact_seconds, truth = _timed(exact)
    seconds, scores = _timed(approximate)
    # Scores, not rows, are compared, so that a tie counts as found.
    nearest = (scores >= truth[:, -1:] - 1e-5).mean()
    duplicates = (scores >= DUPLICATE).sum() / max(1, (truth >= DUPLICATE).sum())
    return [figures(exact_seconds), figures(seconds), f"{nearest:.2f}", f"{duplicates:.2f}"]


def _rescored(X: sp.csr_matrix, candidates: np.ndarray) -> np.ndarray:
    """Returns the exact cosine of each query, a leading row of X, with each of its candidates."""
    scores, query = np.empty(candidates.shape), np.zeros(X.shape[1], X.dtype)
    for row, chosen in enumerate(candidates):
        used = slice(X.indptr[row], X.indptr[row + 1])
        query[X.indices[used]] = X.data[used]
        scores[row] = X[chosen] @ query
        query[X.indices[used]] = 0
    return scores


def _timed(call: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    """Returns the median seconds of up to three calls, and the last call's result."""
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds) < 5:
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result
