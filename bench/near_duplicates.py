"""Finding all near-duplicate pairs: examples/near_duplicates.py beside sparse_dot_topn.

Both start from the same distinct TF-IDF rows. Our time is that of the whole search, including the
projection. The exact join would take too long, so it is timed on a sample of rows and scaled up.
"""

import time

import numpy as np
import scipy.sparse as sp
from sparse_dot_topn import sp_matmul_topn
from threadpoolctl import threadpool_limits

from examples.similar_texts import (
    identical_rows,
    similar_pairs,
    tfidf_rows,
    without_unused_features,
)
from sparsejl._base.machine import usable_cores

from .corpora import Corpora
from .report import Report, figures

THRESHOLD = 0.8
FEATURES = {"Words": ("word", (1, 1)), "`char_wb` 3- to 5-grams": ("char_wb", (3, 5))}
# For a tenth of the corpus and for all of it, the number of rows that the peer looks up.
N_QUERIES = {10: 6000, 1: 2000}
# The peer is faster when its sums fit in the CPU's cache, so it may take the corpus in pieces.
# A trial on a few queries chooses among these numbers of rows in a piece.
PIECE_ROWS, N_TRIAL_QUERIES = (2**12, 2**15, 2**30), 128
TOP_N = 256  # matches kept for a query in a piece; the join doubles it if that cuts any off


def run(corpora: Corpora, report: Report) -> None:
    name, texts = corpora.near_duplicate_texts()
    order = np.random.default_rng(0).permutation(len(texts))
    rows = []
    with threadpool_limits(usable_cores()):
        for label, options in FEATURES.items():
            for divisor, n_queries in N_QUERIES.items():
                chosen = [texts[row] for row in np.sort(order[: len(texts) // divisor])]
                X = tfidf_rows(chosen, *options)
                X = X[[copies[0] for copies in identical_rows(X)]]
                rows.append([label, f"{len(chosen):,}", *_compare(X, n_queries)])
                print(*rows[-1], sep=" | ", flush=True)
    headings = ["Features", name, "Pairs found", "Seconds", "`sparse_dot_topn`, scaled seconds"]
    report.table(
        "near_duplicates",
        [*headings, "Faster by", "Recall on the sample"],
        rows,
        columns=(0, 1, 3, 5, 6),
    )


def _compare(X: sp.csr_array, n_queries: int) -> list[str]:
    n = X.shape[0]
    start = time.perf_counter()
    blocks = list(similar_pairs(X, THRESHOLD))
    ours = time.perf_counter() - start
    found = {pair for first, second, _ in blocks for pair in _unordered(first, second)}

    queries = np.random.default_rng(1).permutation(n)[:n_queries]
    seconds, exact = _exact_join(X, queries)
    # Each query met every row, but a join of the corpus with itself needs only half of the pairs.
    scaled = seconds * n / len(queries) / 2
    recall = f"{len(exact & found) / len(exact):.1%} of {len(exact):,}" if exact else "no pairs"
    return [f"{len(found):,}", figures(ours), figures(scaled), f"{figures(scaled / ours)}x", recall]


def _unordered(first: np.ndarray, second: np.ndarray) -> set[tuple[int, int]]:
    pairs = zip(first.tolist(), second.tolist(), strict=True)
    return {(min(a, b), max(a, b)) for a, b in pairs if a != b}


def _exact_join(X: sp.csr_array, queries: np.ndarray) -> tuple[float, set[tuple[int, int]]]:
    """Returns the peer's seconds for these rows against all rows, and the pairs that it finds.

    Preparing the peer's input is not timed: float32 values, 32-bit indices, no unused features, and
    the transposed pieces.
    """
    X = without_unused_features(X)
    indices, starts = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    A = sp.csr_matrix((X.data.astype(np.float32), indices, starts))
    best_seconds, best_pieces = np.inf, {}
    for size in sorted({min(size, A.shape[0]) for size in PIECE_ROWS}):
        pieces = {start: A[start : start + size].T.tocsr() for start in range(0, A.shape[0], size)}
        seconds, _ = _join(A, queries[:N_TRIAL_QUERIES], pieces)
        if seconds < best_seconds:
            best_seconds, best_pieces = seconds, pieces
    return _join(A, queries, best_pieces)


def _join(
    A: sp.csr_matrix, queries: np.ndarray, pieces: dict[int, sp.csr_matrix]
) -> tuple[float, set[tuple[int, int]]]:
    """`pieces` maps the number of each piece's first row to the transposed piece."""
    seconds, pairs, Q = 0.0, set(), A[queries]
    for first_row, piece in pieces.items():
        top_n = TOP_N
        while True:
            start = time.perf_counter()
            matches = sp_matmul_topn(Q, piece, top_n, THRESHOLD, n_threads=usable_cores())
            taken = time.perf_counter() - start
            if np.diff(matches.indptr).max() < top_n:
                break
            top_n *= 2
        seconds += taken  # only the call that found everything counts
        matches = matches.tocoo()
        pairs |= _unordered(queries[matches.row], first_row + matches.col)
    return seconds, pairs
