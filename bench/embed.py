"""Times `sparsejl embed` as a whole process, on a repeated corpus in three file formats."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.datasets import dump_svmlight_file

from .corpora import Corpora
from .report import Report, at_least, at_most, figures
from .timing import memory, race

K = 1024
_OURS = """
from sparsejl._cli.main import main
assert main(["embed", sys.argv[1], "-k", "1024", "--seed", "0", "-o", *sys.argv[2:]]) == 0
"""
_PEER = """
import numpy as np
from sklearn.random_projection import SparseRandomProjection
{read}
Y = SparseRandomProjection(1024, dense_output=True).fit_transform(X)
{save}
"""
_READ_SVMLIGHT = """
from sklearn.datasets import load_svmlight_file
X = load_svmlight_file(sys.argv[1], dtype=np.float32, zero_based=True)[0]
"""
_READ_TEXTS = """
import pandas as pd
from sklearn.feature_extraction.text import HashingVectorizer
frame = pd.{call}
X = HashingVectorizer(alternate_sign=False, dtype=np.float32).transform(frame["text"])
"""
_SAVE_NPY = "np.save(sys.argv[2], Y)"
_SAVE_PARQUET = """
import pyarrow as pa, pyarrow.parquet as pq
vectors = pa.FixedSizeListArray.from_arrays(Y.ravel(), 1024)
table = pa.table({"id": frame["id"], "embedding": vectors})
pq.write_table(table, sys.argv[2], compression="none", use_dictionary=False, write_statistics=False)
"""


class _Job(NamedTuple):
    """A conversion from one file format to another, with its peer and its targets."""

    title: str
    write: Callable[[Path, int], None]  # writes the given number of copies of the corpus
    output: str
    options: str
    peer: str  # a script that does the same job with scikit-learn
    least_lead: float  # the target for the peer's time over ours
    most_mib: float  # the target for our peak memory


def run(corpora: Corpora, report: Report) -> None:
    texts, X = corpora.texts(), corpora.tfidf(corpora.pick("news20")[0], np.float64)
    table = pa.table({"id": range(len(texts)), "text": texts})

    def write_json_lines(path: Path, copies: int) -> None:
        path.write_text("".join(json.dumps(row) + "\n" for row in table.to_pylist()))
        _repeat(path, copies)

    def write_parquet(path: Path, copies: int) -> None:
        pq.write_table(pa.concat_tables([table] * copies), path)

    def write_svmlight(path: Path, copies: int) -> None:
        dump_svmlight_file(X, np.zeros(X.shape[0]), str(path))
        _repeat(path, copies)

    json_peer = _READ_TEXTS.format(call="read_json(sys.argv[1], lines=True, engine='pyarrow')")
    parquet_peer = _READ_TEXTS.format(call="read_parquet(sys.argv[1])")
    jobs = [
        _Job(
            "JSON Lines to `.npy`",
            write_json_lines,
            "out.npy",
            "--text-column text",
            _PEER.format(read=json_peer, save=_SAVE_NPY),
            15,
            500,
        ),
        _Job(
            "Parquet to Parquet",
            write_parquet,
            "out.parquet",
            "--text-column text --keep id",
            _PEER.format(read=parquet_peer, save=_SAVE_PARQUET),
            15,
            500,
        ),
        _Job(
            "svmlight to `.npy`",
            write_svmlight,
            "out.npy",
            "--zero-based",
            _PEER.format(read=_READ_SVMLIGHT, save=_SAVE_NPY),
            10,
            400,
        ),
    ]
    rows = [_row(job, 10 * len(texts)) for job in jobs]
    headings = ["Job", "Seconds", "Peak MiB", "At ten times the size", "scikit-learn's MiB"]
    headings += ["Faster by", "Its seconds", "Starting", "Writing alone", "Ten times, seconds"]
    report.table("embed", headings, rows, columns=range(6))


def _repeat(path: Path, copies: int) -> None:
    content = path.read_bytes()
    with path.open("ab") as file:
        file.writelines([content] * (copies - 1))


def _row(job: _Job, n_rows: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in"), Path(folder, job.output)
        peaks: dict[str, float] = {}

        def prepare(copies: int) -> None:
            job.write(source, copies)
            subprocess.run(["sync"], check=True)

        def process(code: str) -> None:
            peaks[code] = memory("", code, source, output, *job.options.split())[1]

        def write_and_sync() -> None:
            with output.open("wb") as file:
                file.writelines([bytes(4 * K * 1000)] * (n_rows // 1000))
                os.fsync(file.fileno())

        def clear() -> None:
            """Deletes the output and flushes the disk, so that the next run pays for neither."""
            output.unlink(missing_ok=True)
            subprocess.run(["sync"], check=True)

        prepare(10)
        title = f"{job.title}, {source.stat().st_size / 1e6:,.0f} MB"
        start = [sys.executable, "-m", "sparsejl", "--version"]
        calls = {
            "ours": lambda: process(_OURS),
            "disk": write_and_sync,
            "start": lambda: subprocess.run(start, check=True, capture_output=True),
            "peer": lambda: process(job.peer),
        }
        ours, disk, starting, peer = race(calls, 5, 40, between=clear).values()
        peak = peaks[_OURS]
        prepare(100)
        (larger,) = race({"": lambda: process(_OURS)}, 1, between=clear).values()
        return [
            title,
            figures(ours),
            *(at_most(mib, job.most_mib, "") for mib in (peak, peaks[_OURS])),
            figures(peaks[job.peer]),
            at_least(peer / ours, job.least_lead),
            *map(figures, (peer, starting, disk, larger)),
        ]
