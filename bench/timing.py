"""Timing contenders side by side, and measuring memory."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sparsejl._native import runtime

Call = Callable[[], Any]


def race(
    contenders: dict[str, Call],
    rounds: int = 15,
    seconds: float = 6,
    between: Call = lambda: None,
    warms_up: bool = True,
) -> dict[str, float]:
    """Median seconds. Contenders take turns, so that a noisy spell hits them all.

    Each stops once it has used its `seconds`. A quick one first runs untimed, because the first
    memory touched after a pause costs several times more on a virtual machine.
    """
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, call in contenders.items():
            if sum(times[name]) < seconds:
                between()
                time.sleep(0.01)
                first = _time(call)
                times[name].append(_time(call) if warms_up and first < 0.7 else first)
    return {name: statistics.median(samples) for name, samples in times.items()}


def race_calls(
    contenders: dict[str, Call], calls: int, rounds: int = 15, seconds: float = 6
) -> dict[str, float]:
    """For calls that are too short to time singly."""

    def repeated(call: Call) -> Call:
        return lambda: [call() is None for _ in range(calls)]

    times = race({name: repeated(call) for name, call in contenders.items()}, rounds, seconds)
    return {name: total / calls for name, total in times.items()}


def _time(call: Call) -> float:
    start = time.perf_counter()
    result = call()
    seconds = time.perf_counter() - start
    del result  # freeing it is not timed
    return seconds


@contextmanager
def _instruction_set(name: str) -> Iterator[None]:
    before = runtime.instruction_set()
    runtime.select_instruction_set(name)
    try:
        yield
    finally:
        runtime.select_instruction_set(before)


def on_instruction_set(name: str, call: Call) -> Call:
    return _instruction_set(name)(call)


_MEASURED = """
import re, sys
def status(field):
    return int(re.search(field + r":\\s+(\\d+)", open("/proc/self/status").read())[1]) * 1024
{setup}
open("/proc/self/clear_refs", "w").write("5")
before = status("VmRSS")
{work}
print(before, status("VmHWM"))
"""


def memory(setup: str, work: str, *arguments: object) -> tuple[float, float]:
    """Resident MiB of a new process before `work`, and at its peak during it. Linux only."""
    command = [sys.executable, "-c", _MEASURED.format(setup=setup, work=work), *map(str, arguments)]
    before, peak = subprocess.check_output(command, text=True).split()[-2:]
    return int(before) / 2**20, int(peak) / 2**20
