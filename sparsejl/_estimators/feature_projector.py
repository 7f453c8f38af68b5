"""FeatureProjection as a scikit-learn transformer."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from .._base.deferred import is_sparse
from .._base.option_types import Construction, Integer, Norm
from .._features.feature_projection import FeatureProjection
from .._features.frames import Frame, frame_of, is_stream, reader_of_stream
from .._features.options import FeatureOptions, check_names
from .._features.roles import refuse_whole_floats, settled_roles
from .._features.values import pairs_of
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
        How a record becomes features, as in `sparsejl.FeatureProjection`. If no field is named,
        `fit` settles by its type whether each column of a table is categorical or numeric. An
        array's columns are named by their positions, from 0.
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

    def _learn(self, X: Any) -> tuple[object, dict[str, Any]]:
        """Settles the role of each column of a table, unless the parameters name the fields."""
        self._labels = None
        if is_stream(X) and frame_of(X) is None and not self._names_its_fields():
            X = reader_of_stream(X).read_all()
        self._note_columns(X)
        if isinstance(X, Sequence) and _is_a_table(X):
            X = _stacked(X, False)
        if isinstance(X, Iterator) and not self.use_idf:
            return X, {}  # which is left unread
        if not isinstance(frame := self._rows(X), Frame):
            return frame, {}
        self._labels = [*frame.labels]
        if self._names_its_fields():
            return frame, {}
        if isinstance(X, np.ndarray) and X.dtype.kind == "f":
            refuse_whole_floats(frame)
        return frame, settled_roles(frame)

    def _rows(self, X: Any) -> object:
        if isinstance(X, Mapping):
            raise TypeError("X is one dict: give a list of records, or a frame")
        if isinstance(X, np.ma.MaskedArray):  # which the map refuses
            return X
        if (frame := frame_of(X)) is None:
            if self._labels is not None or self._names_its_fields():
                X = _stacked(X, self._labels is not None)
            if not (isinstance(X, np.ndarray) and X.ndim == 2):
                return X
            frame = Frame(self._labels or self._numbered(X.shape[1]), len(X), X.T.__getitem__)
            if len(frame.labels) != X.shape[1]:
                raise ValueError(f"X has {X.shape[1]} columns, and fit saw {len(frame.labels)}")
        elif self._labels is not None and not self._names_its_fields():
            frame = Frame(_matched(frame.labels, self._labels), frame.n_rows, frame.column)
        # A pickle may hold a fit that settled no roles, and so trained on all floats as amounts.
        frame.floats_are_amounts = self._labels is not None
        return frame

    def _numbered(self, n_columns: int) -> list[object]:
        """Names an array's columns by position if a parameter does, and else x0, x1 and so on."""
        names = {*itertools.chain(*check_names(self.categorical, self.numeric))}
        labels = [str(n) if str(n) in names else f"x{n}" for n in range(n_columns)]
        for name in sorted(names - {*labels}):
            if name.partition(".")[0] not in labels:
                raise ValueError(
                    f"X has no column named {name!r}, since its {n_columns} columns have no names. "
                    "Give a frame, as the step before does after set_output(transform='pandas'), "
                    "or name the columns by their positions, from 0"
                )
        return [*labels]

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


def _stacked(X: Any, expects_rows: bool) -> object:
    """Makes an iterable of lists, tuples or arrays into a 2-D array, and leaves anything else
    iterable. Unless rows are expected, a list of pairs is a map."""
    if not isinstance(X, Iterable) or is_stream(X) or has_columns(X) or isinstance(X, str | Set):
        return X
    if hasattr(type(X), "__dask_graph__") or is_sparse(X):
        return X
    rows = iter(X)
    head = list(itertools.islice(rows, 1))
    X = itertools.chain(head, rows) if isinstance(X, Iterator) else X
    if not (head and _is_a_row(head[0])) or (not expects_rows and pairs_of(head[0]) is not None):
        return X
    listed, width = list(X), len(head[0])
    for number, row in enumerate(listed):
        if not _is_a_row(row) or len(row) != width:
            raise ValueError(f"row {number} of X is not a row of {width} values, as the first is")
    values = np.fromiter(itertools.chain.from_iterable(listed), object, len(listed) * width)
    return values.reshape(len(listed), width)


def _is_a_table(rows: Sequence[Any]) -> bool:
    """Whether they are tuples or arrays of one length, as a database gives. Lists hold tokens."""
    return bool(rows) and all(
        _is_a_row(row) and not isinstance(row, list) and 0 < len(row) == len(rows[0])
        for row in rows
    )


def _is_a_row(row: object) -> bool:
    """Whether it has values by position alone. A named tuple counts as a dict."""
    has_names = hasattr(row, "_asdict") or hasattr(row, "asDict")
    return isinstance(row, list | tuple | np.ndarray) and not has_names


def _matched(given: Sequence[object], seen: list[object]) -> Sequence[object]:
    """Columns are matched by name, or by position if one of the two tables does not name them."""
    if {*given} == {*seen}:
        return given
    are_named = (
        all(isinstance(label, str) for label in labels)
        and any(label != f"x{n}" for n, label in enumerate(labels))
        for labels in (given, seen)
    )
    if all(are_named):
        name = min(map(str, {*given} ^ {*seen}))
        raise ValueError(f"X must have the columns that fit saw, and they differ in {name!r}")
    if len(given) != len(seen):
        raise ValueError(f"X has {len(given)} columns, and fit saw {len(seen)}")
    return seen


FeatureProjector.__module__ = "sparsejl.feature_extraction"
