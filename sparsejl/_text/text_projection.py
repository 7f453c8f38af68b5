"""TextProjection: from raw text to vectors, with no vocabulary."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from .._base.foreign_types import csr_array
from .._base.option_types import Accents, Analyzer, Integer, Norm
from .._base.threads import check_n_jobs
from .._hashing.hashing_projection import HashingProjection, check_projection
from .._maps.linear_map import engine_of
from .._maps.projection import Projection
from .._native.text.documents import BadText, Documents
from . import seed_line
from .options import check_options
from .stop_words import check_stop_words
from .vectorizer import TextVectorizer

_ONE_TEXT = (str, bytes)
_FEW_TEXTS = 32


class TextProjection(HashingProjection):
    """Hashes the words or n-grams of texts, weights them, and projects them.

    It is immutable, and equal to any other that holds the same projection, options and counts.
    The options mean what they do in scikit-learn's `HashingVectorizer` and `TfidfTransformer`.

    Parameters
    ----------
    projection : Projection
        The map that is applied to each text's weighted counts.
    analyzer : {"unicode", "unicode_full", "word", "char", "char_wb"}
        How a text is cut into tokens. "unicode" is right for any mix of languages, and is the same
        on every Python. On ASCII it equals "word". "unicode_full" also keeps words of one
        character, such as "a" and "7". The others are scikit-learn's, whose "word" finds no words
        in Chinese or Thai, and cuts a word at a mark, as in Hindi.
    ngram_range : (int, int)
        The shortest and the longest n-grams to count.
    lowercase : bool
        Whether texts are lower-cased first.
    strip_accents : {"ascii", "unicode"}, optional
        How accents are removed; by default they are kept. The analyzers "unicode" and
        "unicode_full" take only "unicode", and keep the vowels of Indic scripts.
    stop_words : "english" or list of str, optional
        Words to leave out. Each must be a token that the analyzer can give.
    binary, sublinear_tf : bool
        Replace a count by 1, or by 1 + ln(count).
    norm : {"l2", "l1", None}
        The norm in which each text's weights are scaled to 1, before they are projected.
    n_features : int
        The range of the token hash. Two tokens that share a feature do so under every seed.

    References
    ----------
    Kane and Nelson, "Sparser Johnson-Lindenstrauss Transforms" (2014).

    Examples
    --------
    >>> from sparsejl import Projection, TextProjection
    >>> text = TextProjection(Projection(256, seed=0))
    >>> a, b, c = text.transform(["the ferry is late", "the ferry is full", "red wine"])
    >>> bool(a @ b > a @ c)
    True
    """

    __slots__ = ()
    _KIND = "text"
    _FORMAT_VERSION = 1
    _VECTORIZER = TextVectorizer

    def __init__(
        self,
        projection: Projection,
        *,
        analyzer: Analyzer = "unicode",
        ngram_range: tuple[Integer, Integer] = (1, 1),
        lowercase: bool = True,
        strip_accents: Accents | None = None,
        stop_words: str | Iterable[str] | None = None,
        binary: bool = False,
        sublinear_tf: bool = False,
        norm: Norm | None = "l2",
        n_features: Integer = 2**20,
    ) -> None:
        check_projection(projection)
        tokens = (analyzer, ngram_range, lowercase, strip_accents, stop_words)
        options = check_options(*tokens, binary, sublinear_tf, norm, n_features)
        check_stop_words(options)
        self._define(projection, options, None)

    def with_idf(self, texts: object, *, n_jobs: Integer | None = None) -> Self:
        """Makes a copy that weights features by their inverse document frequency (IDF).

        Parameters
        ----------
        texts : str or UTF-8 bytes, or an iterable of them
            The texts. A column from NumPy, pandas, polars or Arrow is accepted too.
        n_jobs : int, optional
            The most threads to use. None and -1 mean all usable cores, and -2 all but one.

        Returns
        -------
        TextProjection
            A copy that holds the counts of these texts, in place of any earlier counts.

        Examples
        --------
        >>> from sparsejl import Projection, TextProjection
        >>> text = TextProjection(Projection(256, seed=0), norm=None)
        >>> weighted = text.with_idf(["red wine", "red roses"])
        >>> round(float(weighted.vectorize(["wine"]).sum()), 3)  # "red" would weigh 1
        1.405
        """
        return self._with_idf(texts, n_jobs)

    def transform(
        self,
        texts: object,
        out: np.ndarray | None = None,
        dtype: DTypeLike | None = None,
        n_jobs: Integer | None = None,
    ) -> np.ndarray:
        """Embeds texts. Up to rounding, this is ``projection.transform(vectorize(texts))``.

        Parameters
        ----------
        texts : str or UTF-8 bytes, or an iterable of them
            The texts. A column from NumPy, pandas, polars or Arrow is accepted too.
        out : ndarray or memmap of shape (n, k), or (k,) for one bare text, optional
            Receives the result and sets its type. Bad input leaves it untouched, unless the texts
            come from an iterator.
        dtype : float16, float32, float64 or "bits", optional
            The result's type, which is float32 by default. "bits" gives each row's SimHash, as
            k / 8 bytes of uint8, and needs a k that is a power of two.
        n_jobs : int, optional
            The most threads to use. None and -1 mean all usable cores, and -2 all but one.

        Returns
        -------
        ndarray of shape (n, k), or (k,) for one bare text
            A vector for each text. If `out` was given, this is `out`.

        Examples
        --------
        >>> from sparsejl import Projection, TextProjection
        >>> text = TextProjection(Projection(256, seed=0))
        >>> text.transform(["red wine", "red roses"]).shape, text.transform("red wine").shape
        ((2, 256), (256,))
        """
        n_jobs = check_n_jobs(n_jobs)
        is_one = isinstance(texts, _ONE_TEXT)
        if out is None and dtype is None and (few := self._few(texts, is_one)) is not None:
            return few[0] if is_one else few
        return self._transform(texts, is_one, out, dtype, n_jobs)

    def _few(self, texts: Any, is_one: bool) -> np.ndarray | None:
        """Embeds a few short texts without the cost of batching.

        Returns None for any other input, bad texts included, which `transform` then handles.
        """
        if not (is_one or (type(texts) is list and len(texts) <= _FEW_TEXTS)):
            return None
        try:
            documents = Documents((texts,) if is_one else tuple(texts))
            rows = self._vectorizer.small_rows(documents, 4, False)
        except BadText:
            return None
        return None if rows is None else engine_of(self._projection).project_small(rows)

    def vectorize(self, texts: object, *, n_jobs: Integer | None = None) -> "csr_array":
        """Gives the weighted n-gram counts that `transform` projects.

        Parameters
        ----------
        texts : str or UTF-8 bytes, or an iterable of them
            The texts. A column from NumPy, pandas, polars or Arrow is accepted too.
        n_jobs : int, optional
            The most threads to use. None and -1 mean all usable cores, and -2 all but one.

        Returns
        -------
        csr_array of shape (n, n_features), or (n_features,) for one bare text
            A float64 row for each text, with sorted indices.

        Examples
        --------
        >>> from sparsejl import Projection, TextProjection
        >>> text = TextProjection(Projection(256, seed=0), norm=None)
        >>> sorted(text.vectorize(["tick tock tick"]).data.tolist())
        [1.0, 2.0]
        """
        return self._vectorize(texts, isinstance(texts, _ONE_TEXT), n_jobs)

    def _has_data(self) -> bool:
        return super()._has_data() or isinstance(self._vectorizer.options.stop_words, tuple)

    def _words(self) -> dict[str, str]:
        stop_words = self._vectorizer.options.stop_words
        return {"stop_words": json.dumps(stop_words if isinstance(stop_words, tuple) else [])}

    _encode = staticmethod(seed_line.encode)

    @staticmethod
    def _decode(line: str | bytes, stored: Mapping[str, Any] | None) -> tuple[Projection, Any]:
        words = None if stored is None else json.loads(str(stored["stop_words"]))
        return seed_line.decode(line, words)

    def __repr__(self) -> str:
        options = self._vectorizer.options._asdict()
        if isinstance(options["stop_words"], tuple):
            options["stop_words"] = len(options["stop_words"])
        return self._described(options)


TextProjection.__module__ = "sparsejl"
