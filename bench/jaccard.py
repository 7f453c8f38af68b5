"""Finding pairs by the Jaccard similarity of their shingles: the example beside two MinHashes.

Each starts from the same distinct texts, and ends with pairs whose similarity it has verified.
"""

import re
import time
from collections.abc import Iterable, Iterator

import numpy as np
from datasketch import MinHash, MinHashLSH
from rensa import RMinHash, RMinHashLSH
from threadpoolctl import threadpool_limits

from examples.similar_texts import (
    Analyzer,
    identical_rows,
    jaccard_pairs,
    shingle_rows,
    without_unused_features,
)

from .corpora import Corpora
from .report import Report, figures

THRESHOLD, WORDS, N_HASHES = 0.7, 5, 128
ANALYZER: Analyzer = "unicode"  # which drops words of one character, as `_shingles` does
BANDS = (16, 32)  # at the threshold, a pair is a candidate 61% and 99.98% of the time
Pairs = set[tuple[int, int]]


def run(corpora: Corpora, report: Report) -> None:
    whole = corpora.texts()
    lines = [line for text in whole for line in text.split("\n") if len(line.split()) >= 2 * WORDS]
    with threadpool_limits(1):  # idle threads would spin, and count as CPU time
        rows = [*_compare("texts", whole), *_compare("lines", lines)]
    headings = ["Input", "Method", "CPU seconds", "Of which shingling", "Recall"]
    report.table("jaccard", headings, rows, keeps=lambda row: "16 bands" not in row[1])


def _compare(label: str, texts: list[str]) -> Iterator[list[str]]:
    texts = [texts[copies[0]] for copies in identical_rows(shingle_rows(texts, ANALYZER))]
    start = time.process_time()
    X = shingle_rows(texts, ANALYZER)
    shingling = time.process_time() - start
    found = {
        pair for a, b, _ in jaccard_pairs(X, THRESHOLD) for pair in _ordered(zip(a, b, strict=True))
    }
    seconds = time.process_time() - start

    start = time.process_time()
    sets = list(map(_shingles, texts))
    in_python = time.process_time() - start
    truth = _verified(_overlapping(X), sets)

    def row(name: str, seconds: float, shingling: float, found: Pairs) -> list[str]:
        return [
            name,
            figures(seconds),
            figures(shingling),
            f"{len(found & truth) / max(1, len(truth)):.1%}",
        ]

    title = f"{len(texts):,} {label}, with {len(truth):,} pairs"
    yield [title, *row("The example", seconds, shingling, found)]
    for name, candidates in {"rensa": _by_rensa, "datasketch": _by_datasketch}.items():
        for bands in BANDS if name == "rensa" else BANDS[1:]:
            start = time.process_time()
            found = _verified(candidates(sets, bands), sets)
            seconds = time.process_time() - start + in_python
            yield ["", *row(f"{name}, {bands} bands", seconds, in_python, found)]


def _shingles(text: str) -> set[str]:
    words = re.findall(r"\w\w+", text.lower())
    return set(map(" ".join, zip(*(words[n:] for n in range(WORDS)), strict=False))) or {
        " ".join(words)
    }


def _ordered(pairs: Iterable[tuple[int, int]]) -> Pairs:
    return {(int(min(pair)), int(max(pair))) for pair in pairs if pair[0] != pair[1]}


def _verified(pairs: Pairs, sets: list[set[str]]) -> Pairs:
    shared = ((a, b, len(sets[a] & sets[b])) for a, b in pairs)
    return {(a, b) for a, b, n in shared if n / (len(sets[a]) + len(sets[b]) - n) >= THRESHOLD}


def _overlapping(X) -> Pairs:
    """Every pair that could reach the threshold, by an exact product."""
    X, pairs = without_unused_features(X), set()
    transposed = X.T.tocsr()
    for start in range(0, X.shape[0], 2000):
        products = (X[start : start + 2000] @ transposed).tocoo()
        close = np.flatnonzero(products.data >= THRESHOLD)
        pairs |= _ordered(zip(start + products.row[close], products.col[close], strict=True))
    return pairs


def _by_rensa(sets: list[set[str]], bands: int) -> Pairs:
    hashes = RMinHash.from_token_sets(sets, N_HASHES, 0)
    index = RMinHashLSH(THRESHOLD, N_HASHES, bands)
    index.insert_many(hashes)
    return {(a, b) for a, others in enumerate(index.query_all(hashes)) for b in others if a < b}


def _by_datasketch(sets: list[set[str]], bands: int) -> Pairs:
    hashes = MinHash.bulk(([s.encode() for s in shingles] for shingles in sets), num_perm=N_HASHES)
    index, pairs = MinHashLSH(num_perm=N_HASHES, params=(bands, N_HASHES // bands)), set()
    for b, hashed in enumerate(hashes):
        pairs.update((a, b) for a in index.query(hashed))
        index.insert(b, hashed, check_duplication=False)
    return pairs
