"""Other libraries' ways to apply a prebuilt matrix, in every form that may be their fastest."""

import importlib.util
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import scipy.sparse as sp
from sklearn.utils.extmath import safe_sparse_dot

from .corpora import Matrix
from .timing import Call

Part = TypeVar("Part")

HAVE_MKL = importlib.util.find_spec("sparse_dot_mkl") is not None
if HAVE_MKL:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from sparse_dot_mkl import dot_product_mkl

# From this share of nonzeros on, a peer may do better with the matrix stored dense.
_WORTH_DENSIFYING = 1 / 20


def _each_on_a_thread(work: Callable[[Part], object], parts: list[Part]) -> list:
    if len(parts) == 1:
        return [work(parts[0])]
    with ThreadPoolExecutor(len(parts) - 1) as pool:
        others = [pool.submit(work, part) for part in parts[1:]]
        return [work(parts[0]), *(other.result() for other in others)]


def _cut(X: Matrix, n_parts: int) -> list[Matrix]:
    cuts = np.linspace(0, X.shape[0], n_parts + 1).astype(int)
    return [X[cuts[i] : cuts[i + 1]] for i in range(n_parts)]


def floor(X: Matrix, k: int, threads: int) -> Call:
    """Returns a call that only reads the input once and writes a fresh output once."""
    arrays = (X.data, X.indices, X.indptr) if sp.issparse(X) else (X.ravel("K"),)
    inputs = list(zip(*(np.array_split(array, threads) for array in arrays), strict=True))

    def touch(part: tuple) -> None:
        for array in part[0]:
            array.max()
        part[1].fill(1)

    def call() -> np.ndarray:
        Y = np.empty((X.shape[0], k), X.dtype)
        _each_on_a_thread(touch, list(zip(inputs, np.array_split(Y, threads), strict=True)))
        return Y

    return call


def stored_matrix_peers(
    X: Matrix, A: Matrix, threads: int, dense_output: bool = True
) -> dict[str, Call]:
    """Returns calls that compute X @ A.T, under names of the form "peer/form".

    SciPy and scikit-learn use one thread, so each of our threads gives them a part of X, and the
    results are not joined. The caller limits the threads of MKL and BLAS.
    """
    A = sp.csr_matrix(A, dtype=X.dtype)
    At = A.T.tocsr()
    parts = _cut(X, threads)

    def split(work: Callable[[Matrix], object]) -> Call:
        return lambda: _each_on_a_thread(work, parts)

    forms: dict[str, Call] = {}
    if not dense_output:
        forms["SciPy/sparse"] = split(lambda part: part @ At)
        forms["MKL/sparse"] = lambda: dot_product_mkl(X, At)
    elif sp.issparse(X):
        forms["SciPy/sparse"] = split(lambda part: (part @ At).toarray())
        forms["scikit-learn/sparse"] = split(
            lambda part: safe_sparse_dot(part, At, dense_output=True)
        )
        forms["MKL/sparse"] = lambda: dot_product_mkl(X, At, dense=True)
    else:
        # scikit-learn hands dense input to SciPy.
        forms["SciPy/sparse"] = split(lambda part: part @ At)
        # MKL is about twice as fast with the sparse matrix on the left.
        forms["MKL/transposed"] = lambda: dot_product_mkl(A, X.T).T
    if dense_output and A.nnz >= _WORTH_DENSIFYING * A.shape[0] * A.shape[1]:
        full = At.toarray()
        forms["SciPy/dense"] = (
            split(lambda part: part @ full) if sp.issparse(X) else lambda: X @ full
        )
        forms["MKL/dense"] = lambda: dot_product_mkl(X, full)
    return {name: call for name, call in forms.items() if HAVE_MKL or not name.startswith("MKL")}


def simhashes(X: sp.csr_matrix, G: np.ndarray, threads: int) -> list[Call]:
    """Returns calls that pack the signs of X @ G into bits."""
    parts = _cut(X, threads)
    calls = [lambda: _each_on_a_thread(lambda part: np.packbits(part @ G > 0, 1), parts)]
    return [*calls, lambda: np.packbits(dot_product_mkl(X, G) > 0, 1)] if HAVE_MKL else calls


def best_of(times: dict[str, float], peer: str) -> float | None:
    """Returns the time of the peer's fastest form, or None if the peer did not run."""
    return min((t for name, t in times.items() if name.startswith(f"{peer}/")), default=None)
