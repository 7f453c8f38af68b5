"""Finds the groups of near-duplicate texts in a corpus file. It needs faiss-cpu and pyarrow.

    python examples/near_duplicates.py examples/notices.jsonl --id-column id

With --jaccard 0.7, two texts are near-duplicates if they share 70% of the shingles that either has.
A shingle is a run of five words. By default, the cosine of their TF-IDF rows must reach 0.8, which
ignores the order of words. Comparing every pair takes quadratic time, so the script narrows the
search:

1. Texts with identical rows are collapsed, and searched for only once.
2. sparsejl projects each row to 128 dimensions, which keeps the cosines roughly right.
3. k-means sorts those vectors into lists, and each is compared only with the lists nearest to it.
4. The pairs that look close are checked exactly, on their sparse rows.

Steps 2 and 3 can miss a pair, but step 4 keeps only those whose rows reach the threshold. The rows
know a token or a shingle by its hash, so about one pair of them in 2 billion counts as the same.

Each line of the output is a group: a JSON object whose "members" are linked by chains of
near-duplicates. A member has its "id", its "row" in the file (from 1), the row of the "closest"
other member that was found, and the exact "cosine" or "jaccard" between the two.
"""

import argparse
import gzip
import hashlib
import json
import lzma
import math
import re
import shutil
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import faiss
import numpy as np
import scipy.sparse as sp
from scipy.cluster.hierarchy import DisjointSet

from sparsejl import Projection, TextProjection, read_batches

# The most there can be. With the default of 2^20, 2% of 20,000 order numbers would share a feature.
N_FEATURES = 2**31 - 1
K = 128  # the dimensions of the projected vectors
N_PROBES = 16  # each vector is compared with the members of this many lists
MARGIN = 0.10  # a pair is checked if its projected cosine is at most this far below the threshold
FEW_ROWS = 1000  # up to this many distinct rows, comparing all pairs exactly is cheap
BLOCK = 2**22  # the numbers that one step works on, which bounds its memory
SHINGLES = (5, 5)  # the shortest and the longest, in tokens
ROUNDING = 1e-9  # keeps a pair whose cosine equals the threshold but was rounded down

# Three arrays of equal length: each pair's first row, its second row, and their similarity.
Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]


# Searching


def tfidf_rows(
    texts: list[str], analyzer: str = "unicode", ngram_range: tuple[int, int] = (1, 1)
) -> sp.csr_array:
    """Returns a sparse row for each text. Rows have length 1, so their products are cosines."""
    T = TextProjection(
        Projection(K, seed=0), analyzer=analyzer, ngram_range=ngram_range, n_features=N_FEATURES
    )
    return (T.with_idf(texts) if texts else T).vectorize(texts)


def shingle_rows(
    texts: list[str], analyzer: str = "unicode", ngram_range: tuple[int, int] = SHINGLES
) -> sp.csr_array:
    """Returns rows of length 1, with equal values for the distinct shingles of each text.

    A text that is too short for a shingle counts as one, so that its copies are still found.
    """

    def rows_of(given: list[str], lengths: tuple[int, int]) -> sp.csr_array:
        options = {"analyzer": analyzer, "binary": True, "n_features": N_FEATURES}
        return TextProjection(Projection(K), ngram_range=lengths, **options).vectorize(given)

    X = rows_of(texts, ngram_range)
    for length in range(ngram_range[0] - 1, 0, -1):
        if len(short := np.flatnonzero(np.diff(X.indptr) == 0)):
            found = rows_of([texts[row] for row in short], (length, length)).tocoo()
            X += sp.csr_array((found.data, (short[found.row], found.col)), X.shape)
    return X


def without_unused_features(X: sp.csr_array) -> sp.csr_array:
    """Renumbers the features that occur from 0, since a transpose takes memory for each one."""
    used, indices = np.unique(X.indices, return_inverse=True)
    return sp.csr_array((X.data, indices, X.indptr), (X.shape[0], max(len(used), 1)))


