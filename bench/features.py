"""Times the way from named features to vectors, including making the projection."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import scipy.sparse as sp
from sklearn.feature_extraction import FeatureHasher as Theirs

import sparsejl
from sparsejl import FeatureProjection, Projection
from sparsejl.feature_extraction import FeatureHasher

from . import baseline
from .corpora import Corpora
from .report import Report, at_least, at_most, figures, ms
from .timing import Call, memory, race, race_calls

# FeatureHasher has one thread, so every contender gets one. polars reads this as it is imported.
os.environ["POLARS_MAX_THREADS"] = "1"
import polars as pl

K, N_ROWS, WIDTH = 256, 200_000, 2**31 - 1
COLUMNS = [f"C{number}" for number in range(1, 27)]
_OURS = f"""
from sparsejl._cli.main import main
flags = ["--categorical", "{",".join(COLUMNS)}", "-k", "{K}", "--seed", "0"]
assert main(["embed", sys.argv[1], *flags, "-o", sys.argv[2]]) == 0
"""
_PEER = f"""
import pandas as pd, scipy.sparse as sp
from sklearn.feature_extraction import FeatureHasher
path = sys.argv[1]
frame = pd.read_csv(path, dtype=str) if path.endswith("csv") else pd.read_parquet(path)
X = FeatureHasher({K}, dtype="f").transform(frame.fillna(0).to_dict("records"))
sp.save_npz(sys.argv[2], X, compressed=False)
"""


def run(corpora: Corpora, report: Report) -> None:
    frames = tables(corpora)
    tokens = [re.findall(r"\b\w\w+\b", text.lower()) for text in corpora.texts()]
    comparisons = baseline.Comparisons()
    rows = [row for label, frame in frames.items() for row in _tables(label, frame, comparisons)]
    rows += _objects("Token lists", tokens, "string", None, 4)
    headings = ["Input", "ms", "On two threads", "Beside", "ms", "Faster by"]
    report.table(None, headings, [*rows, _one_record(next(iter(frames.values())))])
    comparisons.show(report)
    rows = [row for label, frame in frames.items() for row in _files(label, frame)]
    report.table(None, ["Input", "Process", "Seconds", "Peak MiB", "Faster by"], rows)


def tables(corpora: Corpora) -> dict[str, pd.DataFrame]:
    if (path := corpora.table("criteo")) is None:
        return {"No repeats": _distinct()}
    sample = pd.read_csv(path, usecols=COLUMNS, dtype=str)
    return {"Criteo": pd.concat([sample] * 50, ignore_index=True), "No repeats": _distinct()}


def _distinct() -> pd.DataFrame:
    """A table of 5.2 million distinct values, each of eight hex digits as Criteo's are."""
    ids = np.random.default_rng(0).permutation(N_ROWS * len(COLUMNS)) * 811
    texts = np.array([f"{id:08x}" for id in ids.tolist()], object)
    return pd.DataFrame(texts.reshape(N_ROWS, -1), columns=COLUMNS)


def embedding(
    records: object, names: list[str] | None, n_jobs: int, library: ModuleType = sparsejl
) -> Call:
    return lambda: library.FeatureProjection(
        library.Projection(K, seed=0), categorical=names
    ).transform(records, n_jobs=n_jobs)


def by_scikit_learn(frame: pd.DataFrame) -> Call:
    filled = frame.astype(object).fillna(0)  # FeatureHasher skips a 0
    return lambda: Theirs(K, dtype="f").transform(filled.to_dict("records"))


def by_polars(table: pa.Table) -> Call:
    return partial(_hashed_by_polars, pl.from_arrow(table))


