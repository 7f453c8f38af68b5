"""Other ways to apply a matrix that is already built, each in every form that may be its best."""

import importlib.util
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.extmath import safe_sparse_dot

from .timing import Call

HAVE_MKL = importlib.util.find_spec("sparse_dot_mkl") is not None
if HAVE_MKL:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from sparse_dot_mkl import dot_product_mkl

# From this share of nonzeros on, a peer may do better with the matrix stored dense.
_WORTH_DENSIFYING = 1 / 20


def _each_on_a_thread(work: Callable[[Any], Any], parts: list) -> list:
    if len(parts) == 1:
        return [work(parts[0])]
    with ThreadPoolExecutor(len(parts) - 1) as pool:
        others = [pool.submit(work, part) for part in parts[1:]]
        return [work(parts[0]), *(other.result() for other in others)]


def floor(X: Any, k: int, threads: int) -> Call:
    """Read the input once and write a fresh output once."""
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


def stored_matrix_peers(X: Any, A: Any, threads: int, dense_output: bool = True) -> dict[str, Call]:
    """Named "peer/form". SciPy and scikit-learn have one thread, so they get X cut into parts,
    and their results are not joined. The caller limits MKL's and BLAS's threads."""
    A = sp.csr_matrix(A, dtype=X.dtype)
    At = A.T.tocsr()
    cuts = np.linspace(0, X.shape[0], threads + 1).astype(int)
    parts = [X[cuts[i] : cuts[i + 1]] for i in range(threads)]

    def split(work: Callable[[Any], Any]) -> Call:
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


def best_of(times: dict[str, float], peer: str) -> float | None:
    return min((t for name, t in times.items() if name.startswith(f"{peer}/")), default=None)
