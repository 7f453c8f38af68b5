"""Texts in scikit-learn: a stand-in for its `HashingVectorizer`, and `TextProjector`."""

from collections.abc import Callable, Iterable, Iterator
from numbers import Integral
from typing import Any, ClassVar, Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from sklearn.feature_extraction.text import HashingVectorizer as _Original

from .._arrays.bands import Csr
from .._arrays.csr_builder import GrowingCsr
from .._base.option_types import Accents, Integer, Norm
from .._base.threads import check_n_jobs
from .._estimators.components import as_configured
from .._estimators.text_projector import TextProjector
from .._native.text.documents import BadText, Documents, take_texts
from .._text.options import UNICODE_ANALYZERS, check_options
from .._text.texts import MOST_TEXTS
from .._text.vectorizer import TextVectorizer

__all__ = ["HashingVectorizer", "TextProjector"]

_TOKEN_PATTERN = r"(?u)\b\w\w+\b"
# The compiled tokeniser calls none of these, so overriding any sends the work to scikit-learn.
_STEPS = (
    "build_analyzer",
    "build_preprocessor",
    "build_tokenizer",
    "get_stop_words",
    "_word_ngrams",
    "_char_ngrams",
    "_char_wb_ngrams",
    "_white_spaces",
    "_get_hasher",
)