def identical_rows(X: sp.csr_array) -> list[list[int]]:
    """Sorts row numbers into sets of identical rows, leaving out zero rows, which have no cosine.

    Without this step, a text that occurs 10,000 times would give 50 million pairs.
    """
    copies: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(np.diff(X.indptr)).tolist():
        stored = slice(X.indptr[row], X.indptr[row + 1])
        digest = hashlib.sha256(X.indices[stored].tobytes() + X.data[stored].tobytes()).digest()
        copies.setdefault(digest, []).append(row)
    return list(copies.values())


def similar_pairs(X: sp.csr_array, threshold: float, seed: int = 0) -> Iterator[Pairs]:
    """Yields pairs of rows whose exact cosine reaches the threshold, each once, a few at a time."""
    if X.shape[0] <= FEW_ROWS:
        X = without_unused_features(X)
        products = sp.triu(X @ X.T, k=1, format="coo")
        keep = products.data >= threshold - ROUNDING
        yield products.row[keep], products.col[keep], products.data[keep]
        return
    Y = Projection(K, seed=seed).transform(X, dtype=np.float32)
    faiss.normalize_L2(Y)  # a projection changes each length a little
    for first, second in candidate_pairs(Y, threshold - MARGIN, seed):
        cosines = exact_cosines(X, first, second)
        keep = cosines >= threshold - ROUNDING
        yield first[keep], second[keep], cosines[keep]


def jaccard_pairs(X: sp.csr_array, threshold: float, seed: int = 0) -> Iterator[Pairs]:
    """Does `similar_pairs` for the Jaccard similarity of rows that `shingle_rows` made.

    Sets whose Jaccard similarity is t have a cosine of at least 2t / (1 + t), so that is the cut.
    """
    sizes = np.diff(X.indptr).astype(float)
    for first, second, cosines in similar_pairs(X, 2 * threshold / (1 + threshold), seed):
        n_shared = np.rint(cosines * np.sqrt(sizes[first] * sizes[second]))
        similarities = n_shared / (sizes[first] + sizes[second] - n_shared)
        keep = similarities >= threshold
        yield first[keep], second[keep], similarities[keep]


def nearest_lists(Y: np.ndarray, seed: int) -> np.ndarray:
    """Clusters the vectors, and returns the N_PROBES lists nearest to each, the nearest first."""
    # Rough centres are enough, so k-means takes few steps, on a sample of the vectors.
    kmeans = faiss.Kmeans(
        K,
        round(2 * math.sqrt(len(Y))),
        niter=10,
        spherical=True,
        seed=seed % 2**31,
        min_points_per_centroid=1,
        max_points_per_centroid=64,
    )
    kmeans.train(Y)
    return kmeans.index.search(Y, min(N_PROBES, kmeans.k))[1]


def candidate_pairs(
    Y: np.ndarray, cut: float, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields pairs of vectors in neighbouring lists whose product reaches `cut`.

    A vector is a member of its nearest list, which is its home, and a visitor to all the lists
    that it probes. One matrix product compares a list's visitors with its members, which is much
    faster than searching for one vector at a time.
    """
    probes = nearest_lists(Y, seed)
    home = probes[:, 0]
    # In CSC form, this table of vectors by lists holds each list's visitors side by side.
    starts = np.arange(0, probes.size + 1, probes.shape[1])
    visits = sp.csr_array((np.ones(probes.size, bool), probes.ravel(), starts)).tocsc()
    for number in np.unique(home):
        visitors = visits.indices[visits.indptr[number] : visits.indptr[number + 1]]
        members = visitors[home[visitors] == number]
        member_vectors = Y[members]
        step = max(1, BLOCK // len(members))  # only a very long list needs several products
        for start in range(0, len(visitors), step):
            some = visitors[start : start + step]
            hits = np.flatnonzero(Y[some] @ member_vectors.T >= cut)
            first, second = some[hits // len(members)], members[hits % len(members)]
            # Two vectors that visit each other's homes meet twice, and every vector meets itself.
            is_mutual = np.zeros(len(hits), bool)
            for probe in probes.T:
                is_mutual |= probe[second] == home[first]
            keep = (first < second) | ~is_mutual
            if keep.any():
                yield first[keep], second[keep]


def exact_cosines(X: sp.csr_array, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Multiplies the rows of each pair, copying only about BLOCK of their nonzeros at a time."""
    sizes = sum(X.indptr[rows + 1] - X.indptr[rows] for rows in (first, second))
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes, dtype=np.int64) // BLOCK)) + 1
    pieces = zip(np.split(first, cuts), np.split(second, cuts), strict=True)
    return np.concatenate([X[a].multiply(X[b]).sum(axis=1) for a, b in pieces])


