"""`sparsejl embed` end to end, as a process, on a corpus repeated as svmlight text."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.datasets import dump_svmlight_file

from .corpora import Corpora
from .report import Report, at_least, at_most, figures
from .timing import memory, race

_PEER = """
import numpy as np
from sklearn.datasets import load_svmlight_file
from sklearn.random_projection import SparseRandomProjection
X = load_svmlight_file(sys.argv[1], dtype=np.float32, zero_based=True)[0]
np.save(sys.argv[2], SparseRandomProjection(1024, dense_output=True).fit_transform(X))
"""
_OURS = """
from sparsejl._cli.main import main
assert main(["embed", sys.argv[1], "-k", "1024", "--seed", "0", "-o", sys.argv[2]]) == 0
"""


def run(corpora: Corpora, report: Report) -> None:
    (name,) = corpora.pick("news20")
    X = corpora.tfidf(name, np.float64)
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.svm"), Path(folder, "out.npy")
        dump_svmlight_file(X, np.zeros(X.shape[0]), str(source))
        text = source.read_bytes()

        def repeat(copies: int) -> None:
            with source.open("wb") as file:
                file.writelines([text] * copies)
            subprocess.run(["sync"], check=True)

        def process(code: str) -> float:
            output.unlink(missing_ok=True)
            peaks[code] = memory("", code, source, output)[1]
            return peaks[code]

        def sync_as_much() -> None:
            with Path(folder, "zeros").open("wb") as file:
                file.writelines([bytes(4096 * X.shape[0])] * 10)
                os.fsync(file.fileno())
            os.unlink(file.name)

        peaks: dict[str, float] = {}
        repeat(10)
        start = [sys.executable, "-m", "sparsejl", "--version"]
        calls = {
            "ours": lambda: process(_OURS),
            "disk": sync_as_much,
            "peer": lambda: process(_PEER),
            "start": lambda: subprocess.run(start, check=True, capture_output=True),
        }
        ours, disk, peer, starting = race(calls, 5, 60).values()
        rows = [
            ["`sparsejl embed`", figures(ours), at_most(peaks[_OURS], 400, ""), ""],
            ["Starting Python and importing, alone", figures(starting), "", ""],
            ["Writing and syncing as many bytes, alone", figures(disk), "", ""],
            [
                "`load_svmlight_file`, `SparseRandomProjection`, `np.save`",
                figures(peer),
                figures(peaks[_PEER]),
                at_least(peer / ours, 10),
            ],
        ]
        repeat(100)
        (larger,) = race({"": lambda: process(_OURS)}, 1).values()
        rows.append(
            [
                "`sparsejl embed`, ten times that",
                figures(larger),
                at_most(peaks[_OURS], 400, ""),
                "",
            ]
        )
    title = f"`{name}` ten times, {len(text) / 1e5:,.0f} MB"
    report.table("embed", [title, "Seconds", "Peak MiB", "We are faster by"], rows)
