"""Times `sparsejl embed --output-dir` on a few large shards, and on very many tiny ones."""

import gzip
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import sparsejl
from sparsejl._base.machine import usable_cores

from . import baseline
from .corpora import Corpora
from .report import Report, at_least, at_most, figures, rounded
from .timing import Call, memory, race

K = 1024
_COPIES, _SHARDS_A_COPY = 20, 2
_N_TINY, _ROWS_IN_A_TINY = 10_000, 2
_CORPUS_BYTES = 100e12
_ONE_CORE = "import os; os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])"
_EMBED = f"""
from sparsejl._cli.main import main
options = "--text-column text --keep id -k {K} --seed 0".split()
sys.stderr = None  # hides the warnings about empty texts
assert main(["embed", *sys.argv[1:], *options]) == 0
"""


def run(corpora: Corpora, report: Report) -> None:
    lines = [json.dumps({"id": n, "text": text}) + "\n" for n, text in enumerate(corpora.texts())]
    comparisons = baseline.Comparisons()
    with tempfile.TemporaryDirectory() as folder:
        _large(lines, Path(folder), report, comparisons)
    with tempfile.TemporaryDirectory() as folder:
        headings = ["Shards", "First run, ms a shard", "Peak MiB", "Rerun, ms a shard", "Peak MiB"]
        report.table(None, headings, list(_tiny(lines, Path(folder), comparisons)))
    comparisons.show(report)


def _releases() -> list[str]:
    """Returns the code that makes a process import our release, and then the baseline's."""
    folders = [package.__path__[0] for package in filter(None, (sparsejl, baseline.library))]
    return [f"sys.path.insert(0, {os.path.dirname(folder)!r})\n" for folder in folders]


def _clear(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    subprocess.run(["sync"], check=True)


def _large(
    lines: list[str], folder: Path, report: Report, comparisons: baseline.Comparisons
) -> None:
    inputs, outputs = folder / "in", folder / "out"
    inputs.mkdir()
    for part in range(_SHARDS_A_COPY):
        content = gzip.compress("".join(lines[part::_SHARDS_A_COPY]).encode(), 6)
        for copy in range(_COPIES):
            (inputs / f"{copy:02}-{part}.jsonl.gz").write_bytes(content)
    n_bytes, n_rows, cores = _COPIES * sum(map(len, lines)), _COPIES * len(lines), usable_cores()
    peaks: dict[str, float] = {}

    def embed(name: str, setup: str, *where: object) -> None:
        peaks[name] = memory(setup, _EMBED, inputs, *where)[1]

    def write_and_sync() -> None:
        with (outputs / "zeros").open("wb") as file:
            file.writelines([bytes(4 * K * 1000)] * (n_rows // 1000))
            os.fsync(file.fileno())

    cases = {
        "folder": ("", "--output-dir", outputs),
        "one": (_ONE_CORE, "--output-dir", outputs),
        "file": ("", "-o", outputs / "all.parquet"),
    }
    releases = _releases()
    calls: dict[str, Call] = {"disk": write_and_sync}
    for case, (setup, *where) in cases.items():
        for n, release in enumerate(releases):
            calls[case + "'" * n] = partial(embed, case + "'" * n, release + setup, *where)
    times = race(calls, 5, 120, between=partial(_clear, outputs))
    for case in cases:
        earlier = times.get(case + "'")
        comparisons.add(f"Large shards: {case}", baseline.NO_SLOWER, times[case], earlier)
    ours, one, file, disk = (times[case] for case in (*cases, "disk"))
    rows = [
        [f"`--output-dir`, {cores} cores", figures(ours), figures(peaks["folder"]), ""],
        [
            "`--output-dir`, one core",
            figures(one),
            figures(peaks["one"]),
            at_least(one / ours, 1.8),
        ],
        [f"`-o`, {cores} cores", figures(file), figures(peaks["file"]), at_least(file / ours, 1)],
        ["Writing and syncing as many bytes, alone", figures(disk), "", ""],
    ]
    report.table(None, ["Process", "Seconds", "Peak MiB", "The first is faster by"], rows)

    rate, scale = n_bytes / ours / cores, _CORPUS_BYTES / n_bytes
    report.text(
        "hundred-terabytes",
        f"With `--output-dir`, each core embeds {rounded(rate / 1e6)} MB of JSON a second from "
        f"gzipped shards, and writes {rounded(n_rows * 4 * K / ours / cores / 1e6)} MB. At that "
        f"rate, 100 TB would take {rounded(scale * ours * cores / 3600)} core-hours.",
    )


def _tiny(lines: list[str], folder: Path, comparisons: baseline.Comparisons) -> Iterator[list[str]]:
    inputs, outputs = folder / "in", folder / "out"
    inputs.mkdir()
    releases = _releases()
    peaks = [0.0] * len(releases)

    def embed(n: int) -> None:
        peaks[n] = memory(releases[n], _EMBED, inputs, "--output-dir", outputs / str(n))[1]

    for count in (_N_TINY // 4, _N_TINY):
        for number in range(count):
            start = number * _ROWS_IN_A_TINY % (len(lines) - _ROWS_IN_A_TINY)
            (inputs / f"{number}.jsonl").write_text("".join(lines[start:][:_ROWS_IN_A_TINY]))
        row = [f"{count:,}"]
        calls = {str(n): partial(embed, n) for n in range(len(releases))}
        for run, most_ms in (("first run", 10), ("rerun", 2)):
            if run == "first run":
                times = race(calls, 3, 60, partial(_clear, outputs), warms_up=False)
            else:
                for call in calls.values():  # clearing left one release's outputs at most
                    call()
                times = race(calls, 3, 60)
            comparisons.add(f"{count:,} shards, {run}", baseline.NO_SLOWER, *times.values())
            row += [at_most(1e3 * times["0"] / count, most_ms, ""), at_most(peaks[0], 500, "")]
        yield row