def find_groups(
    X: sp.csr_array,
    threshold: float,
    seed: int = 0,
    by_jaccard: bool = False,
) -> list[list[tuple[int, int, float]]]:
    """Returns the groups in file order. A member is (row, closest other row, their similarity).

    Only each row's best pair is kept, so memory does not grow with the number of pairs.
    """
    linked = DisjointSet()
    closest: dict[int, tuple[int, float]] = {}

    def link(a: int, b: int, similarity: float) -> None:
        for row, other in ((a, b), (b, a)):
            if row not in closest or similarity > closest[row][1]:
                linked.add(row)
                closest[row] = other, similarity
        linked.merge(a, b)

    copies = identical_rows(X)
    for original, *others in copies:
        for other in others:
            link(original, other, 1.0)
    originals = np.array([rows[0] for rows in copies], np.int64)
    search = jaccard_pairs if by_jaccard else similar_pairs
    for first, second, similarities in search(X[originals], threshold, seed):
        found = originals[first], originals[second], np.minimum(similarities, 1)
        for pair in zip(*(array.tolist() for array in found), strict=True):
            link(*pair)
    return sorted([(row, *closest[row]) for row in sorted(rows)] for rows in linked.subsets())


# Reading and writing

FORMATS = ["arrow", "csv", "json", "jsonl", "lines", "parquet", "tsv"]
OPENERS = {".gz": gzip.open, ".xz": lzma.open}


def read_corpus(
    path: Path, text_column: str = "text", id_column: str | None = None, **options: Any
) -> tuple[list[object], list[str]]:
    """Returns the ids and the texts. A null text is empty, and ids default to row numbers."""
    is_named_txt = not options.get("format") and re.search(
        r"(?i)\.txt(\.(gz|bz2|xz|zst))?$", path.name
    )
    if is_named_txt or options.get("format") == "lines":
        if (text_column, id_column) != ("text", None):
            raise ValueError("plain lines have no columns")
        options["format"] = "lines"
    else:
        options |= {"text_column": text_column, "keep": id_column}
    ids, texts = [], []
    try:
        for batch in read_batches(path, **options):
            if len(batch.kept) > 1:
                raise ValueError("--id-column takes one column")
            texts += batch.rows
            ids += map(as_json_value, next(iter(batch.kept.values()), []))
    except ValueError as error:
        if not str(error).endswith(": it is empty"):  # an empty corpus has no groups
            raise
    if is_named_txt and texts and "\t" in texts[0]:  # Excel names its tables .txt too
        raise ValueError("its first line has a tab, so give --format tsv or --format lines")
    return ids or list(range(1, len(texts) + 1)), texts


def as_json_value(id: object) -> object:
    """JSON has no NaN, which stands for a missing id, and no bytes."""
    if isinstance(id, float) and not math.isfinite(id):
        return None
    return id.hex() if isinstance(id, bytes) else id


def json_line(group: list[tuple[int, int, float]], ids: list[object], measure: str) -> str:
    members = [
        {"id": ids[row], "row": row + 1, "closest": other + 1, measure: round(similarity, 9)}
        for row, other, similarity in group
    ]
    # Ids that JSON has no type for, such as Parquet's dates, are written as strings.
    return json.dumps({"members": members}, default=str) + "\n"


def write_whole(path: Path, lines: Iterable[str]) -> None:
    """Writes into a hidden folder first, so that a failure leaves any earlier output as it was."""
    target = path.resolve()  # write through a link, not over it
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as folder:
            partial = Path(folder, path.name)
            with OPENERS.get(path.suffix.lower(), open)(partial, "wt", encoding="utf-8") as file:
                file.writelines(lines)
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
    except OSError as error:
        sys.exit(f"Cannot write {path}: {error.strerror}")


