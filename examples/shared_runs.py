"""The search behind near_duplicates.py --against: the texts that share words with a test set.

sparsejl hashes every run of words in the corpus, which rules most texts out quickly. The hashes
have 31 bits, so a million runs on each side give about 470 false matches. A text is therefore
reported only once its words themselves have been compared.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import regex  # type: ignore[import-untyped]

from sparsejl import Projection, TextProjection

N_WORDS = 8  # in a run
FEWEST_WORDS = 4  # a shorter test text, such as "Yes", occurs by chance inside many others
N_FEATURES = 2**31 - 1
BATCH = 1024  # texts whose hashes are held at a time

IGNORED = regex.compile(r"[\p{Default_Ignorable_Code_Point}\u0640]")
SEPARATORS = regex.compile(r"[\p{S}_]")  # normalising would make letters of some, such as ™
LETTER = r"[\p{L}\p{N}]"
# Where a script has no spaces, each letter with its marks stands for a word.
UNSPACED = r"[\p{L}&&[\p{Line_Break=ID}\p{Line_Break=CJ}\p{Line_Break=SA}]]"
WORD = regex.compile(rf"(?V1){UNSPACED}\p{{M}}*|{LETTER}[[{LETTER}\p{{M}}]--{UNSPACED}]*")


def words_of(text: str) -> list[str]:
    """Returns the words, without regard to letter case or to the form of Unicode."""
    folded = IGNORED.sub("", unicodedata.normalize("NFKD", SEPARATORS.sub(" ", text))).casefold()
    return WORD.findall(unicodedata.normalize("NFKC", folded))


def runs_of(words: list[str], n: int) -> Iterator[str]:
    return map(" ".join, zip(*(words[start:] for start in range(n)), strict=False))


def candidates(texts: list[str], runs: Iterable[str], n: int) -> Iterator[int]:
    """Yields the number of each text in which n tokens have the hash of one of these runs."""
    T = TextProjection(
        Projection(1), analyzer="unicode_full", ngram_range=(n, n), norm=None, n_features=N_FEATURES
    )
    known = np.zeros(N_FEATURES // 8 + 1, np.uint8)  # a bit for each feature
    features = T.vectorize(runs).indices
    np.bitwise_or.at(known, features >> 3, (1 << (features & 7)).astype(np.uint8))
    for start in range(0, len(texts), BATCH):
        X = T.vectorize(texts[start : start + BATCH])
        hits = np.flatnonzero(known[X.indices >> 3] >> (X.indices & 7) & 1)
        yield from (start + np.unique(np.searchsorted(X.indptr, hits, "right")) - 1).tolist()


def find_overlaps(
    texts: list[str], tests: list[str], n_words: int = N_WORDS
) -> list[tuple[int, int, str]]:
    """Returns (row, a test text's row, the run that they share) for each text that has a hit.

    A test text that is too short for a run counts as one. Below FEWEST_WORDS, it matches only a
    text that has no other words.
    """
    by_length: dict[int, dict[str, int]] = defaultdict(dict)
    for row, words in enumerate(map(words_of, tests)):
        n = min(n_words, len(words))
        for run in runs_of(words, n):
            by_length[n].setdefault(run, row)
    # In ASCII, sparsejl's tokens are these very words. Other texts are respelt as the runs are, so
    # that equal words always have equal hashes.
    spelled = [
        text.replace("_", " ") if text.isascii() else " ".join(words_of(text)) for text in texts
    ]
    found: dict[int, tuple[int, int, str]] = {}
    for n, known in sorted(by_length.items(), reverse=True):
        for row in set(candidates(spelled, list(known), n)).difference(found):
            words = words_of(texts[row])
            if n < min(FEWEST_WORDS, n_words) and len(words) > n:
                continue
            if shared := next(filter(known.__contains__, runs_of(words, n)), None):
                found[row] = row, known[shared], shared
    return sorted(found.values())
