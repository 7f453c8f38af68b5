"""Every input, k, s and type, beside the floor and the peers."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from sparsejl import Projection
from sparsejl._base.machine import usable_cores
from sparsejl._native import runtime

from . import peers
from .corpora import Corpora, dense_input, without_repeats, zipf_counts
from .report import Report, figures, ms
from .timing import Call, on_instruction_set, race, race_calls

SIZES = list(itertools.product((128, 1000, 1024, 8192), (1, 8, 20, 64)))
PEERS = ("MKL", "SciPy", "scikit-learn")
FORMS = ("avx2", "portable", "int64", "CSC", "COO", "Fortran")


def run(corpora: Corpora, report: Report) -> None:
    grid, other, judged = [], [], []
    for name, X in _inputs(corpora):
        for dtype in (np.float32, np.float64):
            typed = X.astype(dtype)
            forms = _forms(typed)
            for k, s in SIZES:
                label = [name, np.dtype(dtype).name, k, s]
                times = _cell(typed, forms, k, s)
                ratio = _ratio(times, "ours")
                own = [ms(times.get(key)) for key in ("floor", "ours", *FORMS)]
                theirs = [ms(peers.best_of(times, peer)) for peer in PEERS]
                grid.append([*label, *own, *theirs, _marked(ratio)])
                print(*grid[-1], flush=True)
                if ratio is not None and s >= 8 and X.size >= 10**6:
                    judged.append((ratio, label))
                if dtype is np.float32 and name in (*corpora.pick("news20"), "dense"):
                    other.append([name, k, s, *_other_modes(typed, k, s)])
    headings = ["Input", "Type", "k", "s", "Floor", "sparsejl", *FORMS, *PEERS, "Lead"]
    report.table("sweep", headings, grid)
    modes = ("One thread", "Sparse output", "One row")
    headings = [text for mode in modes for text in (mode, "Best peer", "Lead")]
    report.table("sweep-modes", ["Input", "k", "s", *headings], other)
    lost = [
        f"{name} {kind} k = {k}, s = {s} ({figures(r)}x)"
        for r, (name, kind, k, s) in judged
        if r <= 1
    ]
    report.text(
        "sweep-summary",
        f"Of the {len(judged)} cells with s >= 8, a million nonzeros and a peer, sparsejl is "
        f"fastest in {len(judged) - len(lost)}; the median lead is "
        f"{figures(np.median([r for r, _ in judged]))}x. Lost: {'; '.join(lost) or 'none'}.",
    )


def _inputs(corpora: Corpora) -> Iterator[tuple[str, Any]]:
    for name in corpora.names:
        yield name, corpora.tfidf(name)
    yield "ten-word texts", zipf_counts(20_000, 10)
    yield "no repeats", without_repeats(corpora.tfidf(*corpora.pick("news20")))
    yield "dense", dense_input()


def _forms(X: Any) -> dict[str, Any]:
    if not sp.issparse(X):
        return {"Fortran": np.asfortranarray(X)}
    coo = X.tocoo()
    order = np.random.default_rng(0).permutation(X.nnz)
    forms = {"COO": sp.coo_array((coo.data[order], (coo.row[order], coo.col[order])), X.shape)}
    if X.indices.dtype == np.int32:
        forms["CSC"], forms["int64"] = X.tocsc(), X.copy()
        forms["int64"].indices, forms["int64"].indptr = (
            a.astype(np.int64) for a in (X.indices, X.indptr)
        )
    return forms


def _job(X: Any, k: int, s: int, **options: Any) -> Call:
    return lambda: Projection(k, s, seed=0).transform(X, **options)


def _peers(X: Any, k: int, s: int, threads: int, dense_output: bool = True) -> dict[str, Call]:
    if X.shape[1] > 2**24:
        return {}
    A = Projection(k, s, seed=0).matrix(X.shape[1])
    return peers.stored_matrix_peers(X, A, threads, dense_output)


def _cell(X: Any, forms: dict[str, Any], k: int, s: int) -> dict[str, float]:
    threads = usable_cores()
    calls = {"floor": peers.floor(X, k, threads), "ours": _job(X, k, s)}
    for name in runtime.instruction_sets()[1:]:
        calls[name] = on_instruction_set(name, calls["ours"])
    calls.update({name: _job(form, k, s) for name, form in forms.items()})
    return race({**calls, **_peers(X, k, s, threads)}, 3, 0.3)


def _other_modes(X: Any, k: int, s: int) -> Iterator[str]:
    with threadpool_limits(1):
        yield from _duel(race({"ours": _job(X, k, s, n_jobs=1), **_peers(X, k, s, 1)}, 3, 0.3))
    rivals = _peers(X, k, s, usable_cores(), dense_output=False) if sp.issparse(X) else {}
    yield from _duel(race({"ours": _job(X, k, s, dense_output=False), **rivals}, 3, 0.3))
    projection, x = Projection(k, s, seed=0), X[:1]
    yield from _duel(
        race_calls({"ours": lambda: projection.transform(x), **_peers(x, k, s, 1)}, 10, 3)
    )


def _best_peer(times: dict[str, float]) -> float | None:
    return min((seconds for name, seconds in times.items() if "/" in name), default=None)


def _ratio(times: dict[str, float], name: str) -> float | None:
    best = _best_peer(times)
    return None if best is None else best / times[name]


def _marked(ratio: float | None) -> str:
    if ratio is None:
        return "-"
    return f"{ratio:.2f}" if ratio > 1 else f"**{ratio:.2f}**"


def _duel(times: dict[str, float]) -> list[str]:
    return [ms(times["ours"]), ms(_best_peer(times)), _marked(_ratio(times, "ours"))]
