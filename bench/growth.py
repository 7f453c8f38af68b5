"""Times each route at one size and at ten times that, beside the cost of its fresh pages."""

import resource
from collections.abc import Callable
from types import ModuleType

import numpy as np
import pyarrow as pa
import scipy.sparse as sp

import sparsejl

from . import baseline
from .corpora import Corpora
from .report import Report, at_most, figures, ms
from .timing import Call, race

MOST_GROWTH = 13
Job = Callable[[ModuleType], object]


def run(corpora: Corpora, report: Report) -> None:
    (name,) = corpora.pick("news20")
    X = corpora.tfidf(name)
    cases = {
        "CSR": lambda n: _projecting(sp.vstack([X] * n, format="csr")),
        "CSC": lambda n: _projecting(sp.vstack([X] * n, format="csr").tocsc()),
        "COO, shuffled": lambda n: _projecting(_shuffled(sp.vstack([X] * n, format="coo"))),
        "`with_idf`, distinct tokens": lambda n: _counting(_token_lists(n * 40_000, 25)),
        "One record of distinct tokens": lambda n: _embedding(_token_lists(1, n * 10**6)),
    }
    rows = [[label, *_growth(make(1), make(10))] for label, make in cases.items()]
    headings = ["Input", "ms", "Ten times the size, ms", "Ratio", "Without the system's time"]
    report.table("growth", headings + ["The baseline, ms"] * bool(baseline.library), rows)


def _growth(small: Job, large: Job) -> list[str]:
    calls: dict[str, Call] = {"small": lambda: small(sparsejl), "large": lambda: large(sparsejl)}
    if baseline.library:
        for size, job in {"earlier small": small, "earlier large": large}.items():
            calls[size] = baseline.its_own_modules()(lambda job=job: job(baseline.library))
    t = race(calls, 7)
    own = _user_seconds(calls["large"], 5) / _user_seconds(calls["small"], 50)
    growth = at_most(t["large"] / t["small"], MOST_GROWTH)
    earlier = [f"{ms(t['earlier small'])}, {ms(t['earlier large'])}"] if baseline.library else []
    return [ms(t["small"]), ms(t["large"]), growth, f"{figures(own)}x", *earlier]


def _user_seconds(call: Call, n_calls: int) -> float:
    """The system's time, which this leaves out, is nearly all spent on fresh pages."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_utime
    for _ in range(n_calls):
        call()
    return (resource.getrusage(resource.RUSAGE_SELF).ru_utime - before) / n_calls


def _shuffled(X: sp.coo_matrix) -> sp.coo_matrix:
    order = np.random.default_rng(0).permutation(X.nnz)
    return sp.coo_matrix((X.data[order], (X.row[order], X.col[order])), X.shape)


def _token_lists(n_rows: int, length: int) -> pa.Array:
    tokens = pa.array(np.arange(n_rows * length)).cast(pa.string())
    return pa.ListArray.from_arrays(np.arange(0, len(tokens) + 1, length, np.int32), tokens)


def _projecting(X: sp.spmatrix) -> Job:
    return lambda library: library.Projection(256, seed=0).transform(X)


def _counting(records: pa.Array) -> Job:
    return lambda library: library.FeatureProjection(library.Projection(256)).with_idf(records)


def _embedding(records: pa.Array) -> Job:
    return lambda library: library.FeatureProjection(library.Projection(256)).transform(records)