def _hashed_by_polars(frame: pl.DataFrame) -> np.ndarray:
    """This takes a null for a value, and its hash may change between versions of polars."""
    hashes = [(pl.col(c).hash(n) // 2**33).cast(pl.Int32) for n, c in enumerate(frame.columns)]
    ids = frame.select(hashes).to_numpy(order="c").ravel()
    indptr = np.arange(0, len(ids) + 1, frame.width, dtype=np.int32)
    X = sp.csr_array((np.ones(len(ids), np.float32), ids, indptr), (len(frame), WIDTH + 1))
    return Projection(K, seed=0).transform(X, n_jobs=1)


def _tables(
    label: str, frame: pd.DataFrame, comparisons: baseline.Comparisons
) -> Iterator[list[str]]:
    table = pa.Table.from_pandas(frame).combine_chunks()
    frames = {
        "pandas of objects": frame.astype(object),
        "pandas of Arrow strings": table.to_pandas(types_mapper=pd.ArrowDtype),
        "Arrow": table,
        "polars": pl.from_arrow(table),
    }
    rows = FeatureProjection(Projection(K), categorical=COLUMNS).vectorize(table).astype("f")
    calls = {
        (kind, n): embedding(given, COLUMNS, n) for kind, given in frames.items() for n in (1, 2)
    }
    calls["hasher"] = by_scikit_learn(frame)
    calls["polars"] = by_polars(table)
    calls["floor"] = lambda: Projection(K, seed=0).transform(rows, n_jobs=1)
    if old := baseline.library:
        calls["earlier"] = baseline.its_own_modules()(embedding(table, COLUMNS, 1, old))
    t = race(calls, 9, 10)
    comparisons.add(f"{label}: Arrow", 1.3, t["Arrow", 1], t.get("earlier"))
    for kind in frames:
        lead = at_least(t["hasher"] / t[kind, 1], 20)
        ours = [f"{label}: {kind}", ms(t[kind, 1]), ms(t[kind, 2])]
        yield [*ours, "`to_dict` and `FeatureHasher`", ms(t["hasher"]), lead]
    beside, lead = "polars' `hash` and `Projection`", at_least(t["polars"] / t["polars", 1], 1)
    yield ["The same", ms(t["polars", 1]), "", beside, ms(t["polars"]), lead]
    beside, lead = "`Projection` alone, on hashed rows", figures(t["floor"] / t["polars", 1])
    yield ["The same", ms(t["polars", 1]), "", beside, ms(t["floor"]), f"{lead}x"]
    filled = frames["pandas of objects"].fillna(0)
    dicts = [{n: v for n, v in row.items() if v} for row in filled.to_dict("records")]
    yield from _objects(f"{label}: dicts", dicts, "dict", COLUMNS, 3)


def _objects(
    label: str, records: list, input_type: str, names: list[str] | None, target: float
) -> Iterator[list[str]]:
    def drop_in(n_jobs: int) -> Call:
        return lambda: FeatureHasher(input_type=input_type, n_jobs=n_jobs).transform(records)

    calls = {(label, n): embedding(records, None, n) for n in (1, 2)}
    if names:
        calls |= {
            ("The same, with the fields named", n): embedding(records, names, n) for n in (1, 2)
        }
    calls |= {("The same, to our `FeatureHasher`", n): drop_in(n) for n in (1, 2)}
    t = race({**calls, "theirs": lambda: Theirs(input_type=input_type).transform(records)}, 9, 8)
    for name in dict.fromkeys(name for name, _ in calls):
        lead = at_least(t["theirs"] / t[name, 1], target)
        yield [name, ms(t[name, 1]), ms(t[name, 2]), "`FeatureHasher` alone", ms(t["theirs"]), lead]


def _one_record(frame: pd.DataFrame) -> list[str]:
    kept, hasher = FeatureProjection(Projection(K, seed=0)), Theirs()
    one = [frame.iloc[0].dropna().to_dict()]
    calls = {"ours": lambda: kept.transform(one), "theirs": lambda: hasher.transform(one)}
    ours, theirs = race_calls(calls, 500, 31).values()
    label, lead = "One dict, with the projection kept", at_least(theirs / ours, 10)
    return [label, ms(ours), "", "`FeatureHasher` alone", ms(theirs), lead]


def _files(label: str, frame: pd.DataFrame) -> Iterator[list[str]]:
    table = pa.Table.from_pandas(frame)
    plain = pyarrow.csv.WriteOptions(quoting_style="none")
    with tempfile.TemporaryDirectory() as folder:
        for kind, write in {
            "CSV": lambda rows, path: pyarrow.csv.write_csv(rows, path, plain),
            "Parquet": pq.write_table,
        }.items():
            source = Path(folder, f"in.{kind.lower()}")
            write(table, source)
            ours, two, disk, peer = _processes(source, 5, "ours", "two", "disk", "peer").values()
            title = f"{label}: {kind}, {source.stat().st_size / 1e6:.0f} MB"
            yield [title, "`sparsejl embed`", figures(two[0]), figures(two[1]), ""]
            yield ["", "The same, on one core", figures(ours[0]), figures(ours[1]), ""]
            yield ["", "Writing and syncing as many bytes, alone", figures(disk[0]), "", ""]
            lead = at_least(peer[0] / ours[0], 10)
            yield ["", "pandas, `FeatureHasher` and a save, on one core", *map(figures, peer), lead]
            write(pa.concat_tables([table] * 10), source)
            seconds, peak = _processes(source, 1, "two")["two"]
            growth = at_most(peak / two[1], 1.25)
            yield [
                "",
                "`sparsejl embed`, ten times that",
                figures(seconds),
                f"{peak:.0f}, {growth}",
                "",
            ]


def _processes(source: Path, rounds: int, *names: str) -> dict[str, tuple[float, float]]:
    """Returns the seconds and the peak MiB of each of the named contenders."""
    output, peaks = source.with_name("out.npy"), {"disk": 0.0}

    def process(name: str, code: str, n_cores: int) -> Call:
        setup = f"import os; os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{n_cores}])"
        return lambda: peaks.update({name: memory(setup, code, source, output)[1]})

    def write_and_sync() -> None:
        with output.open("wb") as file:
            file.writelines([bytes(4 * K * 1000)] * (N_ROWS // 1000))
            os.fsync(file.fileno())

    def clear() -> None:
        for path in source.parent.glob("out.npy*"):
            path.unlink()
        subprocess.run(["sync"], check=True)

    calls = {
        "ours": process("ours", _OURS, 1),
        "two": process("two", _OURS, 2),
        "disk": write_and_sync,
        "peer": process("peer", _PEER, 1),
    }
    times = race({name: calls[name] for name in names}, rounds, 10, clear, warms_up=False)
    return {name: (seconds, peaks[name]) for name, seconds in times.items()}
