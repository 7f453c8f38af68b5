"""The search behind near_duplicates.py: the groups of texts whose rows are nearly the same.

Comparing every pair takes quadratic time, so the search is narrowed:

1. Texts with identical rows are collapsed, and searched for only once.
2. sparsejl projects each row to 128 dimensions, which keeps the cosines roughly right.
3. k-means sorts those vectors into lists, and each is compared only with the lists nearest to it.
4. The pairs that look close are checked exactly, on their sparse rows.

Steps 2 and 3 can miss a pair, but step 4 keeps only those whose rows reach the threshold. The rows
know a token or a shingle by its hash, so about one pair of them in 2 billion counts as the same.
"""

import hashlib
import math
from collections.abc import Iterator
from typing import Literal

import faiss
import numpy as np
import scipy.sparse as sp
from scipy.cluster.hierarchy import DisjointSet

from sparsejl import Projection, TextProjection

Analyzer = Literal["unicode_full", "unicode", "word", "char", "char_wb"]
ANALYZER: Analyzer = "unicode_full"  # which keeps the digits that tell "3 + 4" from "9 + 7"
# The most there can be. With the default of 2^20, 2% of 20,000 order numbers would share a feature.
N_FEATURES = 2**31 - 1
# The dimensions of the projected vectors. In the same time, bits found 3 to 5% fewer pairs.
K = 128
N_PROBES = 16  # each vector is compared with the members of this many lists
MARGIN = 0.10  # a pair is checked if its projected cosine is at most this far below the threshold
FEW_ROWS = 1000  # up to this many distinct rows, comparing all pairs exactly is cheap
BLOCK = 2**22  # the numbers that one step works on, which bounds its memory
SHINGLES = (5, 5)  # the shortest and the longest, in tokens
ROUNDING = 1e-9  # keeps a pair whose cosine equals the threshold but was rounded down

# Three arrays of equal length: each pair's first row, its second row, and their similarity.
Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]


def tfidf_rows(
    texts: list[str], analyzer: Analyzer = ANALYZER, ngram_range: tuple[int, int] = (1, 1)
) -> sp.csr_array:
    """Returns a sparse row for each text. Rows have length 1, so their products are cosines."""
    T = TextProjection(
        Projection(K, seed=0), analyzer=analyzer, ngram_range=ngram_range, n_features=N_FEATURES
    )
    return (T.with_idf(texts) if texts else T).vectorize(texts)


def shingle_rows(
    texts: list[str], analyzer: Analyzer = ANALYZER, ngram_range: tuple[int, int] = SHINGLES
) -> sp.csr_array:
    """Returns rows of length 1, with equal values for the distinct shingles of each text.

    A text that is too short for a shingle counts as one, so that its copies are still found.
    """

    def rows_of(given: list[str], lengths: tuple[int, int]) -> sp.csr_array:
        return TextProjection(
            Projection(K),
            analyzer=analyzer,
            ngram_range=lengths,
            binary=True,
            n_features=N_FEATURES,
        ).vectorize(given)

    X = rows_of(texts, ngram_range)
    for length in range(ngram_range[0] - 1, 0, -1):
        if len(short := np.flatnonzero(np.diff(X.indptr) == 0)):
            found = rows_of([texts[row] for row in short], (length, length)).tocoo()
            X += sp.csr_array((found.data, (short[found.row], found.col)), X.shape)
    return X


def without_unused_features(X: sp.csr_array) -> sp.csr_array:
    """Renumbers the features that occur from 0, since a transpose takes memory for each one."""
    used, indices = np.unique(X.indices, return_inverse=True)
    return sp.csr_array((X.data, indices, X.indptr), (X.shape[0], max(len(used), 1)))


def identical_rows(X: sp.csr_array) -> list[list[int]]:
    """Sorts row numbers into sets of identical rows, leaving out zero rows, which have no cosine.

    Without this step, a text that occurs 10,000 times would give 50 million pairs.
    """
    copies: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(np.diff(X.indptr)).tolist():
        stored = slice(X.indptr[row], X.indptr[row + 1])
        digest = hashlib.sha256(X.indices[stored].tobytes() + X.data[stored].tobytes()).digest()
        copies.setdefault(digest, []).append(row)
    return list(copies.values())


def similar_pairs(X: sp.csr_array, threshold: float, seed: int = 0) -> Iterator[Pairs]:
    """Yields pairs of rows whose exact cosine reaches the threshold, each once, a few at a time."""
    if X.shape[0] <= FEW_ROWS:
        X = without_unused_features(X)
        products = sp.triu(X @ X.T, k=1, format="coo")
        keep = products.data >= threshold - ROUNDING
        yield products.row[keep], products.col[keep], products.data[keep]
        return
    Y = Projection(K, seed=seed).transform(X, dtype=np.float32)
    faiss.normalize_L2(Y)  # a projection changes each length a little
    for first, second in candidate_pairs(Y, threshold - MARGIN, seed):
        cosines = exact_cosines(X, first, second)
        keep = cosines >= threshold - ROUNDING
        yield first[keep], second[keep], cosines[keep]


