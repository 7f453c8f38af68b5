"""Turns batches of texts into sparse rows of hashed n-gram counts, on threads."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from .._hashing.frequencies import Frequencies
from .._hashing.vectorizer import Feed, Vectorizer, Work
from .._native.text.characters import Normaliser
from .._native.text.documents import Documents
from .._native.text.ngrams import Analyzer, StopWords
from .._native.text.rows import RowMaker
from .._native.text.scripts import unspaced_bytes
from .._native.text.unicode_tokens import Tokeniser
from . import python_pages, unicode_pages
from .options import UNICODE_ANALYZERS, WORD_ANALYZERS, TextOptions
from .texts import as_texts, explain

# Estimates of work, in the units of `_base.threads`, decide how a batch is shared among threads.
_WORK_A_TEXT = 300
_WORK_A_CHARACTER = 2
_WORK_AN_NGRAM = 20
_CHARACTERS_A_WORD = 6
_TOKENS_AN_UNSPACED_BYTE = 2 / 3
_NGRAMS_IN_A_BATCH = 2**23
_DISTINCT_SHARE = 1 / 2  # roughly this share of a text's n-grams are distinct
_SMALL_LENGTH = 2**14


class TextVectorizer(Vectorizer[Documents]):
    """Counts and weights the n-grams of texts."""

    noun, _explain = "text", staticmethod(explain)
    options: TextOptions

    def __init__(
        self,
        options: TextOptions,
        frequencies: Frequencies | None = None,
        alternate_sign: bool = False,
    ) -> None:
        super().__init__(options, frequencies)
        self._alternate_sign = alternate_sign
        words = [word.encode("utf-8", "surrogatepass") for word in options.stop_tokens()]
        self._stop_words = StopWords(words) if words else None
        shortest, longest = options.ngram_range
        self._n_lengths = longest - shortest + 1
        self._step = _CHARACTERS_A_WORD if options.analyzer in WORD_ANALYZERS else 1
        self.batch_length = _NGRAMS_IN_A_BATCH * self._step // self._n_lengths

    def feed(self, given: Any) -> Feed[Documents]:
        return as_texts(given)

    def expected_values(self, batch: Documents) -> int:
        return int(_DISTINCT_SHARE * self.expected_ngrams(batch))

    def may_fail(self, batch: Documents) -> bool:
        return not batch.is_plain

    def _is_small(self, batch: Documents) -> bool:
        return batch.total_length + 100 * batch.count <= _SMALL_LENGTH

    def _work(self, batch: Documents) -> Work:
        ngrams_a_unit = self.expected_ngrams(batch) / max(1, batch.total_length)
        per_unit = _WORK_A_CHARACTER + _WORK_AN_NGRAM * ngrams_a_unit
        return Work(batch.total_length, per_unit, _WORK_A_TEXT)

    def expected_ngrams(self, documents: Documents) -> float:
        n_tokens = documents.total_length / self._step
        if self.options.analyzer in UNICODE_ANALYZERS:
            n_tokens += _TOKENS_AN_UNSPACED_BYTE * unspaced_bytes(documents)
        return n_tokens * self._n_lengths

    def _reader(self) -> Normaliser | Tokeniser:
        lowercase, strip_accents = self.options.lowercase, self.options.strip_accents
        if self.options.analyzer not in UNICODE_ANALYZERS:
            return Normaliser(lowercase, partial(python_pages.page, lowercase, strip_accents))
        make_page = partial(unicode_pages.page, lowercase, strip_accents is not None)
        keeps_singles = self.options.analyzer == "unicode_full"
        return Tokeniser(lowercase, keeps_singles, make_page, unicode_pages.decomposed_page)

    def _maker(self) -> RowMaker:
        o = self.options
        analyzer = Analyzer(
            self._reader(),
            o.analyzer,
            *o.ngram_range,
            self._stop_words,
            o.n_features,
            self._alternate_sign,
        )
        return RowMaker(analyzer, o.binary, o.sublinear_tf, self._weights, o.norm)

    def _bounded(self, documents: Documents) -> Iterator[Documents]:
        """Splits a batch that has too many n-grams.

        Batches are sized for words, but Chinese gives twelve times as many tokens for its length.
        """
        if documents.count < 2 or self.expected_ngrams(documents) < 1.5 * _NGRAMS_IN_A_BATCH:
            yield documents
            return
        yield from self._bounded(documents.part(0, documents.count // 2))
        yield from self._bounded(documents.part(documents.count // 2, documents.count))
