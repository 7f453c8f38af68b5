"""Times everyday inputs other than a CSR corpus, beside peers."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.linalg import clarkson_woodruff_transform

from sparsejl import Projection, Sketch
from sparsejl._arrays.number_types import BFLOAT16
from sparsejl._base.machine import usable_cores

from . import peers
from .corpora import Corpora, Matrix, dense_input, zipf_counts
from .report import Report, at_least, at_most, figures, ms
from .timing import Call, race, race_calls

Row = list[str]


def run(corpora: Corpora, report: Report) -> None:
    rows = [
        row
        for part in (gradients, tall, layouts, halves, regrouping, single_calls)
        for row in part(corpora)
    ]
    report.table(None, ["Case", "ms", "Beside", "ms", "We are faster by"], rows)
    headings = ["CSR", "Rows", "Nonzeros a row", "ms", "Faster than MKL by", "Times the floor"]
    report.table(None, headings, short_rows(corpora))
    report.table(None, ["float32 row", "k", "Relative error", "SciPy's"], long_rows())


def _job(X: Matrix, k: int, s: int, **options: object) -> Call:
    return lambda: Projection(k, s, seed=0).transform(X, **options)


def _rows(label: str, times: dict[str, float], targets: dict[str, float]) -> Iterator[Row]:
    """Yields a table row that compares the first time, which is ours, with each of the others."""
    (_, ours), *others = times.items()
    if not others:
        yield [label, ms(ours), "", "", ""]
    for name, seconds in others:
        ratio = seconds / ours
        verdict = at_least(ratio, targets[name]) if name in targets else f"{figures(ratio)}x"
        yield [label, ms(ours), name, ms(seconds), verdict]


def gradients(_: Corpora) -> Iterator[Row]:
    X = np.random.default_rng(0).standard_normal((8, 10**7), np.float32)
    for label, part in [("One dense row", X[:1]), ("Eight dense rows", X)]:
        yield from _rows(f"{label} of 10^7, k = 4096", race({"": _job(part, 4096, 8)}, 9), {})


def tall(_: Corpora) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    features = np.sort(rng.integers(0, 50, (10**6, 10)) + 50 * np.arange(10)).astype(np.int32)
    indptr = np.arange(0, 10**7 + 1, 10, dtype=np.int32)
    inputs = [
        ("Tall dense, 200,000 x 500", rng.standard_normal((200_000, 500))),
        ("Tall CSR, 10^6 x 500", sp.csr_array((rng.random(10**7), features.ravel(), indptr))),
    ]
    for label, A in inputs:
        calls = {"": _job(A.T, 2000, 1)}
        calls["SciPy's `clarkson_woodruff_transform`"] = lambda A=A: clarkson_woodruff_transform(
            A, 2000, 0
        )
        if sp.issparse(A):
            calls["`tocsr()` first"] = lambda A=A: _job(A.T.tocsr(), 2000, 1)()
        targets = {"`tocsr()` first": 1}
        yield from _rows(f"{label}, float64, k = 2000, s = 1", race(calls, 9, 3), targets)


def layouts(_: Corpora) -> Iterator[Row]:
    X = dense_input()
    F = np.asfortranarray(X)
    G = np.random.default_rng(1).standard_normal((X.shape[1], 1024), np.float32)
    blas = "BLAS, Gaussian matrix already built"
    calls = {"": _job(F, 1024, 8), "C order": _job(X, 1024, 8), blas: lambda: F @ G}
    yield from _rows("Fortran order, 4,096 x 16,384", race(calls, 21), {"C order": 1, blas: 20})


def halves(_: Corpora) -> Iterator[Row]:
    X = dense_input()
    inputs = {
        "float16": X.astype(np.float16),
        "bfloat16": (X.view(np.uint32) >> 16).astype(np.uint16).view(BFLOAT16),
    }
    for name, given in inputs.items():
        calls = {"": _job(given, 1024, 8, dtype=np.float32), "float32 input": _job(X, 1024, 8)}
        yield from _rows(f"{name} input, 4,096 x 16,384", race(calls, 21), {"float32 input": 1})


def regrouping(_: Corpora) -> Iterator[Row]:
    """Times CSC and COO input beside converting it to CSR first, at two sizes."""
    small = zipf_counts(50_000, 208).astype(np.float32)
    large = sp.vstack([small] * 10, format="csr")
    converters = {"CSC": sp.csc_array, "Shuffled COO": shuffled}
    for name, convert in converters.items():
        X, Z = convert(small), convert(large)
        calls = {"large": _job(Z, 1024, 8), "small": _job(X, 1024, 8)}
        calls["large first"] = lambda Z=Z: _job(Z.tocsr(), 1024, 8)()
        calls["small first"] = lambda X=X: _job(X.tocsr(), 1024, 8)()
        t = race(calls, 5, 8)
        for size, given in (("small", X), ("large", Z)):
            times = {"": t[size], "`tocsr()` first": t[f"{size} first"]}
            label = f"{name}, {given.nnz / 1e6:.0f} million nonzeros"
            yield from _rows(label, times, {"`tocsr()` first": 1})


def shuffled(X: sp.csr_matrix) -> sp.coo_array:
    X = X.tocoo()
    order = np.random.default_rng(0).permutation(X.nnz)
    return sp.coo_array((X.data[order], (X.row[order], X.col[order])), X.shape)


def single_calls(_: Corpora) -> Iterator[Row]:
    width = 2**17
    indices = np.sort(np.random.default_rng(0).choice(width, 100, replace=False))
    x = sp.csr_matrix((np.ones(100, np.float32), indices, [0, 100]), (1, width))

    projection = Projection(1024, seed=0)
    stored = peers.stored_matrix_peers(x, Projection(1024, seed=0).matrix(width), 1)
    times = race_calls({"": lambda: projection.transform(x), **stored}, 200)
    best = "The best peer, matrix already built"
    times[best] = min(times.pop(name) for name in stored)
    yield from _rows("One row of 100 nonzeros, projection kept", times, {best: 1})

    sketch = Sketch(projection)
    times = race_calls({"": lambda: sketch.update(7, 1.5)}, 200)
    yield from _rows("`Sketch.update`, one id", times, {})


def short_rows(corpora: Corpora) -> Iterator[Row]:
    """Times inputs with few nonzeros a row. Each needs to meet only one of its two targets."""
    inputs = {
        f"Zipf, {width:,} features": zipf_counts(n_rows, words, width).astype(np.float32)
        for n_rows, words, width in [
            (20_000, 16, 170_000),
            (20_000, 44, 50_000),
            (10_000, 90, 2**20),
        ]
    }
    if "sms_spam" in corpora.names:
        inputs["`sms_spam`, three times"] = sp.vstack([corpora.tfidf("sms_spam")] * 3, "csr")
    for name, X in inputs.items():
        calls = {"": _job(X, 1024, 8), "floor": peers.floor(X, 1024, usable_cores())}
        stored = peers.stored_matrix_peers(X, Projection(1024, seed=0).matrix(X.shape[1]), 1)
        t = race({**calls, **{n: call for n, call in stored.items() if n == "MKL/sparse"}}, 31)
        lead = at_least(t["MKL/sparse"] / t[""], 1.3) if "MKL/sparse" in t else ""
        sizes = f"{X.shape[0]:,}", f"{X.nnz / X.shape[0]:.0f}"
        yield [name, *sizes, ms(t[""]), lead, at_most(t[""] / t["floor"], 1.3)]


def long_rows() -> Iterator[Row]:
    """Measures the rounding error of very long float32 rows, against the float64 result."""
    for value, power, k in [(0.1, 7, 64), (1, 8, 16), (0.1, 8, 16), (0.1, 8, 4096)]:
        projection, x = Projection(k, seed=0), np.broadcast_to(np.float32(value), 10**power)
        exact = projection.transform(x, dtype=float)

        def error(y: np.ndarray, exact: np.ndarray = exact) -> str:
            return f"{np.linalg.norm(y - exact) / np.linalg.norm(exact):.1e}"

        scipy = error(projection.matrix(len(x)).astype(np.float32) @ x) if power < 8 else ""
        yield [f"10^{power} values of {value}", str(k), error(projection.transform(x)), scipy]
