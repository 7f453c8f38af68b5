"""`recall`: how many of a row's nearest neighbours a search among the embeddings finds."""

from typing import Any

import numpy as np

from ._arrays.any_input import as_rows
from ._arrays.bands import Csr
from ._arrays.norms import Matrix, float_rows, row_norms, whole, whole_embeddings
from ._base.arguments import check_int
from ._base.deferred import is_sparse
from ._base.option_types import Integer
from ._base.result_types import BITS

N_NEIGHBORS, N_CANDIDATES = 10, 100
_QUERIES_AT_A_TIME, _VALUES_AT_A_TIME = 512, 2**21
_ROUNDING = 1e-12  # cosines that differ by less are tied
_LEAST_LEAD = 1000 * _ROUNDING  # of a nearest neighbour over a typical row, lest ties hide misses
_TYPICAL_ROWS = 255


def recall(
    X: object,
    Y: object,
    n_neighbors: Integer = N_NEIGHBORS,
    n_candidates: Integer = N_CANDIDATES,
    n_queries: Integer = 500,
    seed: Integer = 0,
) -> float:
    """Measures the share of each row's nearest neighbours that are among its nearest embeddings.

    Nearness is the cosine, and for bits the number that agree. A row is not its own neighbour, nor
    is one whose cosine with it is zero or less. Of tied neighbours, any counts, but a row has none
    if most rows tie with its nearest. A small sample of a corpus can flatter the result, since
    fewer rows compete to be candidates. It can also understate it, since a row's nearest
    neighbours are left out, and the next are harder to find.

    Parameters
    ----------
    X : sparse array or matrix, or array-like, of shape (n, d)
        The original vectors.
    Y : sparse array or matrix, or array-like, of shape (n, k) or (n, k / 8)
        Their embeddings, by any method. They are floats, or packed bits as uint8, so decode any
        other codes first.
    n_neighbors : int
        How many neighbours in X are sought.
    n_candidates : int
        How many rows the search in Y returns, which you would then rank exactly.
    n_queries : int
        The most rows whose neighbours are sought. Each is compared with all n rows.
    seed : int
        Chooses those rows.

    Returns
    -------
    float
        A share from 0 to 1, or NaN if none of those rows has a neighbour.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsejl import Projection, recall
    >>> X = np.tri(1000)
    >>> recall(X, Projection(2048, seed=0).transform(X, dtype="bits")) > 0.99
    True
    """
    n_neighbors = check_int("n_neighbors", n_neighbors, 1)
    n_candidates = check_int("n_candidates", n_candidates, n_neighbors)
    n_queries, seed = check_int("n_queries", n_queries, 1), check_int("seed", seed, 0)
    x_rows, y_rows = as_rows(X), as_rows(Y, "Y")
    if x_rows.is_vector or y_rows.is_vector:
        raise ValueError(
            "X and Y must have two dimensions. For a column of arrays, use np.stack, and for one "
            "of bytes, np.stack([np.frombuffer(value, np.uint8) for value in column])"
        )
    if (n := x_rows.n_rows) != y_rows.n_rows:
        raise ValueError(f"X has {n} rows, but Y has {y_rows.n_rows}")
    if y_rows.width == 0:
        raise ValueError("Y has no columns")
    # Only the features in use are kept, since a transpose takes memory for each one.
    before, after = (
        band.compacted()[1] if isinstance(band, Csr) else band
        for band in (whole(x_rows), whole_embeddings(Y, y_rows))
    )
    if _may_be_bytes(after):
        raise ValueError(
            "Y holds whole numbers. If they are packed bits, give them as a dense array of uint8. "
            "If they are amounts, give them as floats, scaled to at most 1"
        )
    rng = np.random.default_rng(seed)
    queries, others = (rng.choice(n, min(n, m), replace=False) for m in (n_queries, _TYPICAL_ROWS))
    typical_rows, n_found, n_sought = _unit_rows(before, others), 0, 0
    for start in range(0, len(queries), _QUERIES_AT_A_TIME):
        some = queries[start : start + _QUERIES_AT_A_TIME]
        true_queries = _unit_rows(before, some).T
        nearest, candidates = _search(before, after, some, true_queries, n_neighbors, n_candidates)
        typical = np.median(_products(typical_rows, true_queries), axis=1)
        stands_out = nearest.max(axis=1) > typical + _LEAST_LEAD
        nearest, candidates = nearest[stands_out], candidates[stands_out]
        last = np.maximum(nearest.min(axis=1, keepdims=True), 2 * _ROUNDING)
        sought = (nearest >= last - _ROUNDING).sum(axis=1)
        # Rows that tie with the last neighbour can fill only the places that are left.
        n_missed = (nearest > last + _ROUNDING).sum(axis=1) - (candidates > last + _ROUNDING).sum(1)
        n_found += np.minimum((candidates >= last - _ROUNDING).sum(1), sought - n_missed).sum()
        n_sought += sought.sum()
    return float(n_found / n_sought) if n_sought else np.nan


def _may_be_bytes(Y: Matrix) -> bool:
    """Bits lose their type on the way through lists, or through Spark."""
    if Y.dtype.kind in "biu":
        return Y.dtype != BITS or is_sparse(Y)
    if is_sparse(Y) or not Y.size:
        return False
    first = Y[:1000]
    return bool(first.min() >= 0 and 128 <= first.max() <= 255 and not (first % 1).any())


def _search(
    before: Matrix,
    after: Matrix,
    queries: np.ndarray,
    true_queries: Matrix,
    n_neighbors: int,
    n_candidates: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the true cosines of each query with its neighbours, and with its candidates.
    `queries` are numbers of rows, and `true_queries` has those of `before` as unit columns."""
    n, is_bits = before.shape[0], after.dtype == BITS
    directions = _signs if is_bits else _unit_rows
    short_queries = directions(after, queries).T
    width = max(len(queries), before.size // n, after.size // n * (8 if is_bits else 1))
    step = max(n_candidates, _VALUES_AT_A_TIME // width)
    nearest = candidates = scores = np.empty((len(queries), 0))
    for start in range(0, n, step):
        rows = np.arange(start, min(start + step, n))
        true = _products(_unit_rows(before, rows), true_queries)
        short = _products(directions(after, rows), short_queries)
        true[queries[:, None] == rows] = short[queries[:, None] == rows] = -np.inf
        (nearest,) = _highest(n_neighbors, np.hstack([nearest, true]))
        scores, candidates = _highest(
            n_candidates, np.hstack([scores, short]), np.hstack([candidates, true])
        )
    return nearest, candidates


def _unit_rows(matrix: Matrix, chosen: np.ndarray) -> Matrix:
    rows = float_rows(matrix, chosen)
    peak, scaled = row_norms(rows)
    for divisor in (peak, np.sqrt(scaled)):  # whose product might overflow
        divisor = np.where(divisor > 0, divisor, 1)
        if not isinstance(rows, np.ndarray):
            rows.data /= np.repeat(divisor, np.diff(rows.indptr))
        else:
            rows /= divisor[:, None]
    return rows


def _signs(bits: Matrix, chosen: np.ndarray) -> np.ndarray:
    return np.unpackbits(bits[chosen], axis=1) - np.float32(0.5)


def _products(rows: Any, queries: Any) -> np.ndarray:
    products = rows @ queries
    return (products.toarray() if is_sparse(products) else products).T


def _highest(count: int, scores: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    """Keeps each row's highest scores, and what lies at the same places in the other arrays."""
    places = np.argpartition(-scores, min(count, scores.shape[1]) - 1, axis=1)[:, :count]
    return [np.take_along_axis(values, places, axis=1) for values in (scores, *others)]
