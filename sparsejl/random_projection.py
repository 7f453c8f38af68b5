"""A stand-in for `sklearn.random_projection`. docs/guides/sklearn.md lists the differences."""

import warnings
from functools import cache
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias, overload

import numpy as np
import scipy.sparse as sp

from ._base.deferred import imported
from ._base.errors import missing_extra
from ._base.option_types import Construction, Integer, SparseConstruction

try:
    import sklearn.random_projection
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.exceptions import DataDimensionalityWarning
    from sklearn.utils.validation import (
        check_array,
        check_is_fitted,
        validate_data,
    )
except ImportError as error:
    raise missing_extra("sparsejl.random_projection", "sklearn") from error

from ._arrays.frames import refuse_categories
from ._arrays.number_types import result_dtype
from ._base.arguments import as_python, check_choice, check_int
from ._base.foreign_types import DaskArray
from ._base.machine import check_memory, usable_memory
from ._base.threads import check_n_jobs
from ._estimators.automatic_sizes import automatic_sizes, johnson_lindenstrauss_min_dim
from ._estimators.components import Components, as_configured
from ._estimators.random_states import RandomState, drawn, is_seed
from ._maps.projection import Projection, set_gaussian_cache_limit
from ._maps.pseudoinverse import Pseudoinverse
from ._matrix.constructions import CONSTRUCTIONS

if TYPE_CHECKING:
    from sklearn.utils import Tags

__all__ = ["GaussianRandomProjection", "SparseRandomProjection", "johnson_lindenstrauss_min_dim"]

_Array: TypeAlias = "np.ndarray | sp.spmatrix | sp.sparray | DaskArray"

_FLOATS = [np.float64, np.float32]
_ON_DEMAND = ("_components", "_pseudoinverse")
_HOOKS = ("_make_random_matrix", "_compute_inverse_components")


