"""The base of TextProjector and FeatureProjector."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base.arguments import check_flag
from .._base.option_types import Construction, Integer
from .._base.result_types import BITS, as_dtype
from .._base.threads import check_n_jobs
from .._features.frames import frame_of, is_stream, reader_of_stream
from .._hashing.hashing_projection import HashingProjection, internals_of
from .random_states import RandomState, drawn

if TYPE_CHECKING:
    from sklearn.utils import Tags

_SIZES = ("n_components", "sparsity", "construction", "independence")


class Projector(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Wraps the class `_map`. Its `_options` are parameters of the estimator too."""

    _map: ClassVar[Any]
    _options: ClassVar[tuple[str, ...]]
    n_components: Integer
    sparsity: Integer | None
    construction: Construction
    independence: Integer | None
    use_idf: bool
    random_state: RandomState
    dtype: DTypeLike
    n_jobs: Integer | None

    def _rows(self, X: Any) -> object:
        """Returns X in a form that the map takes."""
        raise NotImplementedError

    def _project(self, rows: object) -> np.ndarray | sp.spmatrix | sp.sparray:
        return self.projection_.transform(rows, dtype=self.dtype, n_jobs=self.n_jobs)

    def fit(self, X: object, y: object = None) -> Self:
        """Draws the seed, and with `use_idf` counts the features of X.

        Parameters
        ----------
        X : texts or records, as `transform` takes them
            Training data. Without `use_idf`, only the names and the roles of any columns are used.
        y : object, optional
            Ignored.

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> from sparsejl.feature_extraction import FeatureProjector
        >>> FeatureProjector(64, random_state=0).fit([{"site": "a"}]).projection_.n_components
        64
        """
        check_n_jobs(self.n_jobs)
        if as_dtype(self.dtype) == BITS:
            raise ValueError(
                "a model would take packed bits for amounts, so dtype must be a float. For bits, "
                "use TextProjection or FeatureProjection"
            )
        k, s, construction, r = (getattr(self, name) for name in _SIZES)
        matrix = drawn(self.random_state, k, s, construction, r)
        if r not in (None, matrix.independence):
            raise ValueError(f"random_state holds {matrix}, which the parameters contradict")
        options = {name: getattr(self, name) for name in self._options}
        fitted = self._map(matrix, **options)
        rows, settled = self._learn(X)
        fitted = self._map(matrix, **options | settled) if settled else fitted
        uses_idf = check_flag("use_idf", self.use_idf)
        self.projection_ = fitted.with_idf(rows, n_jobs=self.n_jobs) if uses_idf else fitted
        return self

    def transform(self, X: object) -> np.ndarray | sp.spmatrix | sp.sparray:
        """Embeds the rows of X.

        Parameters
        ----------
        X : texts or records
            Whatever `projection_.transform` takes, but for one bare row. A 2-D array counts as a
            frame, with the columns that `fit` saw. After a fit on a table, so does a list of rows.

        Returns
        -------
        ndarray or CSR, of shape (n_samples, n_components)
            A vector for each row.

        Examples
        --------
        >>> from sparsejl.feature_extraction import FeatureProjector
        >>> FeatureProjector(64, random_state=0).fit_transform([{"site": "a"}, {}]).shape
        (2, 64)
        """
        check_is_fitted(self, "projection_")
        if has_columns(X) and self._needs_the_same_columns():
            validate_data(self, X, reset=False, skip_check_array=True)
        return self._project(self._rows(X))

    def _learn(self, X: Any) -> tuple[object, dict[str, Any]]:
        """Returns the rows of X, and the options of the map that they settle."""
        self._note_columns(X)
        return self._rows(X), {}

    def _note_columns(self, X: Any) -> None:
        """Forgets any earlier fit, and records the columns of X if it has any."""
        for name in ("projection_", "n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        if has_columns(X):
            validate_data(self, X, skip_check_array=True)

    def _needs_the_same_columns(self) -> bool:
        return hasattr(self, "n_features_in_")

    def fit_transform(self, X: object, y: object = None) -> np.ndarray | sp.spmatrix | sp.sparray:
        """Does `fit`, and then `transform`. What can be read only once is first read whole."""
        if is_stream(X) and frame_of(X) is None:
            X = reader_of_stream(X).read_all()
        elif isinstance(X, Iterator):
            head = list(itertools.islice(X, 1))
            X = itertools.chain(head, X)
            may_be_a_table = any(isinstance(row, tuple | np.ndarray) for row in head)
            X = list(X) if self.use_idf or may_be_a_table else X
        return self.fit(X).transform(X)

    @classmethod
    def from_seed(cls, seed: str | bytes | HashingProjection) -> Self:
        """Makes an estimator that is ready to transform, and that keeps its matrix if fitted.

        Parameters
        ----------
        seed : str, bytes, TextProjection or FeatureProjection
            A line such as ``estimator.projection_.to_seed()`` gives. IDF counts do not fit in a
            line, so give those as the projection itself, which `load` reads from its file.

        Returns
        -------
        estimator
            A fitted instance of this class.

        Examples
        --------
        >>> from sparsejl.feature_extraction import FeatureProjector
        >>> fitted = FeatureProjector(64).fit([{"site": "a"}])
        >>> restored = FeatureProjector.from_seed(fitted.projection_.to_seed())
        >>> restored.projection_ == fitted.projection_
        True
        """
        fitted = seed if isinstance(seed, cls._map) else cls._map.from_seed(seed)
        matrix, (vectorizer, counts, *_) = fitted.projection, internals_of(fitted)
        parameters = {name: getattr(matrix, name) for name in _SIZES}
        for name, value in vectorizer.options._asdict().items():
            parameters[name] = None if value == () else value
        estimator = cls(**parameters, use_idf=counts is not None, random_state=matrix.to_seed())
        estimator.projection_ = fitted
        return estimator

    @property
    def _n_features_out(self) -> int:
        return self.projection_.n_components

    def __sklearn_tags__(self) -> "Tags":
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        tags.input_tags.two_d_array = False
        tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags


def has_columns(X: object) -> bool:
    """Whether X is a frame or a 2-D array. A Hugging Face dataset has only their shape."""
    is_a_table = isinstance(X, np.ndarray) or hasattr(X, "columns")
    return is_a_table and len(getattr(X, "shape", ())) == 2
