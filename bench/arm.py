"""Counts the instructions that the NEON and the portable kernels execute, under emulation.

This part needs aarch64-linux-gnu-gcc and qemu-aarch64. The counts are not timings, because ARM CPUs
run scalar and vector instructions at different rates.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from .corpora import Corpora
from .report import Report, figures

_COMPILER, _EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"
_SOURCE = Path(__file__).parent.parent / "csrc"
_CASES = {
    "hash": "Hashing a column, for a feature below 2^20",
    "hash_large": "The same, for a 64-bit feature",
    "hash_range": "The same, for consecutive features",
    "gaussians": "Making a Gaussian entry",
    "transpose_f32": "Transposing a float32",
    "transpose_f64": "Transposing a float64",
    "compress_f32": "Dropping zeros, for each float32",
    "compress_f64": "Dropping zeros, for each float64",
    "widen": "Reading a float16",
    "narrow": "Writing a float16",
    "find_runs": "Finding tokens, for each byte",
    "hash_spans": "Hashing a token",
}


def run(corpora: Corpora, report: Report) -> None:
    if not (shutil.which(_COMPILER) and shutil.which(_EMULATOR)):
        print(f"\nSkipped the ARM counts, which need {_COMPILER} and {_EMULATOR}")
        return
    with tempfile.TemporaryDirectory() as folder:
        program = _build(Path(folder, "arm_kernels"))
        rows = []
        for case, label in _CASES.items():
            portable, neon = (_per_item(program, name, case) for name in ("portable", "neon"))
            rows.append([label, figures(portable), figures(neon), f"{portable / neon:.2f}x"])
    report.table(None, ["Instructions for", "Portable", "NEON", "Fewer by"], rows)


def _build(program: Path) -> Path:
    sources = [Path(__file__).with_name("arm_kernels.c"), *_SOURCE.glob("simd/*.c")]
    flags = ["-O3", "-fwrapv", "-ffp-contract=off", "-fno-math-errno", "-static", f"-I{_SOURCE}"]
    subprocess.run([_COMPILER, *flags, *sources, "-lm", "-o", program], check=True)
    return program


def _per_item(program: Path, kernels: str, case: str) -> float:
    """Returns instructions an item. Subtracting a one-call run from a two-call run omits set-up."""
    # With one instruction in each translated block, QEMU logs a line for each instruction.
    # The variable that asks for this has a different name in older and newer versions of QEMU.
    environment = {**os.environ, "QEMU_SINGLESTEP": "1", "QEMU_ONE_INSN_PER_TB": "1"}
    counts = []
    for times in "12":
        command = [_EMULATOR, "-d", "exec,nochain", program, kernels, case, times]
        done = subprocess.run(command, env=environment, capture_output=True, check=True)
        counts.append(done.stderr.count(b"Trace "))
    return (counts[1] - counts[0]) / int(done.stdout)
