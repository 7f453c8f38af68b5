"""The options that say how a text becomes a weighted row, and their checks."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.arguments import check_choice, check_int
from .._base.wording import argument
from .._hashing.vectorizer import MAX_FEATURES
from .._native.text.ngrams import ANALYZERS
from . import unicode_tables
from .english import ENGLISH

LONGEST_NGRAM = 1000
UNICODE_ANALYZERS = ("unicode", "unicode_full")  # our own, which read the shipped tables
WORD_ANALYZERS = ("word", *UNICODE_ANALYZERS)


class TextOptions(NamedTuple):
    """The checked text options, which `TextProjection` describes."""

    analyzer: str
    ngram_range: tuple[int, int]
    lowercase: bool
    strip_accents: str | None
    stop_words: str | tuple[str, ...] | None  # "english", or sorted words with no repeats
    binary: bool
    sublinear_tf: bool
    norm: str | None
    n_features: int

    def stop_list(self) -> tuple[str, ...]:
        return ENGLISH if isinstance(self.stop_words, str) else self.stop_words or ()

    def stop_tokens(self) -> tuple[str, ...]:
        """Returns the stop words, spelled as the analyzer's tokens are."""
        if self.analyzer not in UNICODE_ANALYZERS or not isinstance(self.stop_words, tuple):
            return self.stop_list()
        folding = self.lowercase, self.strip_accents is not None
        return tuple({unicode_tables.normalised(word, *folding): 0 for word in self.stop_words})


def check_options(
    analyzer: object,
    ngram_range: object,
    lowercase: object,
    strip_accents: object,
    stop_words: object,
    binary: object,
    sublinear_tf: object,
    norm: object,
    n_features: object,
) -> TextOptions:
    if not isinstance(ngram_range, tuple | list) or len(ngram_range) != 2:
        raise TypeError(f"ngram_range must be a pair such as (1, 2), got {ngram_range!r}")
    shortest = check_int(argument("ngram_range[0]"), ngram_range[0], 1, LONGEST_NGRAM)
    options = TextOptions(
        check_choice("analyzer", analyzer, ANALYZERS),
        (shortest, check_int(argument("ngram_range[1]"), ngram_range[1], shortest, LONGEST_NGRAM)),
        _check_flag("lowercase", lowercase),
        _check_optional("strip_accents", strip_accents, ("ascii", "unicode")),
        _check_stop_words(stop_words),
        _check_flag("binary", binary),
        _check_flag("sublinear_tf", sublinear_tf),
        _check_optional("norm", norm, ("l1", "l2")),
        check_int(argument("n_features"), n_features, 1, MAX_FEATURES),
    )
    if options.analyzer in UNICODE_ANALYZERS and options.strip_accents == "ascii":
        raise ValueError(
            "strip_accents='ascii' deletes every script but Latin, so it does not go with "
            f"analyzer={options.analyzer!r}. Give strip_accents='unicode', or for scikit-learn's "
            "tokens analyzer='word'"
        )
    return options


def _check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def _check_optional(name: str, value: object, choices: tuple[str, ...]) -> str | None:
    return None if value is None else check_choice(f"{name}, unless None,", value, choices)


def _check_stop_words(value: object) -> str | tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) and value == "english":
        return value
    wanted = "stop_words must be None, 'english' or a list of strings"
    if isinstance(value, str):
        raise ValueError(f"{wanted}, got {value!r}")
    words = list(value) if isinstance(value, Iterable) else [value]
    for word in words:
        if not isinstance(word, str):
            raise TypeError(f"{wanted}, but holds {word!r}")
    return tuple(sorted(set(map(str, words)))) or None
