"""Measures unusual shapes, scaling, memory, and how soon Ctrl-C stops a call."""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from sparsejl import Projection, Sketch
from sparsejl._native import runtime

from .corpora import Corpora, dense_input, without_repeats
from .report import Report, at_most, figures, ms
from .timing import Call, memory, on_instruction_set, race


def run(corpora: Corpora, report: Report) -> None:
    (name,) = corpora.pick("news20")
    X = corpora.tfidf(name)
    rows = _shapes(name, X)
    report.table(None, ["Case", "ms", "Beside", "ms", "Ratio"], rows)
    report.table(None, ["Input", "Extra MiB", "At ten times the size"], _memory(X))
    report.table(None, ["Case", "ms"], _latencies(X))


def _job(X: object) -> Call:
    return lambda: Projection(1024, seed=0).transform(X)


def _shapes(name: str, X: sp.csr_matrix) -> Iterator[list[str]]:
    joined = sp.vstack([X] * 10, format="csr")
    longer = sp.csr_matrix((joined.data, joined.indices, joined.indptr[::10]), X.shape)
    cases = [
        ("No repeated features, 2^40 columns", _job(without_repeats(X)), f"`{name}`", _job(X), 3),
        ("Ten times the rows", _job(joined), f"`{name}`", _job(X), 11),
        ("Ten times the nonzeros a row", _job(longer), f"`{name}`", _job(X), 11),
    ]
    if "avx512" in runtime.instruction_sets():
        inputs = {f"`{name}`": X, "no repeats": without_repeats(X), "dense": dense_input()}
        for label, data in inputs.items():
            avx2, avx512 = (on_instruction_set(isa, _job(data)) for isa in ("avx2", "avx512"))
            cases.append((f"AVX2 only, {label}", avx2, "AVX-512", avx512, 1.5))
    for label, call, base_label, base, target in cases:
        case, beside = race({"case": call, "base": base}).values()
        yield [label, ms(case), base_label, ms(beside), at_most(case / beside, target)]


_SETUP = """
import numpy as np, scipy.sparse as sp, sparsejl
X = sp.vstack([sp.load_npz(sys.argv[1])] * int(sys.argv[2]), format="csr")
P, options = sparsejl.Projection(1024, seed=0), {{}}
{}
"""
# Adding the size of the output to `before` leaves only the working memory as extra.
_WORK = """
Y = P.transform(X, **options)
before += Y.data.nbytes + Y.indices.nbytes + Y.indptr.nbytes if sp.issparse(Y) else Y.nbytes
"""
_MEMORY_CASES = {
    "CSR": "",
    "CSR, sparse output": "options['dense_output'] = False",
    "CSR, 2^40 columns": "X = sp.csr_array((X.data, X.indices * np.int64(99991), X.indptr),"
    " (X.shape[0], 2**40))",
    "CSR, byte-swapped": "X.data = X.data.astype('>f8')",
    "CSC": "X = X.tocsc()",
    "Dense, 2^22 columns": "X = np.ones((16 * int(sys.argv[2]), 2**22), np.int8)",
    'CSR, "gaussian", k = 64': "P = sparsejl.Projection(64, construction='gaussian')",
    'One CSR row of 2 million values, "gaussian"': "n = 2 * 10**6 * int(sys.argv[2]);"
    " X = sp.csr_array(np.ones((1, n))); P = sparsejl.Projection(64, construction='gaussian')",
}


def _memory(X: sp.csr_matrix) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "X.npz")
        sp.save_npz(path, X, compressed=False)
        for label, change in _MEMORY_CASES.items():
            sizes = [memory(_SETUP.format(change), _WORK, path, copies) for copies in (1, 10)]
            extra = [max(0, peak - before) for before, peak in sizes]
            yield [label, f"{extra[0]:.0f}", at_most(round(extra[1]), 256, "")]


def _latencies(X: sp.csr_matrix) -> Iterator[list[str]]:
    endless = np.broadcast_to(1.0, (64, 2**36))
    for construction in ("block", "gaussian"):
        projection = Projection(1024, construction=construction, seed=0)
        delay = max(_interrupt(lambda p=projection: p.transform(endless)) for _ in range(5))
        yield [
            f'Ctrl-C until a `"{construction}"` call stops, worst of 5',
            at_most(1e3 * delay, 1000, ""),
        ]
    sketch, ids = Sketch(Projection(1024, seed=0)), np.arange(10**6) * 2**20
    yield [
        "`Sketch.update`, a million distinct ids",
        ms(race({"": lambda: sketch.update(ids)})[""]),
    ]
    calls = {
        construction: lambda c=construction: Projection(1024, None, c, seed=0).transform(X)
        for construction in ("block", "dks", "uniform", "sign_consistent", "gaussian")
    }
    for construction, seconds in race(calls).items():
        yield [f'The main job with `"{construction}"`', figures(1e3 * seconds)]


def _interrupt(call: Call) -> float:
    """Sends this process SIGINT during the call, and returns the seconds until the call stops."""
    sent = []

    def send() -> None:
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Timer(0.7, send).start()
        call()
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    finally:
        signal.signal(signal.SIGINT, before)
    raise RuntimeError("the call ended before it was interrupted")
