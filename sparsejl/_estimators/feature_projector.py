"""FeatureProjection as a scikit-learn transformer."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from .._base.option_types import Construction, Integer, Norm
from .._features.feature_projection import FeatureProjection
from .._features.frames import Frame, frame_of
from .._features.options import FeatureOptions
from .components import as_configured
from .projector import Projector, has_columns
from .random_states import RandomState

if TYPE_CHECKING:
    from sklearn.utils import Tags


class FeatureProjector(Projector):
    """Embeds frames, dicts or lists of tokens, as `sparsejl.FeatureProjection` does.

    Parameters
    ----------
    n_components, sparsity, construction, independence
        The sizes and the kind of matrix, as in `sparsejl.Projection`.
    categorical, numeric, norm, n_features
        How a record becomes features, as in `sparsejl.FeatureProjection`.
    use_idf : bool
        Whether `fit` counts inverse document frequencies, by which features are then weighted.
    random_state : int, RandomState, Generator, str or None
        An int is `Projection`'s `seed`, and a str is a stored seed. None draws from NumPy's global
        random state.
    dtype : float16, float32 or float64
        The result's type.
    dense_output : bool
        False gives CSR.
    n_jobs : int, optional
        The most threads to use. None and -1 mean all usable cores, and -2 all but one.

    Attributes
    ----------
    projection_ : FeatureProjection
        The fitted map.
    n_features_in_, feature_names_in_
        The number and the names of the columns that `fit` saw, if it was given a frame.

    Examples
    --------
    >>> from sparsejl.feature_extraction import FeatureProjector
    >>> projector = FeatureProjector(256, categorical=["site"], random_state=0)
    >>> projector.fit_transform([{"site": 7}, {"site": 9}]).shape
    (2, 256)
    """

    _map, _options = FeatureProjection, FeatureOptions._fields
    projection_: FeatureProjection
    _labels: list[object] | None = None  # of the columns that fit saw, which name the features

    def __init__(
        self,
        n_components: Integer = 1024,
        *,
        sparsity: Integer | None = None,
        construction: Construction = "block",
        independence: Integer | None = None,
        categorical: str | Iterable[str] | None = None,
        numeric: str | Iterable[str] | None = None,
        norm: Norm | None = None,
        n_features: Integer = 2**31 - 1,
        use_idf: bool = False,
        random_state: RandomState = None,
        dtype: DTypeLike = np.float32,
        dense_output: bool = True,
        n_jobs: Integer | None = None,
    ) -> None:
        self.n_components, self.sparsity = n_components, sparsity
        self.construction, self.independence = construction, independence
        self.categorical, self.numeric = categorical, numeric
        self.norm, self.n_features = norm, n_features
        self.use_idf, self.random_state = use_idf, random_state
        self.dtype, self.dense_output, self.n_jobs = dtype, dense_output, n_jobs

    def _rows(self, X: Any) -> object:
        if isinstance(X, Mapping):
            raise TypeError("X is one dict: give a list of records, or a frame")
        if self._labels is not None and isinstance(X, list) and X and isinstance(X[0], list):
            X = np.array(X, object)  # after a table, scikit-learn's lists of lists are rows of it
        if isinstance(X, np.ma.MaskedArray):  # which the map refuses
            return X
        if (frame := frame_of(X)) is not None and not self._names_its_fields():
            _check_names(frame.labels, self._labels or ())
        if not has_columns(X) or (self._names_its_fields() and not isinstance(X, np.ndarray)):
            return X
        frame = frame or Frame((), len(X), np.asarray(X).T.__getitem__)
        labels = self._labels or frame.labels or _numbered(X.shape[1])
        if len(labels) != X.shape[1]:
            raise ValueError(f"X has {X.shape[1]} columns, and fit saw {len(labels)}")
        return frame if {*labels} == {*frame.labels} else frame._replace(labels=labels)

    def _note_columns(self, X: Any) -> None:
        super()._note_columns(X)
        if (frame := frame_of(X)) is not None:
            self._labels = [*frame.labels]
        else:
            self._labels = _numbered(X.shape[1]) if has_columns(X) else None

    def _names_its_fields(self) -> bool:
        return self.categorical is not None or self.numeric is not None

    def _needs_the_same_columns(self) -> bool:
        return super()._needs_the_same_columns() and not self._names_its_fields()

    def _project(self, rows: object) -> np.ndarray | sp.spmatrix | sp.sparray:
        Y = self.projection_.transform(rows, None, self.dtype, self.dense_output, self.n_jobs)
        return Y if isinstance(Y, np.ndarray) else as_configured(sp.csr_matrix(Y))

    def __sklearn_tags__(self) -> "Tags":
        tags = super().__sklearn_tags__()
        tags.input_tags.dict = True
        return tags


def _numbered(n_columns: int) -> list[object]:
    return [f"x{index}" for index in range(n_columns)]


def _check_names(given: Sequence[object], seen: Sequence[object]) -> None:
    """Columns are matched by position only if one of the two tables does not name them."""
    are_named = (
        all(isinstance(label, str) for label in labels) and [*labels] != _numbered(len(labels))
        for labels in (given, seen)
    )
    if all(are_named) and (odd := {*given} ^ {*seen}):
        name = min(map(str, odd))
        raise ValueError(f"X must have the columns that fit saw, and they differ in {name!r}")


FeatureProjector.__module__ = "sparsejl.feature_extraction"