class _RandomProjection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """What the two estimators share. `_original` is the scikit-learn class that each replaces."""

    _original: ClassVar[type]
    n_components: Integer | Literal["auto"]
    eps: float
    compute_inverse_components: bool
    random_state: RandomState
    n_jobs: Integer | None

    def _construction(self) -> Construction:
        raise NotImplementedError

    def _sparsity(self, k: int) -> int | None:
        return None

    def _keeps_sparse_input_sparse(self) -> bool:
        return False

    @classmethod
    def _parameters_of(cls, projection: Projection) -> dict[str, Any]:
        """Returns the constructor's further arguments that describe this projection."""
        return {}

    def fit(self, X: object, y: object = None) -> Self:
        """Chooses the sizes and draws the seed.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array, of shape (n_samples, n_features)
            Training data. Only its shape and type affect the projection.
        y : object, optional
            Ignored.

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> import numpy as np
        >>> from sparsejl.random_projection import SparseRandomProjection
        >>> SparseRandomProjection(16, random_state=0).fit(np.ones((3, 100))).n_components_
        16
        """
        self._check_parameters()
        checked = self._validate(X, reset=True)
        n_samples, n_features = checked.shape
        if self.n_components == "auto":
            k, s, r = automatic_sizes(
                n_samples, n_features, self.eps, self._construction(), self._sparsity
            )
        else:
            k, r = int(self.n_components), None
            s = self._sparsity(k)
            if k > n_features:
                # These are scikit-learn's words, which programs filter warnings by.
                warnings.warn(
                    "The number of components is higher than the number of features: n_features < "
                    f"n_components ({n_features} < {k}).The dimensionality of the problem will not "
                    "be reduced.",
                    DataDimensionalityWarning,
                    stacklevel=2,
                )
        self._adopt(drawn(self.random_state, k, s, self._construction(), r), _float_type(checked))
        if self.compute_inverse_components:
            check_memory(
                "inverse_components_", k * n_features * (8 if self._dtype == "float64" else 12)
            )
            inverse = self._inverse().matrix(check_n_jobs(self.n_jobs))
            self.inverse_components_ = inverse.astype(self._dtype, copy=False)
        return self

    @classmethod
    def from_seed(cls, text: str | bytes, *, n_features: Integer | None = None) -> Self:
        """Makes an estimator that is ready to transform, and that keeps its matrix if fitted.

        Parameters
        ----------
        text : str or bytes
            A stored seed, such as ``estimator.projection_.to_seed()`` gives.
        n_features : int, optional
            The number of input features. Until this or `fit` sets it, `transform` takes any
            number, and `components_` and `inverse_transform` are not available.

        Returns
        -------
        estimator
            A fitted instance of this class.

        Examples
        --------
        >>> import numpy as np
        >>> from sparsejl.random_projection import SparseRandomProjection
        >>> fitted = SparseRandomProjection(16).fit(np.ones((3, 100)))
        >>> restored = SparseRandomProjection.from_seed(fitted.projection_.to_seed())
        >>> restored.projection_ == fitted.projection_
        True
        """
        projection = Projection.from_seed(text)
        options = cls._parameters_of(projection)
        estimator = cls(projection.n_components, random_state=projection.to_seed(), **options)
        if projection.construction != estimator._construction():
            raise ValueError(f"{cls.__name__} cannot use a {projection.construction!r} seed")
        if n_features is not None:
            estimator.n_features_in_ = check_int("n_features", n_features, 1)
        estimator._adopt(projection, np.dtype(np.float32))
        return estimator

    if TYPE_CHECKING:  # scikit-learn supplies this method, without types

        @overload
        def fit_transform(self, X: np.ndarray, y: object = None) -> np.ndarray: ...
        @overload
        def fit_transform(self, X: object, y: object = None) -> _Array: ...
        def fit_transform(self, X: object, y: object = None) -> _Array: ...

    @overload
    def transform(self, X: np.ndarray) -> np.ndarray: ...

    @overload
    def transform(self, X: object) -> _Array: ...

    def transform(self, X: object) -> _Array:
        """Projects the rows of X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array, of shape (n_samples, n_features)
            The vectors.

        Returns
        -------
        ndarray, sparse matrix or Dask array, of shape (n_samples, k)
            The projected vectors. `SparseRandomProjection` keeps sparse input sparse, unless
            `dense_output` is set or `density` is 1. A Dask array gives a Dask array.

        Examples
        --------
        >>> import numpy as np
        >>> from sparsejl.random_projection import SparseRandomProjection
        >>> X = np.ones((3, 100))
        >>> SparseRandomProjection(16, random_state=0).fit(X).transform(X).shape
        (3, 16)
        """
        self._check_fitted()
        try:  # the kernels find NaN as they go, which saves scikit-learn's pass over X
            if self._is_plainly_valid(X):
                return self._project(X)
            return self._project(self._validate(X, reset=False, ensure_all_finite=False))
        except ValueError as error:
            fault = error
        self._validate(X, reset=False)  # raises scikit-learn's message, which programs match on
        raise fault

    def _project(self, X: Any) -> _Array:
        dtype = np.result_type(_float_type(X), self._dtype)
        if _is_dask(X):
            from .dask import transform

            stays_sparse = sp.issparse(X._meta) and self._keeps_sparse_input_sparse()
            return transform(self.projection_, X, dtype=dtype, dense_output=not stays_sparse)
        stays_sparse = sp.issparse(X) and self._keeps_sparse_input_sparse()
        asked = None if dtype == X.dtype else dtype
        if not stays_sparse:
            return self.projection_.transform(X, dtype=asked, n_jobs=self.n_jobs)
        Y = self.projection_.transform(X, dtype=asked, dense_output=False, n_jobs=self.n_jobs)
        return as_configured(Y.asformat(X.format))

    def inverse_transform(self, X: object) -> np.ndarray:
        """Finds the shortest vectors whose projections are closest to the rows of X.

        Parameters
        ----------
        X : array-like or sparse matrix, of shape (n_samples, k)
            Projected vectors.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            X times the transposed pseudoinverse of the matrix. It is always dense.

        Examples
        --------
        >>> import numpy as np
        >>> from sparsejl.random_projection import SparseRandomProjection
        >>> estimator = SparseRandomProjection(16, random_state=0)
        >>> Y = estimator.fit_transform(np.ones((3, 100)))
        >>> np.allclose(estimator.transform(estimator.inverse_transform(Y)), Y)
        True
        """
        self._check_fitted()
        Y = check_array(X, dtype=_FLOATS, accept_sparse=("csr", "csc"))
        if Y.shape[1] != self.n_components_:
            raise ValueError(f"X has {Y.shape[1]} columns, but n_components_={self.n_components_}")
        if hasattr(self, "inverse_components_"):
            return np.asarray(Y @ self.inverse_components_.T)
        result = self._inverse().apply(Y, check_n_jobs(self.n_jobs))
        return result.astype(np.result_type(Y.dtype, self._dtype), copy=False)

    @property
    def components_(self) -> np.ndarray | sp.spmatrix | sp.sparray:
        """The explicit matrix, read-only and made on first use. `transform` never reads it."""
        check_is_fitted(self, "projection_")
        if "_components" not in self.__dict__:
            is_dense = getattr(self, "density", None) == 1
            self._components = Components(self.projection_, self._width(), self._dtype, is_dense)
        return self._components.matrix

    def _check_fitted(self) -> None:
        if "projection_" not in self.__dict__:
            check_is_fitted(self, "projection_")
        if "_components" in self.__dict__:
            self._components.check_unchanged()

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _width(self) -> int:
        if not hasattr(self, "n_features_in_"):
            raise AttributeError("the width is not known: give from_seed n_features, or call fit")
        return self.n_features_in_

    def _inverse(self) -> Pseudoinverse:
        if "_pseudoinverse" not in self.__dict__:
            self._pseudoinverse = Pseudoinverse(self.projection_, self._width())
        return self._pseudoinverse

    def _check_parameters(self) -> None:
        """Fits scikit-learn's class on one number, so that bad parameters raise its errors."""
        names = self._original().get_params()
        shared = {name: getattr(self, name) for name in names if hasattr(self, name)}
        k, state = self.n_components, self.random_state
        if (isinstance(k, str) and k == "auto") or (isinstance(k, Integral) and int(k) >= 1):
            shared["n_components"] = 1
        is_ours = isinstance(state, np.random.Generator | np.random.RandomState) or is_seed(state)
        if state is None or is_ours or (isinstance(state, Integral) and int(state) >= 0):
            shared["random_state"] = 0
        self._original(**shared).fit(np.ones((1, 1)))
        check_n_jobs(self.n_jobs)

    def _is_plainly_valid(self, X: object) -> bool:
        """Whether X can skip scikit-learn's checks, which take longer than projecting a row."""
        return (
            type(X) is np.ndarray
            and X.shape[1:] == (getattr(self, "n_features_in_", None),)
            and len(X) > 0
            and X.dtype in _FLOATS
            and not hasattr(self, "feature_names_in_")
        )

    def _validate(self, X: Any, reset: bool, **checks: bool) -> Any:
        if not _is_dask(X):
            refuse_categories(X, "X")  # scikit-learn's conversion loses the columns' types
            # Converting a sparse matrix's type would sum its repeats, in the caller's arrays.
            dtype = "numeric" if sp.issparse(X) else _FLOATS
            return validate_data(
                self, X, reset=reset, accept_sparse=["csr", "csc"], dtype=dtype, **checks
            )
        if X.ndim != 2 or np.isnan(X.shape[1]):
            raise ValueError(f"X must be 2-D with a known width, got a Dask array of {X.shape}")
        stand_in = sp.coo_array((1, X.shape[1]))
        validate_data(self, stand_in, reset=reset, skip_check_array=True)
        return X

    def _adopt(self, projection: Projection, dtype: np.dtype) -> None:
        """Sets the fitted attributes, and forgets whatever was built from an earlier projection."""
        for hook in _HOOKS:
            if hasattr(self, hook):
                raise TypeError(
                    f"{type(self).__name__} defines {hook}, which sparsejl never calls, since its "
                    "matrix comes from a seed. Derive from scikit-learn's class to supply your own"
                )
        for name in (*_ON_DEMAND, "inverse_components_"):
            self.__dict__.pop(name, None)
        self.projection_ = projection
        self.n_components_ = projection.n_components
        self._dtype = dtype.name

    def __dir__(self) -> list[str]:
        # Tab completion and notebooks read every listed name, so components_ would be built.
        names = object.__dir__(self)
        return [name for name in names if name != "components_" and hasattr(self, name)]

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {name: value for name, value in state.items() if name not in _ON_DEMAND}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # If a program replaces scikit-learn's class by this class, scikit-learn's pickles arrive
        # here. They hold a matrix that no seed gives, so the object takes the original class.
        if "_sklearn_version" in state and "n_jobs" not in state:
            self.__class__ = self._original
            self.__setstate__(state)
        elif "components_" in state:  # a subclass's pickle, which cannot take the original class
            raise TypeError(
                f"this {type(self).__name__} was fitted while it derived from scikit-learn's "
                "class, and holds that class's matrix. Load it in a program that has not put "
                "sparsejl's class in its place"
            )
        else:
            super().__setstate__(state)

    def __sklearn_tags__(self) -> "Tags":
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.sparse = True
        return tags


