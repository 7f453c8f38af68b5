"""Times the README's jobs. We get our median run, and each peer its best."""

import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import scipy.sparse as sp
from joblib import Parallel, delayed
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection

from sparsejl import Projection, TextProjection
from sparsejl._base.machine import usable_cores

from . import features, peers
from .corpora import Corpora, dense_input, error_99
from .report import Report, at_least, at_most, new_figure, rounded
from .timing import Call, best_run, race, user_seconds

K, N_BITS = 1024, 4096
_best = partial(best_run, fewest=5, most=41)


class _Result(NamedTuple):
    job: str
    ours: float
    peer: str
    theirs: float
    target: float | None = None
    in_readme: bool = True


def run(corpora: Corpora, report: Report) -> None:
    (name,) = corpora.pick("news20")
    X, threads = corpora.tfidf(name), usable_cores()
    results = [
        *_text(corpora.texts(), threads),
        *_sparse(report, name, X, threads),
        _bits(X, threads),
        *_records(corpora),
        _dense(),
    ]
    for result in results:
        if result.target:
            print(result.job, result.peer, at_least(result.theirs / result.ours, result.target))
    _table(report, "headline", results, range(5))
    _table(report, "readme", [result for result in results if result.in_readme], (0, 1, 2, 4))


def _table(report: Report, name: str, results: list[_Result], columns: range | tuple) -> None:
    rows = []
    for n, (job, ours, peer, theirs, *_) in enumerate(results):
        start = ["", ""] if n and results[n - 1].job == job else [job, rounded(1e3 * ours)]
        rows.append([*start, peer, rounded(1e3 * theirs), f"{rounded(theirs / ours)}x"])
    report.table(name, ["Job", "Our ms", "Beside", "Its ms", "Faster by"], rows, columns=columns)


def _median(call: Call) -> float:
    return race({"": call}, 41)[""]


def _text(texts: list[str], threads: int) -> Iterator[_Result]:
    hasher, size = HashingVectorizer(dtype=np.float32), -(-len(texts) // threads)
    parts = [texts[start : start + size] for start in range(0, len(texts), size)]
    theirs = _best(lambda: Parallel(threads)(map(delayed(hasher.transform), parts)))
    for job, k, dtype in [("Raw text", K, "float32"), (f"Text to {N_BITS:,} bits", N_BITS, "bits")]:
        ours = _median(
            lambda k=k, dtype=dtype: TextProjection(Projection(k, seed=0)).transform(
                texts, dtype=dtype
            )
        )
        yield _Result(job, ours, "`HashingVectorizer` alone", theirs)


def _sparse(report: Report, name: str, X: sp.csr_matrix, threads: int) -> Iterator[_Result]:
    ours = {s: lambda s=s: Projection(K, s, seed=0).transform(X) for s in (1, 2, 4, 8, 16, 64)}
    times = race({"floor": peers.floor(X, K, threads), **ours}, 41)
    stored = peers.stored_matrix_peers(X, Projection(K, seed=0).matrix(X.shape[1]), threads)
    gaussian, sparse = "`GaussianRandomProjection`", "`SparseRandomProjection`"
    mkl, scipy = "MKL, our matrix already built", "SciPy, our matrix already built"
    forms = {
        gaussian: [lambda: GaussianRandomProjection(K, random_state=0).fit_transform(X)],
        sparse: [
            lambda d=d: SparseRandomProjection(K, dense_output=d, random_state=0).fit_transform(X)
            for d in (False, True)
        ],
        scipy: [call for label, call in stored.items() if not label.startswith("MKL")],
        mkl: [call for label, call in stored.items() if label.startswith("MKL")],
    }
    for peer, calls in forms.items():
        # The estimators have one thread, and fill gigabytes of fresh pages, whose cost is the
        # machine's. It would nearly double the Gaussian one's time here, so it is left out.
        clock = user_seconds if peer in (gaussian, sparse) else time.perf_counter
        if calls:
            times[peer] = min(_best(call, clock=clock) for call in calls)
    error = {s: error_99(X, call()) for s, call in ours.items()}
    for peer, calls in forms.items():
        if calls:
            result = calls[0]()
            error[peer] = error_99(X, np.vstack(result) if isinstance(result, list) else result)
    report.text(
        "headline-errors",
        f"In squared length, 99% of the TF-IDF rows are off by up to {error[8]:.2f}, as against "
        f"{error[gaussian]:.2f} with {gaussian} and {error[sparse]:.2f} with {sparse}. We take "
        f"{at_most(times[8] / times['floor'], 2)} the time of reading the input and filling "
        "a fresh output, which is the *floor*.",
    )
    _plot(report, name, times, error)
    for peer, target in {gaussian: 200, sparse: 30, scipy: None, mkl: 3.5}.items():
        if peer in times:
            yield _Result("Sparse TF-IDF", times[8], peer, times[peer], target, peer != scipy)


def _plot(report: Report, name: str, times: dict, error: dict) -> None:
    figure, (ax,) = new_figure()
    ours = [s for s in error if isinstance(s, int)]
    label = f"sparsejl, s = {', '.join(map(str, ours))}"
    ax.plot([1e3 * times[s] for s in ours], [error[s] for s in ours], "o-", label=label)
    for peer, marker in zip([peer for peer in error if peer not in ours], "s^vD", strict=False):
        ax.plot(1e3 * times[peer], error[peer], marker, label=peer.strip("`"))
    ax.axvline(1e3 * times["floor"], color="grey", linestyle=":", label="floor")
    ax.set(
        xscale="log",
        ylim=0,
        xlabel="ms",
        ylabel="99% error in squared norm",
        title=f"{name}, k = {K}",
    )
    ax.legend(fontsize=8)
    report.figure("time_against_distortion", figure)


def _bits(X: sp.csr_matrix, threads: int) -> _Result:
    G = np.random.default_rng(1).standard_normal((X.shape[1], N_BITS), np.float32)
    theirs = min(map(_best, peers.simhashes(X, G, threads)))
    ours = _median(lambda: Projection(N_BITS, seed=0).transform(X, dtype="bits"))
    return _Result(f"TF-IDF to {N_BITS:,} bits", ours, "SimHash, its matrix already built", theirs)


def _records(corpora: Corpora) -> Iterator[_Result]:
    frame = next(iter(features.tables(corpora).values()))
    table = pa.Table.from_pandas(frame).combine_chunks()
    embedding = partial(features.embedding, names=features.COLUMNS, n_jobs=1)
    theirs = _best(features.by_scikit_learn(frame))
    peer, ours = "`to_dict` and `FeatureHasher`", _median(embedding(table))
    yield _Result("Categories in Arrow", ours, peer, theirs, 20)
    by_polars = _best(features.by_polars(table))
    yield _Result("Categories in Arrow", ours, "polars' `hash`, then ours", by_polars, 1, False)
    ours = _median(embedding(frame.astype(object)))
    yield _Result("The same as Python's strings", ours, peer, theirs, None, False)


def _dense() -> _Result:
    X = dense_input()
    G = np.random.default_rng(1).standard_normal((X.shape[1], K), np.float32)
    theirs, ours = _best(lambda: X @ G), _median(lambda: Projection(K, seed=0).transform(X))
    peer = "BLAS, a Gaussian matrix already built"
    return _Result("A dense 4,096 x 16,384 array", ours, peer, theirs, 20)
