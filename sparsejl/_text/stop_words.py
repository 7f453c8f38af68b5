"""Refusing stop words that cannot do their job, by trying them on the analyzer itself."""

import itertools

import numpy as np

from .._base.wording import option
from .._native.text.documents import Documents
from .options import WORD_ANALYZERS, TextOptions
from .vectorizer import TextVectorizer

_MOST_NAMED = 3


def check_stop_words(options: TextOptions) -> None:
    """Refuses stop words that would be ignored, or can never match. A stored seed is not checked.

    A stop word matches only if the analyzer gives it as a token. One that does not is harmless if
    it leaves no other token behind, as "a" does not.
    """
    if not options.stop_words:
        return
    if options.analyzer not in WORD_ANALYZERS:
        raise ValueError(
            f"the analyzer {options.analyzer!r} finds no words, and would ignore "
            f"{option('stop_words')}: "
            "leave that out, and remove any such words from the texts first"
        )
    words = options.stop_list()
    n_left = _n_tokens(words, options)
    n_given = _n_tokens(words, options._replace(stop_words=None))
    idle = (
        word
        for word, left, given in zip(words, n_left, n_given, strict=True)
        if left and _n_tokens((word,), options._replace(stop_words=(word,)))[0] == given
    )
    if named := ", ".join(map(repr, itertools.islice(idle, _MOST_NAMED))):
        raise ValueError(
            f"stop words such as {named} can never match, since the analyzer {options.analyzer!r} "
            "splits or respells them first. In their place, list the tokens that they become, "
            "or leave them out"
        )


def _n_tokens(texts: tuple[str, ...], options: TextOptions) -> np.ndarray:
    counting = options._replace(ngram_range=(1, 1), binary=False, sublinear_tf=False, norm=None)
    bands = TextVectorizer(counting).parts(Documents(texts), 8, 1)
    row_sums = [np.diff(np.append(0, band.data.cumsum())[band.indptr]) for band in bands]
    return np.concatenate(row_sums)