class HashingVectorizer(_Original, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """scikit-learn's class of this name, with the same results from a compiled tokeniser.

    It takes all of that class's parameters, and `n_jobs`. A callable or a `token_pattern` of your
    own works too, but runs at scikit-learn's speed.

    Parameters
    ----------
    input : {"content", "filename", "file"}
        Whether each document is a text, a path or an open file.
    encoding, decode_error : str
        How bytes are decoded, as in `bytes.decode`.
    strip_accents : {"ascii", "unicode"} or callable, optional
        How accents are removed. By default they are kept.
    lowercase : bool
        Whether texts are lower-cased first.
    preprocessor, tokenizer : callable, optional
        Replace the step that normalises a text, and the step that splits it into words.
    stop_words : "english" or list of str, optional
        Words to leave out.
    token_pattern : str or None
        The regular expression that matches a word.
    ngram_range : (int, int)
        The shortest and the longest n-grams to count.
    analyzer : {"word", "char", "char_wb"} or callable
        Whether n-grams are of words, of characters, or of characters within words.
    n_features : int
        The number of features that n-grams are hashed to.
    binary : bool
        Whether every count is replaced by 1.
    norm : {"l2", "l1", None}
        The norm in which each row is scaled to 1.
    alternate_sign : bool
        Whether the hash also gives each n-gram a sign, so that collisions tend to cancel.
    dtype : dtype
        The type of the counts.
    n_jobs : int, optional
        The most threads to use. None and -1 mean all usable cores, and -2 all but one.

    Examples
    --------
    >>> from sparsejl.feature_extraction.text import HashingVectorizer
    >>> HashingVectorizer(n_features=1024).fit_transform(["a short text", "and another"]).shape
    (2, 1024)
    """

    n_jobs: Integer | None = None  # for a subclass that sets none, and for scikit-learn's pickles
    _parameter_constraints: ClassVar[dict] = {
        **getattr(_Original, "_parameter_constraints", {}),
        "n_jobs": [Integral, None],
    }

    def __init__(
        self,
        *,
        input: Literal["content", "filename", "file"] = "content",
        encoding: str = "utf-8",
        decode_error: Literal["strict", "ignore", "replace"] = "strict",
        strip_accents: Accents | Callable[[str], str] | None = None,
        lowercase: bool = True,
        preprocessor: Callable[..., object] | None = None,
        tokenizer: Callable[..., Iterable[object]] | None = None,
        stop_words: str | Iterable[str] | None = None,
        token_pattern: str | None = _TOKEN_PATTERN,
        ngram_range: tuple[Integer, Integer] = (1, 1),
        analyzer: Literal["word", "char", "char_wb"] | Callable[..., Iterable[object]] = "word",
        n_features: Integer = 2**20,
        binary: bool = False,
        norm: Norm | None = "l2",
        alternate_sign: bool = True,
        dtype: DTypeLike = np.float64,
        n_jobs: Integer | None = None,
    ) -> None:
        super().__init__(
            input=input,
            encoding=encoding,
            decode_error=decode_error,
            strip_accents=strip_accents,
            lowercase=lowercase,
            preprocessor=preprocessor,
            tokenizer=tokenizer,
            stop_words=stop_words,
            token_pattern=token_pattern,
            ngram_range=ngram_range,
            analyzer=analyzer,
            n_features=n_features,
            binary=binary,
            norm=norm,
            alternate_sign=alternate_sign,
            dtype=dtype,
        )
        self.n_jobs = n_jobs

    def __setattr__(self, name: str, value: object) -> None:
        if name == "stop_words" and isinstance(value, Iterator):  # many methods read it again
            value = list(value)
        super().__setattr__(name, value)

    def transform(self, X: object) -> sp.csr_matrix | sp.csr_array:
        """Counts the hashed n-grams of each document.

        Parameters
        ----------
        X : iterable
            The documents: str or bytes, or paths or files if `input` says so.

        Returns
        -------
        CSR of shape (n_documents, n_features)
            A row for each document, with sorted indices.

        Examples
        --------
        >>> from sparsejl.feature_extraction.text import HashingVectorizer
        >>> vectorizer = HashingVectorizer(norm=None, alternate_sign=False)
        >>> sorted(vectorizer.transform(["tick tock tick"]).data.tolist())
        [1.0, 2.0]
        """
        n_jobs = check_n_jobs(self.n_jobs)
        vectorizer = None if isinstance(X, str) else self._vectorizer()
        if vectorizer is None:
            return super().transform(X)
        self.build_analyzer()  # gives scikit-learn's warnings about the parameters
        # scikit-learn normalises integer counts in float64.
        dtype = np.dtype(self.dtype if self.norm is None or np.dtype(self.dtype) == "f" else float)
        rows, documents = GrowingCsr(dtype), self._decoded(X)
        while texts := take_texts(documents, MOST_TEXTS, vectorizer.batch_length):
            try:
                rows.extend(vectorizer.parts(Documents(texts), 4 if dtype == "f" else 8, n_jobs))
            except BadText:  # scikit-learn either accepts these texts or raises its own error
                rows.extend([self._slow_rows(texts)])
        data, indices, indptr = rows.arrays()
        if len(indptr) == 1:
            return super().transform([])
        return as_configured(
            sp.csr_matrix((data, indices, indptr), (len(indptr) - 1, self.n_features))
        )

    def _decoded(self, X: Any) -> Iterator[object]:
        decode = self.decode
        if self.input != "content" or self._overrides("decode"):
            return map(decode, X)
        return (document if type(document) is str else decode(document) for document in X)

    def _slow_rows(self, texts: tuple) -> Csr:
        """Vectorizes decoded texts with scikit-learn's own code."""
        parameters = {name: getattr(self, name) for name in _Original().get_params()}
        rows = _Original(**{**parameters, "input": "content"}).transform(texts)
        return Csr(rows.data, rows.indices, rows.indptr.astype(np.int64), self.n_features)

    def _overrides(self, name: str) -> bool:
        original = getattr(_Original, name, None)  # a private name may vanish
        return name in vars(self) or getattr(type(self), name, None) is not original

    def _vectorizer(self) -> TextVectorizer | None:
        """Returns the compiled vectorizer, or None if the parameters are invalid or beyond it."""
        has_words = isinstance(self.analyzer, str) and self.analyzer == "word"
        if (
            self.preprocessor is not None
            # scikit-learn has no Unicode analyzers, and must be left to refuse them.
            or (isinstance(self.analyzer, str) and self.analyzer in UNICODE_ANALYZERS)
            or (has_words and (self.tokenizer is not None or self.token_pattern != _TOKEN_PATTERN))
            or any(map(self._overrides, _STEPS))
        ):
            return None
        try:
            if np.dtype(self.dtype) not in map(np.dtype, ("f4", "f8", "i4", "i8")):
                return None
            stop_words = self.get_stop_words() if has_words else None
            tokens = (
                self.analyzer,
                self.ngram_range,
                self.lowercase,
                self.strip_accents,
                stop_words,
            )
            options = check_options(*tokens, self.binary, False, self.norm, self.n_features)
        except (TypeError, ValueError):
            return None
        return TextVectorizer(options, alternate_sign=bool(self.alternate_sign))
