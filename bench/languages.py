"""Measures how well and how fast analyzer="unicode" embeds each language of XQuAD."""

import statistics

import numpy as np
from sklearn.feature_extraction.text import HashingVectorizer

from sparsejl import Projection, TextProjection
from tests.unicode_reference import tokens

from .corpora import Corpora
from .report import Report, at_least, figures, ms
from .timing import race

K, N_SEEDS, N_BYTES = 1024, 20, 30 * 10**6
NAMES = {
    **{"ar": "Arabic", "zh": "Chinese", "en": "English", "de": "German", "el": "Greek"},
    **{"hi": "Hindi", "ro": "Romanian", "ru": "Russian", "es": "Spanish", "th": "Thai"},
    **{"tr": "Turkish", "vi": "Vietnamese"},
}
IN_THE_MANUAL = ("Chinese", "English", "Hindi", "Russian", "Thai")
HEADINGS = [
    *("Language", '`"word"` finds', '`"unicode"` finds', "ms"),
    *("Faster than the reference by", "Than scikit-learn's own by"),
]


def run(corpora: Corpora, report: Report) -> None:
    if paragraphs := corpora.xquad():
        rows = (row(code, paragraphs[code]) for code in NAMES)
        report.table(
            "languages", HEADINGS, rows, columns=range(3), keeps=lambda row: row[0] in IN_THE_MANUAL
        )


def row(code: str, paragraphs: list[dict]) -> list[str]:
    word, unicode = found(paragraphs, "word"), found(paragraphs, "unicode")
    target = 0.8 if code in ("zh", "hi", "th") else word - 0.01
    verdict = f"({'met' if unicode >= target else '**missed**'}: {unicode:.3f} for {target:.3f})"
    ours, reference, scikit_learn = times([paragraph["text"] for paragraph in paragraphs])
    shares = f"{word:.2f}", f"{unicode:.2f} {verdict}"
    return [
        NAMES[code],
        *shares,
        ms(ours),
        at_least(reference / ours, 30),
        f"{figures(scikit_learn / ours)}x",
    ]


def _projection(texts: list[str], analyzer: str, seed: int) -> TextProjection:
    options = {"analyzer": analyzer, "sublinear_tf": True}
    return TextProjection(Projection(K, seed=seed), **options).with_idf(texts)


def found(paragraphs: list[dict], analyzer: str) -> float:
    """Returns the share of questions whose nearest paragraph by cosine is their own."""
    texts = [paragraph["text"] for paragraph in paragraphs]
    questions = [question for paragraph in paragraphs for question in paragraph["questions"]]
    own = np.repeat(range(len(texts)), [len(paragraph["questions"]) for paragraph in paragraphs])
    shares = []
    for seed in range(N_SEEDS):
        T = _projection(texts, analyzer, seed)
        Y = T.transform(texts)
        cosines = T.transform(questions) @ (Y.T / np.linalg.norm(Y, axis=1))
        shares.append(np.mean(cosines.argmax(axis=1) == own))
    return statistics.fmean(shares)


def times(texts: list[str]) -> list[float]:
    """Returns the seconds of sparsejl, the reference tokeniser and scikit-learn's tokeniser.

    Our time includes making the projection, counting IDF on the distinct texts, and projecting.
    """
    encoded = [text.encode() for text in texts]
    copies = round(N_BYTES / sum(map(len, encoded)))
    many = [text.decode() for text in encoded * copies]  # every copy is a separate string
    hasher = HashingVectorizer(analyzer=tokens, dtype=np.float32)
    calls = {
        "ours": lambda: _projection(texts, "unicode", 0).transform(many),
        "reference": lambda: hasher.transform(many),
        "scikit_learn": lambda: HashingVectorizer(dtype=np.float32).transform(many),
    }
    return list(race(calls, 9, 6).values())