# The command line


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("corpus", type=Path, help="a table such as JSON Lines, CSV or Parquet, or plain lines")
    add("-o", "--output", type=Path, help="may end in .gz or .xz; default: standard output")
    add("--format", choices=FORMATS, help="default: by the content, or lines for a .txt")
    add("--text-column", default="text", help="default: text")
    add("--id-column", help="default: the row's number is its id")
    add("--encoding", help="of a file with no BOM, such as cp1252; default: utf-8")
    add("--delimiter", help="between a table's cells; default: inferred")
    add("--quotes", action=argparse.BooleanOptionalAction, help="whether they enclose cells")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a table has one")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--threshold", type=float, default=0.8, help="the least cosine of a pair; default: 0.8")
    either(
        "--jaccard", type=float, help="the least Jaccard similarity of its shingles, such as 0.7"
    )
    add("--analyzer", choices=["unicode", "word", "char", "char_wb"], default="unicode")
    add(
        "--ngram-range", type=int, nargs=2, metavar=("MIN", "MAX"), help="1 1, or for --jaccard 5 5"
    )
    add("--seed", type=int, default=0, help="another seed misses other pairs; default: 0")
    arguments = parser.parse_args(argv)
    for name in ("threshold", "jaccard"):
        if (least := getattr(arguments, name)) is not None and not 0 < least <= 1:
            parser.error(f"--{name} must be above 0 and at most 1")
    arguments.ngram_range = tuple(
        arguments.ngram_range or (SHINGLES if arguments.jaccard else (1, 1))
    )
    if not 1 <= arguments.ngram_range[0] <= arguments.ngram_range[1] <= 1000:
        parser.error("--ngram-range needs 1 <= MIN <= MAX <= 1000")
    if arguments.delimiter is not None and len(arguments.delimiter) != 1:
        parser.error("--delimiter takes one character")
    output = arguments.output
    if output and not (output.is_file() if output.exists() else output.parent.is_dir()):
        parser.error("the output must be a regular file in a folder that exists")
    if arguments.seed < 0:
        parser.error("--seed must not be negative")
    if output and output.resolve() == arguments.corpus.resolve():
        parser.error("the output would overwrite the corpus")
    return arguments


def in_flags(message: str) -> str:
    """Respells the options that a message from sparsejl names, as this script's flags."""
    message = re.sub(r"\. [^.]*`(decode_errors|keep_types).*", "", message)
    message = re.sub(r"`(quotes|header)=False`", r"--no-\1", message)
    return re.sub(r"`(encoding|delimiter|format|quotes|header)(=True)?`", r"--\1", message)


def main(argv: list[str] | None = None) -> None:
    arguments = parse_arguments(argv)
    names = ("text_column", "id_column", "format", "encoding", "delimiter", "quotes", "header")
    try:
        ids, texts = read_corpus(arguments.corpus, **{n: getattr(arguments, n) for n in names})
    except (OSError, ValueError, ImportError) as error:
        sys.exit(f"Cannot read the corpus: {in_flags(str(error))}")
    if arguments.jaccard:
        X, measure = shingle_rows(texts, arguments.analyzer, arguments.ngram_range), "jaccard"
        groups = find_groups(X, arguments.jaccard, arguments.seed, by_jaccard=True)
    else:
        X, measure = tfidf_rows(texts, arguments.analyzer, arguments.ngram_range), "cosine"
        groups = find_groups(X, arguments.threshold, arguments.seed)

    lines = (json_line(group, ids, measure) for group in groups)
    if arguments.output:
        write_whole(arguments.output, lines)
    else:
        sys.stdout.writelines(lines)
    n_empty = np.count_nonzero(np.diff(X.indptr) == 0)
    print(
        f"Texts: {len(texts):,}. Left out for having no tokens: {n_empty:,}. "
        f"Groups: {len(groups):,}, holding {sum(map(len, groups)):,} texts.",
        file=sys.stderr,
    )


if __name__ == "__main__":
    if hasattr(signal, "SIGPIPE"):  # end quietly when a reader such as `head` has had enough
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    warnings.filterwarnings("ignore", ".* texts are empty or null")  # the last line counts them
    warnings.formatwarning = lambda message, *_: f"Warning: {in_flags(str(message))}\n"
    main()
