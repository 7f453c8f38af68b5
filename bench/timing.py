"""Times contenders side by side, and measures memory."""

import resource
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sparsejl._native import runtime

Call = Callable[[], object]


def race(
    contenders: dict[str, Call],
    rounds: int = 15,
    seconds: float = 6,
    between: Call = lambda: None,
    warms_up: bool = True,
) -> dict[str, float]:
    """Returns each contender's median seconds. They take turns, so that noise hits them all.

    A contender stops once its times add up to `seconds`. `between` runs untimed before each turn.
    With `warms_up`, a quick call runs twice a turn and only the second run counts, because the
    first memory touched after a pause costs several times more on a virtual machine.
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
    """Like `race`, but times `calls` calls together, for calls too short to time singly."""

    def repeated(call: Call) -> Call:
        return lambda: [call() is None for _ in range(calls)]

    times = race({name: repeated(call) for name, call in contenders.items()}, rounds, seconds)
    return {name: total / calls for name, total in times.items()}


def best_run(
    call: Call, fewest: int, most: int, clock: Callable[[], float] = time.perf_counter
) -> float:
    """Returns the least seconds of `most` runs, or once they add up to 10 s, of `fewest` or more.

    Runs follow each other with no pause, in which the machine would take its pages back.
    """
    times: list[float] = []
    while len(times) < fewest or (len(times) < most and sum(times) < 10):
        times.append(timeit.timeit(call, timer=clock, number=1))
    return min(times)


def user_seconds() -> float:
    """A clock of CPU time that leaves out the system's, which goes mostly to fresh pages."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_utime


def _time(call: Call) -> float:
    start = time.perf_counter()
    result = call()
    seconds = time.perf_counter() - start
    del result  # the result is freed only after the clock has stopped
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
    """Returns a call that runs `call` on the kernels of the named instruction set."""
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
    """Runs `setup` and then `work`, both Python source, in a new process. Needs Linux.

    Returns the resident MiB before `work`, and their peak during it. `work` may add to the variable
    `before` the bytes that should not count as extra.
    """
    command = [sys.executable, "-c", _MEASURED.format(setup=setup, work=work), *map(str, arguments)]
    before, peak = subprocess.check_output(command, text=True).split()[-2:]
    return int(before) / 2**20, int(peak) / 2**20