class SparseRandomProjection(_RandomProjection):
    """Sparse JL projection, with the interface of scikit-learn's class of this name.

    Parameters
    ----------
    n_components : int or "auto"
        k, the number of output dimensions. "auto" gives scikit-learn's k for `eps`, and takes s
        from `sparsejl.plan`.
    density : float or "auto"
        A number gives every column of the matrix ``max(1, round(density * k))`` entries.
    eps : float
        The relative error in squared distances that ``n_components="auto"`` aims for.
    dense_output : bool
        Whether sparse input gives a dense result.
    compute_inverse_components : bool
        Whether `fit` builds `inverse_components_`. `inverse_transform` works either way.
    random_state : int, RandomState, Generator, str or None
        An int is `Projection`'s `seed`, and a str is a stored seed. None draws from NumPy's global
        random state.
    sparsity : int, optional
        s, the entries in each column, in place of `density`.
    construction : {"block", "dks", "uniform", "sign_consistent"}
        Where a column's entries go, as in `sparsejl.Projection`.
    n_jobs : int, optional
        The most threads to use. None and -1 mean all usable cores, and -2 all but one.

    Attributes
    ----------
    projection_ : Projection
        The fitted map.
    n_components_, density_, components_, inverse_components_, n_features_in_, feature_names_in_
        As in scikit-learn.

    References
    ----------
    Kane and Nelson, "Sparser Johnson-Lindenstrauss Transforms" (2014).

    Examples
    --------
    >>> import numpy as np
    >>> from sparsejl.random_projection import SparseRandomProjection
    >>> SparseRandomProjection(64, random_state=0).fit_transform(np.ones((3, 1000))).shape
    (3, 64)
    """

    _original = sklearn.random_projection.SparseRandomProjection
    components_: sp.csr_matrix | sp.csr_array  # an ndarray only if `density` is 1

    def __init__(
        self,
        n_components: Integer | Literal["auto"] = "auto",
        *,
        density: float | Literal["auto"] = "auto",
        eps: float = 0.1,
        dense_output: bool = False,
        compute_inverse_components: bool = False,
        random_state: RandomState = None,
        sparsity: Integer | None = None,
        construction: SparseConstruction = "block",
        n_jobs: Integer | None = None,
    ) -> None:
        self.n_components = n_components
        self.density = density
        self.eps = eps
        self.dense_output = dense_output
        self.compute_inverse_components = compute_inverse_components
        self.random_state = random_state
        self.sparsity = sparsity
        self.construction = construction
        self.n_jobs = n_jobs

    def _construction(self) -> Construction:
        sparse = [name for name in CONSTRUCTIONS if name != "gaussian"]
        return check_choice("construction", self.construction, sparse)

    def _sparsity(self, k: int) -> int | None:
        if isinstance(self.density, str):
            return as_python(self.sparsity)
        if self.sparsity is not None:
            raise ValueError("give density or sparsity, not both")
        return max(1, round(self.density * float(k)))  # k may not fit the type of a NumPy integer

    def _keeps_sparse_input_sparse(self) -> bool:
        return not self.dense_output and self.density != 1

    @classmethod
    def _parameters_of(cls, projection: Projection) -> dict[str, Any]:
        if projection.construction == "gaussian":
            return {}
        return {"sparsity": projection.sparsity, "construction": projection.construction}

    def _adopt(self, projection: Projection, dtype: np.dtype) -> None:
        super()._adopt(projection, dtype)
        actual = projection.sparsity / projection.n_components
        self.density_ = actual if isinstance(self.density, str) else self.density


