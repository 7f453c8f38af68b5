"""Times `sparsejl embed` on each table format at k = 128, where reading and start-up dominate."""

import csv
import gzip
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import sparsejl

from . import baseline
from .corpora import Corpora
from .report import Report, figures
from .timing import race

_COPIES = 10
_EMBED = "embed {} -k 128 --seed 0 -o out.npy"
_WITHOUT_ISAL = "import sys; sys.modules['isal'] = None; "
_COMMAND = "import sys; from sparsejl._cli.main import main; sys.exit(main({!r}.split()))"
# This script prints the share of CPU time that the main thread, which feeds the others, takes.
# It runs the command twice and measures the second run, so that imports are not counted.
_FEEDING = """
import time
from sparsejl._cli.main import main
main({0!r}.split())
before = time.thread_time(), time.process_time()
main({0!r}.split() + ["--force"])
print((time.thread_time() - before[0]) / (time.process_time() - before[1]))
"""


def run(corpora: Corpora, report: Report) -> None:
    with tempfile.TemporaryDirectory() as name:
        _write_inputs(Path(name), corpora.texts())
        comparisons = baseline.Comparisons()
        rows = list(_rows(Path(name), comparisons))
    report.table(None, ["Process", "Seconds", "The feeding thread's share"], rows)
    comparisons.show(report)


def _write_inputs(folder: Path, texts: list[str]) -> None:
    rows = list(enumerate(texts * _COPIES))
    lines = "".join(json.dumps({"id": id, "text": text}) + "\n" for id, text in rows).encode()
    (folder / "in.jsonl").write_bytes(lines)
    (folder / "in.jsonl.gz").write_bytes(gzip.compress(lines, 6))
    pq.write_table(
        pa.table({"id": range(len(rows)), "text": texts * _COPIES}), folder / "in.parquet"
    )
    with (folder / "in.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("id", "text"), *rows])
    (folder / "few.txt").write_text("the first text\nthe second\nand a third\n")


def _rows(folder: Path, comparisons: baseline.Comparisons) -> Iterator[list[str]]:
    def python(code: str, package: str) -> str:
        environment = {**os.environ, "PYTHONPATH": os.path.dirname(package)}
        del environment["OPENBLAS_THREAD_TIMEOUT"]  # the benchmark sets it, but users do not
        return subprocess.run(
            [sys.executable, "-c", code],
            cwd=folder,
            env=environment,
            check=True,
            capture_output=True,
            text=True,
        ).stdout

    def clear() -> None:
        for output in folder.glob("out.*"):
            output.unlink()
        subprocess.run(["sync"], check=True)

    def seconds(label: str, code: str, rounds: int) -> str:
        packages = filter(None, (sparsejl, baseline.library))
        calls = {str(n): partial(python, code, p.__path__[0]) for n, p in enumerate(packages)}
        times = race(calls, rounds, 60, between=clear, warms_up=False)
        comparisons.add(label, baseline.NO_SLOWER, *times.values())
        return figures(times["0"])

    starts = {
        "`import sparsejl`": "import sparsejl",
        "`sparsejl --help`": _COMMAND.format("--help"),
        "Three lines of text": _COMMAND.format(_EMBED.format("few.txt --format lines")),
    }
    for label, code in starts.items():
        yield [label, seconds(label, code, 21), ""]
    tables = [
        ("JSON Lines", "in.jsonl", ""),
        ("Parquet", "in.parquet", ""),
        ("CSV", "in.csv", ""),
        ("Gzipped JSON Lines", "in.jsonl.gz", ""),
        ("The same without `isal`", "in.jsonl.gz", _WITHOUT_ISAL),
    ]
    for title, name, before in tables:
        label = f"{title}, {(folder / name).stat().st_size / 1e6:.0f} MB"
        line = _EMBED.format(f"{name} --text-column text")
        taken = seconds(label, before + _COMMAND.format(line), 9)
        clear()
        share = python(before + _FEEDING.format(line), sparsejl.__path__[0]).split()[-1]
        yield [label, taken, f"{float(share):.0%}"]
