"""Times bits beside floats, and measures how well they estimate angles."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from sparsejl import Projection, TextProjection
from sparsejl._native import runtime
from tests.angles import SHORT_PAIRS, on_a_corpus, on_short_rows

from .corpora import Corpora
from .report import Report, at_most, figures, ms
from .timing import memory, on_instruction_set, race

K, N_FLOATS, N_COPIES = 4096, 1024, 5
_EMBED = "from sparsejl._cli.main import main; assert main(sys.argv[1:]) == 0"


def run(corpora: Corpora, report: Report) -> None:
    X, texts = corpora.tfidf(corpora.pick("news20")[0]), corpora.texts()
    rows = []
    for name in [n for n in runtime.instruction_sets() if n != "portable"] or ["portable"]:
        for label, given, targets in [("Text", texts, {2048: 1.25, K: 1.7}), ("CSR", X, {K: 3})]:
            calls = {k: _call(given, k, "bits") for k in targets}
            calls[N_FLOATS] = _call(given, N_FLOATS, "float32")
            times = race({k: on_instruction_set(name, call) for k, call in calls.items()}, 31)
            for k, target in targets.items():
                ratio = at_most(times[k] / times[N_FLOATS], target)
                rows.append(
                    [f"{label} to {k:,} bits", name, ms(times[k]), ms(times[N_FLOATS]), ratio]
                )
    report.table(None, ["Job", "Kernels", "ms", "To 1,024 floats, ms", "Ratio"], rows)
    report.text(None, _command(texts))
    headings = ["Rows", "Worst bias, default s", "Variance", "Worst bias, s = 1", "Variance"]
    report.table("bits_angles", headings, _angles(corpora))


def _call(given: object, k: int, dtype: str) -> partial:
    projection = Projection(k, seed=0)
    kept = TextProjection(projection) if isinstance(given, list) else projection
    return partial(kept.transform, given, dtype=dtype)


def _command(texts: list[str]) -> str:
    content = "".join(json.dumps({"id": n, "text": text}) + "\n" for n, text in enumerate(texts))
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.jsonl")

        def arguments(k: int, dtype: str) -> list[str]:
            output = ["-o", f"{folder}/{dtype}.parquet", "-k", str(k), "--dtype", dtype]
            return ["embed", str(source), "--text-column=text", "--keep=id", "--seed=0", *output]

        source.write_text(content * N_COPIES)
        lines = {"bits": arguments(K, "bits"), "float32": arguments(N_FLOATS, "float32")}
        start = partial(subprocess.check_output, stderr=subprocess.STDOUT)
        calls = {n: partial(start, [sys.executable, "-m", "sparsejl", *lines[n]]) for n in lines}
        bits, floats = race(calls, 9, 15, warms_up=False).values()
        sizes = [Path(folder, f"{name}.parquet").stat().st_size / 1e6 for name in lines]
        size, peak = source.stat().st_size / 1e6, memory("", _EMBED, *lines["bits"])[1]
        with source.open("a") as file:
            file.writelines([content] * (9 * N_COPIES))
        later = memory("", _EMBED, *lines["bits"])[1]
    return (
        f"`sparsejl embed` turns {size:.0f} MB of JSON Lines into {sizes[0]:.0f} MB of bits in "
        f"Parquet in {figures(bits)} s, or into {sizes[1]:.0f} MB of floats in {figures(floats)} "
        f"s: a ratio of {at_most(bits / floats, 1)}. For bits it peaks at {peak:.0f} MiB, and with "
        f"ten times the input at {at_most(later / peak, 1.25)} that."
    )


def _angles(corpora: Corpora) -> list[list[str]]:
    cases = {
        f"{n} nonzero{'s' * (n > 1)}": [
            partial(on_short_rows, pair=p, n_trials=200_000) for p in pairs
        ]
        for n, pairs in SHORT_PAIRS.items()
    }
    for name in corpora.pick("news20", "sms_spam", "kos"):
        cases[f"`{name}`"] = [partial(on_a_corpus, X=corpora.tfidf(name), n_seeds=100)]
    rows = []
    for label, measures in cases.items():
        rows.append([label])
        for s in (None, 1):
            biases, variances = np.transpose([measure(K, s) for measure in measures])
            span = " to ".join(dict.fromkeys(f"{v:.2f}" for v in (min(variances), max(variances))))
            rows[-1] += [f"{abs(biases).max():.4f}", span]
    return rows