class GaussianRandomProjection(_RandomProjection):
    """Dense Gaussian projection, with the interface of scikit-learn's class of this name.

    `transform` of dense input keeps the matrix for later calls, if the matrix takes at most 2 GiB
    and a quarter of the memory. A pickle never holds the matrix.

    Parameters
    ----------
    n_components : int or "auto"
        k, the number of output dimensions. "auto" gives scikit-learn's k for `eps`.
    eps : float
        The relative error in squared distances that ``n_components="auto"`` aims for.
    compute_inverse_components : bool
        Whether `fit` builds `inverse_components_`. `inverse_transform` works either way.
    random_state : int, RandomState, Generator, str or None
        An int is `Projection`'s `seed`, and a str is a stored seed. None draws from NumPy's global
        random state.
    n_jobs : int, optional
        The most threads to use. None and -1 mean all usable cores, and -2 all but one.

    Attributes
    ----------
    projection_ : Projection
        The fitted map.
    n_components_, components_, inverse_components_, n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsejl.random_projection import GaussianRandomProjection
    >>> GaussianRandomProjection(64, random_state=0).fit_transform(np.ones((3, 1000))).shape
    (3, 64)
    """

    _original = sklearn.random_projection.GaussianRandomProjection
    components_: np.ndarray

    def __init__(
        self,
        n_components: Integer | Literal["auto"] = "auto",
        *,
        eps: float = 0.1,
        compute_inverse_components: bool = False,
        random_state: RandomState = None,
        n_jobs: Integer | None = None,
    ) -> None:
        self.n_components = n_components
        self.eps = eps
        self.compute_inverse_components = compute_inverse_components
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _construction(self) -> Construction:
        return "gaussian"

    def _project(self, X: Any) -> _Array:
        set_gaussian_cache_limit(self.projection_, _most_kept_bytes())
        return super()._project(X)


@cache
def _most_kept_bytes() -> float:
    return min(2**31, usable_memory() / 4)


def _float_type(X: Any) -> np.dtype:
    return result_dtype(X.dtype, "X")


def _is_dask(X: object) -> bool:
    module = imported("dask.array")
    return module is not None and isinstance(X, module.Array)
