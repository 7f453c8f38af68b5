"""The inputs: corpora that the user gives, and synthetic ones."""

import json
import lzma
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.feature_extraction.text import TfidfTransformer

Matrix = sp.spmatrix | sp.sparray | np.ndarray


class Labelled(NamedTuple):
    texts: list[str]
    labels: np.ndarray


class Corpora:
    """The corpus files named on the command line, with synthetic stand-ins for missing ones."""

    def __init__(self, paths: list[Path]) -> None:
        self._paths = {path.stem: path for path in paths if path.suffix == ".npz"}
        texts = [path for path in paths if path.name.endswith(".jsonl.xz")]
        self._xquad_path = next((path for path in texts if path.name.startswith("xquad")), None)
        self._debian_path = next((p for p in texts if p.name.startswith("paragraphs")), None)
        special = (self._xquad_path, self._debian_path)
        self._text_path = next((path for path in texts if path not in special), None)
        self._tables = {p.name.split(".")[0]: p for p in paths if p.name.endswith(".csv.xz")}
        self.names = list(self._paths) or ["zipf"]

    def pick(self, *wanted: str) -> list[str]:
        """Returns the wanted names that are available, or else the first available name."""
        return [name for name in wanted if name in self.names] or self.names[:1]

    def tfidf(self, name: str, dtype: type = np.float32) -> sp.csr_matrix:
        counts = sp.load_npz(self._paths[name]) if self._paths else zipf_counts(18_000, 220)
        return sp.csr_matrix(TfidfTransformer().fit_transform(counts), dtype=dtype)

    def texts(self) -> list[str]:
        if self._text_path is None:
            ranks = np.exp(np.random.default_rng(0).uniform(0, 12, (18_000, 280))).astype(int)
            return [" ".join(f"w{rank}" for rank in row) for row in ranks.tolist()]
        return _read_texts(self._text_path)

    def labelled_texts(self) -> tuple[Labelled, Labelled] | None:
        """Returns the training texts and the test texts, if they have a `label` and a `split`."""
        rows = _read_rows(self._text_path) if self._text_path else [{}]
        if not {"label", "split"} <= rows[0].keys():
            return None

        def split(name: str) -> Labelled:
            chosen = [row for row in rows if row["split"] == name]
            return Labelled([r["text"] for r in chosen], np.array([r["label"] for r in chosen]))

        return split("train"), split("test")

    def near_duplicate_texts(self) -> tuple[str, list[str]]:
        """Returns a heading and texts: Debian's paragraphs if they were given, or else `texts`."""
        if self._debian_path is not None:
            return "Debian's paragraphs", _read_texts(self._debian_path)
        print("\nNo paragraphs.jsonl.xz was given: tools/make_paragraphs.py builds it")
        return "Stand-in texts", self.texts()

    def xquad(self) -> dict[str, list[dict]]:
        """Returns XQuAD's paragraphs (`text` and `questions`) by language, if it was given."""
        by_language: dict[str, list[dict]] = {}
        if self._xquad_path is not None:
            for paragraph in _read_rows(self._xquad_path):
                by_language.setdefault(paragraph["language"], []).append(paragraph)
        return by_language

    def table(self, name: str) -> Path | None:
        return self._tables.get(name)

    def labels(self, name: str) -> np.ndarray | None:
        path = self._paths[name].with_suffix(".labels.npy") if self._paths else None
        return np.load(path) if path and path.exists() else None


def _read_rows(path: Path) -> list[dict]:
    with lzma.open(path) as file:
        return list(map(json.loads, file))


def _read_texts(path: Path) -> list[str]:
    return [row["text"] for row in _read_rows(path)]


def zipf_counts(n_rows: int, words: int, width: int = 170_000) -> sp.csr_matrix:
    """Returns term counts of random texts, each of `words` words that follow Zipf's law."""
    rng = np.random.default_rng(0)
    ranks = np.exp(rng.uniform(0, np.log(width), n_rows * words)).astype(np.int64) - 1
    arrays = (np.ones(len(ranks)), rng.permutation(width)[ranks], words * np.arange(n_rows + 1))
    counts = sp.csr_matrix(arrays, (n_rows, width))
    counts.sum_duplicates()
    return counts


def zipf_ids(n_rows: int, n_fields: int, exponent: float) -> sp.csr_matrix:
    """Returns rows as hashed categories give: an id below 2^31 for each field, by Zipf's law."""
    ranks = np.random.default_rng(0).zipf(exponent, (n_rows, n_fields)).astype(np.uint64)
    names = ranks * np.uint64(n_fields) + np.arange(n_fields, dtype=np.uint64)
    ids = (names * np.uint64(0xD6E8FEB86659FD93) >> np.uint64(20)) % np.uint64(2**31 - 1)
    arrays = np.ones(ids.size, np.float32), ids.ravel(), n_fields * np.arange(n_rows + 1)
    return sp.csr_matrix(arrays, (n_rows, 2**31 - 1))


def without_repeats(X: sp.csr_matrix) -> sp.csr_matrix:
    """Moves each value to a random feature below 2^40, so that features almost never repeat."""
    indices = np.random.default_rng(0).integers(0, 2**40, X.nnz)
    return sp.csr_matrix((X.data, indices, X.indptr), (X.shape[0], 2**40))


def dense_input(dtype: type = np.float32) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((4096, 16384), dtype)


def flat_copies(x: np.ndarray, copies: int, stride: int = 1) -> sp.csr_array:
    """Returns rows that each hold x scaled to length 1, on features that no other row uses."""
    values = np.tile(x / np.linalg.norm(x), copies)
    indptr = len(x) * np.arange(copies + 1)
    return sp.csr_array((values, stride * np.arange(len(values)), indptr), (copies, 2**62))


def squared_norms(X: Matrix) -> np.ndarray:
    if sp.issparse(X):
        return np.asarray(X.multiply(X).sum(axis=1), dtype=float).ravel()
    return np.einsum("ij,ij->i", X, X, dtype=float)


def errors(X: Matrix, Y: Matrix) -> np.ndarray:
    """Returns the relative error in each row's squared norm, skipping the zero rows of X."""
    before = squared_norms(X)
    return squared_norms(Y)[before > 0] / before[before > 0] - 1


def error_99(X: Matrix, Y: Matrix) -> float:
    """Returns the relative error in squared norm that 99% of the rows stay within."""
    return float(np.quantile(np.abs(errors(X, Y)), 0.99))
