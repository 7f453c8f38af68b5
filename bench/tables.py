"""Times `sparsejl embed` on click logs and on tables of numbers, and measures its peak memory."""

import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import sparsejl

from . import baseline
from .corpora import Corpora
from .report import Report, at_most, figures
from .timing import memory, race

_COPIES, _N_NUMBERS = 100, 6_000_000
_SETUP = "sys.path.insert(0, sys.argv[1]); from sparsejl._cli.main import main"
_EMBED = "assert main(['embed', '-k', '128', '--seed', '0', *sys.argv[2:]]) == 0"
_WRITERS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "CSV": partial(pd.DataFrame.to_csv, index=False),
    "JSON Lines": partial(pd.DataFrame.to_json, orient="records", lines=True),
    "Parquet": partial(pd.DataFrame.to_parquet, index=False),
}


def run(corpora: Corpora, report: Report) -> None:
    comparisons, rows = baseline.Comparisons(), []
    for label, frame, kinds, flags, target in _cases(corpora):
        for kind in kinds:
            with tempfile.TemporaryDirectory() as folder:
                source = Path(folder, "in")
                _WRITERS[kind](frame, source)
                title = f"{label}: {kind}, {source.stat().st_size / 1e6:.0f} MB"
                times, peak = _measured(source, flags, 9, [sparsejl, baseline.library])
                comparisons.add(title, target, *times)
                _make_ten_times(source, kind, frame)
                later = _measured(source, flags, 1, [sparsejl])[1]
            growth = f"{later:.0f}, {at_most(later / peak, 1.25)}"
            rows.append([title, figures(times[0]), f"{peak:.0f}", growth])
    report.table(None, ["Input", "Seconds", "Peak MiB", "At ten times the size"], rows)
    comparisons.show(report)


def _cases(corpora: Corpora) -> Iterator[tuple[str, pd.DataFrame, list[str], list[str], float]]:
    """Yields each table with its formats, its flags and the speed-up wanted over the baseline."""
    if (path := corpora.table("criteo")) is not None:
        frame = pd.concat([pd.read_csv(path)] * _COPIES, ignore_index=True)
        label, *names = frame.columns
        counts, categories = ",".join(names[:13]), ",".join(names[13:])
        flags = ["--keep", label, "--numeric", counts, "--categorical", categories]
        yield "Criteo", frame, [*_WRITERS], flags, 1.3
    texts = pd.DataFrame({"text": corpora.texts() * 4}).rename_axis("id").reset_index()
    yield "Texts", texts, [*_WRITERS], ["--keep", "id", "--text-column", "text"], baseline.NO_SLOWER
    for width, target in [(300, baseline.NO_SLOWER), (20_000, 0.5)]:
        numbers = np.random.default_rng(0).standard_normal((_N_NUMBERS // width, width)).round(5)
        yield f"{width:,} numbers a row", pd.DataFrame(numbers).add_prefix("x"), ["CSV"], [], target


def _make_ten_times(source: Path, kind: str, frame: pd.DataFrame) -> None:
    if kind == "Parquet":
        _WRITERS[kind](pd.concat([frame] * 10), source)
        return
    content = source.read_bytes()
    with source.open("ab") as file:
        file.writelines([content.partition(b"\n")[2] if kind == "CSV" else content] * 9)


def _measured(source: Path, flags: list[str], rounds: int, packages: list) -> tuple[list, float]:
    """Returns each package's seconds, and the first one's peak MiB."""
    peaks: dict[str, float] = {}

    def embed(folder: str) -> None:
        output = source.with_name("out.parquet")
        peaks[folder] = memory(_SETUP, _EMBED, folder, source, *flags, "-o", output)[1]

    def clear() -> None:
        for output in source.parent.glob("out.*"):
            output.unlink()
        subprocess.run(["sync"], check=True)

    folders = [os.path.dirname(package.__path__[0]) for package in filter(None, packages)]
    times = race({f: partial(embed, f) for f in folders}, rounds, 60, clear, warms_up=False)
    return list(times.values()), peaks[folders[0]]
