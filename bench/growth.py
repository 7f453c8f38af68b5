"""Times each route at one size and at ten times that, beside the cost of its fresh pages."""

import timeit
from collections.abc import Callable
from types import ModuleType

import numpy as np
import pyarrow as pa
import scipy.sparse as sp

import sparsejl

from . import baseline
from .corpora import Corpora, zipf_counts
from .report import Report, at_most, figures, ms
from .shapes import shuffled
from .timing import Call, best_run, user_seconds

MOST_GROWTH = 13
Job = Callable[[ModuleType], object]


def run(_: Corpora, report: Report) -> None:
    X = zipf_counts(50_000, 208).astype(np.float32)
    cases = {
        "CSR, 8 million nonzeros": lambda n: _projecting(sp.vstack([X] * n, format="csr")),
        "CSC": lambda n: _projecting(sp.vstack([X] * n, format="csr").tocsc()),
        "COO, shuffled": lambda n: _projecting(shuffled(sp.vstack([X] * n, format="csr"))),
        "`with_idf`, a million distinct tokens": lambda n: _counting(_token_lists(n * 40_000, 25)),
        "One record of a million distinct tokens": lambda n: _embedding(_token_lists(1, n * 10**6)),
    }
    comparisons = baseline.Comparisons()
    rows = [_growth(label, make(1), make(10), comparisons) for label, make in cases.items()]
    headings = ["Input", "ms", "Ten times the size, ms", "Ratio", "Without the system's time"]
    report.table(None, headings, rows)
    comparisons.show(report)


def _growth(label: str, small: Job, large: Job, comparisons: baseline.Comparisons) -> list[str]:
    calls: dict[str, Call] = {"small": lambda: small(sparsejl), "large": lambda: large(sparsejl)}
    if baseline.library:
        for size, job in {"earlier small": small, "earlier large": large}.items():
            calls[size] = baseline.its_own_modules()(lambda job=job: job(baseline.library))
    t = {name: best_run(call, 7, 7) for name, call in calls.items()}
    own = _user_seconds(calls["large"], 5) / _user_seconds(calls["small"], 30)
    growth = at_most(t["large"] / t["small"], MOST_GROWTH)
    for size in ("small", "large"):
        comparisons.add(f"{label}: {size}", baseline.NO_SLOWER, t[size], t.get(f"earlier {size}"))
    return [label, ms(t["small"]), ms(t["large"]), growth, f"{figures(own)}x"]


def _user_seconds(call: Call, n_calls: int) -> float:
    return timeit.timeit(call, timer=user_seconds, number=n_calls) / n_calls


def _token_lists(n_rows: int, length: int) -> pa.Array:
    tokens = pa.array(np.arange(n_rows * length)).cast(pa.string())
    return pa.ListArray.from_arrays(np.arange(0, len(tokens) + 1, length, np.int32), tokens)


def _projecting(X: sp.spmatrix) -> Job:
    return lambda library: library.Projection(1024, seed=0).transform(X)


def _counting(records: pa.Array) -> Job:
    return lambda library: library.FeatureProjection(library.Projection(256)).with_idf(records)


def _embedding(records: pa.Array) -> Job:
    return lambda library: library.FeatureProjection(library.Projection(256)).transform(records)
