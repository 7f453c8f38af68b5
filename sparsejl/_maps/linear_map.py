"""The methods that every projection has, however its matrix is defined."""

from collections.abc import Callable
from typing import Literal, TypeGuard, overload

import numpy as np
from numpy.typing import DTypeLike

from .._arrays.any_input import as_rows
from .._arrays.frames import check_order
from .._arrays.out_argument import check_out
from .._base import limits
from .._base.arguments import check_flag, check_int
from .._base.deferred import is_sparse, sp
from .._base.foreign_types import LinearOperator, SparseOrDense, csr_array, csr_matrix
from .._base.machine import check_memory
from .._base.option_types import Integer
from .._base.result_types import check_dtype, check_sparse_output
from .._base.threads import check_n_jobs
from .._engines.band_loops import adjoint, rehearse, to_dense, to_new_array, to_sparse
from .._engines.engine import Engine


class LinearMap:
    """A matrix A of k rows, with a column for every feature id, which an engine applies."""

    __slots__ = ("__weakref__", "_engine")
    _engine: Engine

    @property
    def n_components(self) -> int:
        """k, the number of output dimensions."""
        return self._engine.k

    @property
    def sparsity(self) -> int:
        """s, the number of entries in each column."""
        return self._engine.s

    @overload
    def transform(
        self,
        X: object,
        out: np.ndarray | None = None,
        dtype: DTypeLike | None = None,
        dense_output: Literal[True] = True,
        first_feature: Integer = 0,
        n_jobs: Integer | None = None,
    ) -> np.ndarray: ...

    @overload
    def transform(
        self,
        X: object,
        out: np.ndarray | None = None,
        dtype: DTypeLike | None = None,
        *,
        dense_output: Literal[False],
        first_feature: Integer = 0,
        n_jobs: Integer | None = None,
    ) -> "csr_array | csr_matrix": ...

    @overload
    def transform(
        self,
        X: object,
        out: np.ndarray | None,
        dtype: DTypeLike | None,
        dense_output: Literal[False],
        first_feature: Integer = 0,
        n_jobs: Integer | None = None,
    ) -> "csr_array | csr_matrix": ...

    @overload
    def transform(
        self,
        X: object,
        out: np.ndarray | None = None,
        dtype: DTypeLike | None = None,
        dense_output: bool = True,
        first_feature: Integer = 0,
        n_jobs: Integer | None = None,
    ) -> "np.ndarray | csr_array | csr_matrix": ...

    def transform(
        self,
        X: object,
        out: np.ndarray | None = None,
        dtype: DTypeLike | None = None,
        dense_output: bool = True,
        first_feature: Integer = 0,
        n_jobs: Integer | None = None,
    ) -> "np.ndarray | csr_array | csr_matrix":
        """Projects each row of X, which gives ``X @ A.T`` for this projection's matrix A.

        Parameters
        ----------
        X : sparse array or matrix, or array-like, of shape (n, d) or (d,)
            The vectors. Data frames, Arrow data and PyTorch tensors are accepted too.
        out : ndarray or memmap of shape (n, k) or (k,), optional
            Receives the result and sets its type: uint8 means bits. Bad input leaves it untouched.
            It must not overlap X.
        dtype : float16, float32, float64 or "bits", optional
            The result's type. By default it is float32 for float32 or bfloat16 input, and float64
            for all else. float16 is summed in float32, and rounded once. "bits" gives each row's
            SimHash, as k / 8 bytes of uint8, and needs a k that is a power of two.
        dense_output : bool
            False gives sorted CSR with no stored zeros: a `csr_matrix` if X is a SciPy sparse
            matrix, else a `csr_array`.
        first_feature : int
            The id of X's first feature, for data that is split by features. The parts' results add
            up to that of the whole.
        n_jobs : int, optional
            The most threads to use. None and -1 mean all usable cores, and -2 all but one.

        Returns
        -------
        ndarray or CSR, of shape (n, k) or (k,)
            The projected vectors. If `out` was given, this is `out`.

        Examples
        --------
        >>> import numpy as np
        >>> from sparsejl import Projection
        >>> projection = Projection(64, sparsity=4, seed=0)
        >>> projection.transform(np.ones((3, 1000))).shape
        (3, 64)
        >>> projection.transform(np.eye(3, 1000), dense_output=False).nnz
        12
        """
        n_jobs = check_n_jobs(n_jobs)
        if dense_output is not True:
            dense_output = check_flag("dense_output", dense_output)
        engine = self._engine
        is_plain = out is None and dtype is None and dense_output and type(first_feature) is int
        if (
            is_plain
            and not first_feature
            and _is_plain_csr(X)
            and (small := engine.project_small(X)) is not None
        ):
            return small
        if (columns := getattr(self, "_columns", ())) and not first_feature:
            check_order(X, columns)
        rows = as_rows(X)
        last_start = limits.N_FEATURE_IDS - max(rows.width, 1)
        first = check_int("first_feature", first_feature, 0, last_start)
        asked = None if dtype is None else check_dtype(dtype, engine.k)
        dtype = rows.dtype if asked is None else asked
        if not dense_output:
            check_sparse_output(dtype, out)
            container = sp.csr_matrix if isinstance(X, sp.spmatrix) else sp.csr_array
            return to_sparse(engine, rows, first, dtype, n_jobs).finish(container, rows.is_vector)
        if out is None:
            result = to_new_array(engine, rows, first, dtype, n_jobs)
            return result[0] if rows.is_vector else result
        target = check_out(
            out, () if rows.is_vector else (rows.n_rows,), engine.k, asked, rows.arrays
        )
        rehearse(engine, rows, first, np.dtype(target.dtype.char), n_jobs)
        to_dense(engine, rows, first, target, n_jobs)
        return out

    def adjoint(
        self, Y: object, n_features: Integer, *, n_jobs: Integer | None = None
    ) -> np.ndarray:
        """Computes ``Y @ A``, where A is `matrix(n_features)`, without building A.

        Parameters
        ----------
        Y : sparse array or matrix, or array-like, of shape (n, k) or (k,)
            Vectors in the output space.
        n_features : int
            The number of columns of A.
        n_jobs : int, optional
            The most threads to use. None and -1 mean all usable cores, and -2 all but one.

        Returns
        -------
        ndarray of shape (n, n_features) or (n_features,)
            The product, in the type that `transform` would choose for Y.

        Examples
        --------
        >>> import numpy as np
        >>> from sparsejl import Projection
        >>> projection, Y = Projection(64, seed=0), np.ones((2, 64))
        >>> np.allclose(projection.adjoint(Y, 100), Y @ projection.matrix(100))
        True
        """
        n_jobs = check_n_jobs(n_jobs)
        rows, k = as_rows(Y, "Y"), self.n_components
        if rows.width != k:
            raise ValueError(f"Y must have n_components={k} columns, got {rows.width}")
        n_features = check_int("n_features", n_features, 0, 2**63 - 1)
        check_memory("the result", n_features * rows.n_rows * rows.dtype.itemsize)
        result = np.empty((rows.n_rows, n_features), rows.dtype)
        adjoint(self._engine, rows, result, n_jobs)
        return result[0] if rows.is_vector else result

    def matrix(self, n_features: Integer) -> "SparseOrDense":
        """Builds the first columns of the matrix, which `transform` itself never needs.

        Parameters
        ----------
        n_features : int
            The number of columns.

        Returns
        -------
        csc_array or ndarray, of shape (k, n_features)
            The matrix in float64. It is an ndarray only for the "gaussian" construction.

        Examples
        --------
        >>> from sparsejl import Projection
        >>> A = Projection(64, sparsity=4, seed=0).matrix(100)
        >>> A.shape, A.nnz
        ((64, 100), 400)
        """
        n_features = check_int("n_features", n_features, 0, 2**63 - 1)
        check_memory(f"a matrix of {n_features:,} columns", self._engine.matrix_bytes(n_features))
        return self._engine.matrix(0, n_features)

    def as_operator(self, n_features: Integer) -> "LinearOperator":
        """Wraps the projection for SciPy's iterative solvers, without building the matrix.

        Parameters
        ----------
        n_features : int
            The number of columns.

        Returns
        -------
        LinearOperator of shape (k, n_features)
            An operator that acts as `matrix(n_features)` does.

        Examples
        --------
        >>> import numpy as np
        >>> from sparsejl import Projection
        >>> operator = Projection(64, seed=0).as_operator(100)
        >>> (operator @ np.ones(100)).shape
        (64,)
        """
        from scipy.sparse.linalg import LinearOperator

        n_features = check_int("n_features", n_features, 0, 2**63 - 1)

        def forward(vectors: np.ndarray) -> np.ndarray:
            return _by_parts(self.transform, vectors.T).T

        def backward(vectors: np.ndarray) -> np.ndarray:
            return _by_parts(lambda Y: self.adjoint(Y, n_features), vectors.T).T

        return LinearOperator(
            (self.n_components, n_features),
            matvec=forward,
            matmat=forward,
            rmatvec=backward,
            rmatmat=backward,
            dtype=np.float64,
        )


def engine_of(linear_map: LinearMap) -> Engine:
    """Gives other modules a map's engine, without adding an attribute to the public class."""
    return linear_map._engine


def _is_plain_csr(X: object) -> "TypeGuard[csr_array | csr_matrix]":
    return is_sparse(X) and type(X) in (sp.csr_array, sp.csr_matrix)


def _by_parts(apply: Callable[[np.ndarray], np.ndarray], X: np.ndarray) -> np.ndarray:
    """Applies a real map to X, which SciPy's solvers may make complex."""
    return apply(X.real) + 1j * apply(X.imag) if np.iscomplexobj(X) else apply(X)
