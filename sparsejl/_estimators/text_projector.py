"""TextProjection as a scikit-learn transformer."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._arrays.frames import arrow_slicer
from .._base.errors import USE_FEATURES
from .._base.option_types import Accents, Analyzer, Construction, Integer, Norm
from .._features.frames import frame_of
from .._text.options import TextOptions
from .._text.text_projection import TextProjection
from .._text.texts import arrow_texts
from .projector import Projector, has_columns
from .random_states import RandomState


class TextProjector(Projector):
    """Embeds texts, as `sparsejl.TextProjection` does.

    It takes a list or a column of texts, or a frame with one column. In a column, a missing text
    gives a zero row.

    Parameters
    ----------
    n_components, sparsity, construction, independence
        The sizes and the kind of matrix, as in `sparsejl.Projection`.
    analyzer, ngram_range, lowercase, strip_accents, stop_words
        How a text is cut into n-grams, as in `sparsejl.TextProjection`.
    binary, sublinear_tf, norm, n_features
        How n-grams are hashed and weighted, as in `sparsejl.TextProjection`.
    use_idf : bool
        Whether `fit` counts inverse document frequencies, by which features are then weighted.
    random_state : int, RandomState, Generator, str or None
        An int is `Projection`'s `seed`, and a str is a stored seed. None draws from NumPy's global
        random state.
    dtype : float16, float32 or float64
        The result's type.
    n_jobs : int, optional
        The most threads to use. None and -1 mean all usable cores, and -2 all but one.

    Attributes
    ----------
    projection_ : TextProjection
        The fitted map.

    Examples
    --------
    >>> from sparsejl.feature_extraction.text import TextProjector
    >>> TextProjector(256, random_state=0).fit_transform(["red wine", "red roses"]).shape
    (2, 256)
    """

    _map, _options = TextProjection, TextOptions._fields
    projection_: TextProjection

    def __init__(
        self,
        n_components: Integer = 1024,
        *,
        sparsity: Integer | None = None,
        construction: Construction = "block",
        independence: Integer | None = None,
        analyzer: Analyzer = "unicode",
        ngram_range: tuple[Integer, Integer] = (1, 1),
        lowercase: bool = True,
        strip_accents: Accents | None = None,
        stop_words: str | Iterable[str] | None = None,
        binary: bool = False,
        sublinear_tf: bool = False,
        norm: Norm | None = "l2",
        n_features: Integer = 2**20,
        use_idf: bool = True,
        random_state: RandomState = None,
        dtype: DTypeLike = np.float32,
        n_jobs: Integer | None = None,
    ) -> None:
        self.n_components, self.sparsity = n_components, sparsity
        self.construction, self.independence = construction, independence
        self.analyzer, self.ngram_range = analyzer, ngram_range
        self.lowercase, self.strip_accents, self.stop_words = lowercase, strip_accents, stop_words
        self.binary, self.sublinear_tf = binary, sublinear_tf
        self.norm, self.n_features = norm, n_features
        self.use_idf, self.random_state = use_idf, random_state
        self.dtype, self.n_jobs = dtype, n_jobs

    def _rows(self, X: Any) -> object:
        if isinstance(X, str | bytes):
            raise ValueError("X is one text: give a list of texts")
        if has_columns(X):
            if X.shape[1] != 1:
                raise ValueError(f"X has {X.shape[1]} columns: give one of texts. {USE_FEATURES}")
            X = np.asarray(X)[:, 0] if (frame := frame_of(X)) is None else frame.column(0)
        if (take := arrow_slicer(X)) is not None:
            return arrow_texts(take, len(X), nulls_are_empty=True)
        return X.astype(object).where(X.notna(), "") if getattr(X, "hasnans", False) else X


TextProjector.__module__ = "sparsejl.feature_extraction.text"