def jaccard_pairs(X: sp.csr_array, threshold: float, seed: int = 0) -> Iterator[Pairs]:
    """Does `similar_pairs` for the Jaccard similarity of rows that `shingle_rows` made.

    Sets whose Jaccard similarity is t have a cosine of at least 2t / (1 + t), so that is the cut.
    """
    sizes = np.diff(X.indptr).astype(float)
    for first, second, cosines in similar_pairs(X, 2 * threshold / (1 + threshold), seed):
        n_shared = np.rint(cosines * np.sqrt(sizes[first] * sizes[second]))
        similarities = n_shared / (sizes[first] + sizes[second] - n_shared)
        keep = similarities >= threshold
        yield first[keep], second[keep], similarities[keep]


def nearest_lists(Y: np.ndarray, seed: int) -> np.ndarray:
    """Clusters the vectors, and returns the N_PROBES lists nearest to each, the nearest first."""
    # Rough centres are enough, so k-means takes few steps, on a sample of the vectors.
    kmeans = faiss.Kmeans(
        K,
        round(2 * math.sqrt(len(Y))),
        niter=10,
        spherical=True,
        seed=seed % 2**31,
        min_points_per_centroid=1,
        max_points_per_centroid=64,
    )
    kmeans.train(Y)
    return kmeans.index.search(Y, min(N_PROBES, kmeans.k))[1]


def candidate_pairs(
    Y: np.ndarray, cut: float, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields pairs of vectors in neighbouring lists whose product reaches `cut`.

    A vector is a member of its nearest list, which is its home, and a visitor to all the lists
    that it probes. One matrix product compares a list's visitors with its members, which is much
    faster than searching for one vector at a time.
    """
    probes = nearest_lists(Y, seed)
    home = probes[:, 0]
    # In CSC form, this table of vectors by lists holds each list's visitors side by side.
    starts = np.arange(0, probes.size + 1, probes.shape[1])
    visits = sp.csr_array((np.ones(probes.size, bool), probes.ravel(), starts)).tocsc()
    for number in np.unique(home):
        visitors = visits.indices[visits.indptr[number] : visits.indptr[number + 1]]
        members = visitors[home[visitors] == number]
        member_vectors = Y[members]
        step = max(1, BLOCK // len(members))  # only a very long list needs several products
        for start in range(0, len(visitors), step):
            some = visitors[start : start + step]
            hits = np.flatnonzero(Y[some] @ member_vectors.T >= cut)
            first, second = some[hits // len(members)], members[hits % len(members)]
            # Two vectors that visit each other's homes meet twice, and every vector meets itself.
            is_mutual = np.zeros(len(hits), bool)
            for probe in probes.T:
                is_mutual |= probe[second] == home[first]
            keep = (first < second) | ~is_mutual
            if keep.any():
                yield first[keep], second[keep]


def exact_cosines(X: sp.csr_array, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Multiplies the rows of each pair, copying only about BLOCK of their nonzeros at a time."""
    sizes = sum(X.indptr[rows + 1] - X.indptr[rows] for rows in (first, second))
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes, dtype=np.int64) // BLOCK)) + 1
    pieces = zip(np.split(first, cuts), np.split(second, cuts), strict=True)
    return np.concatenate([X[a].multiply(X[b]).sum(axis=1) for a, b in pieces])


def find_groups(
    X: sp.csr_array,
    threshold: float,
    seed: int = 0,
    by_jaccard: bool = False,
) -> list[list[tuple[int, int, float]]]:
    """Returns the groups in file order. A member is (row, closest other row, their similarity).

    Only each row's best pair is kept, so memory does not grow with the number of pairs.
    """
    linked = DisjointSet()
    closest: dict[int, tuple[int, float]] = {}

    def link(a: int, b: int, similarity: float) -> None:
        for row, other in ((a, b), (b, a)):
            if row not in closest or similarity > closest[row][1]:
                linked.add(row)
                closest[row] = other, similarity
        linked.merge(a, b)

    copies = identical_rows(X)
    for original, *others in copies:
        for other in others:
            link(original, other, 1.0)
    originals = np.array([rows[0] for rows in copies], np.int64)
    search = jaccard_pairs if by_jaccard else similar_pairs
    for first, second, similarities in search(X[originals], threshold, seed):
        found = originals[first], originals[second], np.minimum(similarities, 1)
        for pair in zip(*(array.tolist() for array in found), strict=True):
            link(*pair)
    return sorted([(row, *closest[row]) for row in sorted(rows)] for rows in linked.subsets())
