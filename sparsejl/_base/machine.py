"""The cores and memory that this process may use."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path, PurePosixPath

from .limits import MIB

_PROCESS = Path("/proc/self")
_ALWAYS_FITS = 32 * MIB
_SECONDS_A_LIMIT_IS_KEPT = 10  # reading a cgroup's files takes about a millisecond


def usable_cores() -> int:
    """The least of the cores that are allowed by affinity, the cgroup and OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # OpenMP allows a list, with one count for each level of nesting.
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    asked = int(setting) if setting.isdecimal() else 0
    quota = _recent(_cpu_quota)
    return int(min(cores or 1, quota, asked or math.inf))


def usable_memory() -> float:
    return min(_physical_memory(), _process_memory())


def check_memory(subject: str, n_bytes: float, may_swap: bool = False) -> None:
    """Raises ValueError for an allocation that the system would grant, and later kill us for.

    With `may_swap`, only the process's own limits count, and not the size of physical memory.
    """
    if n_bytes <= _ALWAYS_FITS:
        return
    limit = _process_memory() if may_swap else usable_memory()
    if n_bytes > limit:
        raise ValueError(
            f"{subject} needs {size_in_words(n_bytes)}, and the limit is the "
            f"{size_in_words(limit)} of memory that this process may use"
        )


def size_in_words(n_bytes: float) -> str:
    power = min(max(int(n_bytes).bit_length() - 1, 0) // 10, 5)
    return f"{n_bytes / 1024**power:,.1f} {' KMGTP'[power]}iB" if power else f"{n_bytes} bytes"


def _physical_memory() -> float:
    if sys.platform == "win32":
        from .windows import physical_memory

        return physical_memory()
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # a system that does not say
        return 2**40


def _process_memory() -> float:
    """The lowest limit that a cgroup or RLIMIT_AS sets on memory, or infinity."""
    if sys.platform == "linux":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            return min(_recent(_memory_quota), limit)
    return _recent(_memory_quota)


def _recent(quota: Callable[[], float]) -> float:
    return _kept(quota, time.monotonic() // _SECONDS_A_LIMIT_IS_KEPT)


@lru_cache(maxsize=2)
def _kept(quota: Callable[[], float], _epoch: float) -> float:
    return quota()


def _memory_quota() -> float:
    names = ("memory.max", "memory.limit_in_bytes")
    limits = [n for folder in _cgroups("memory") for name in names for n in _numbers(folder / name)]
    return min(filter(None, limits), default=math.inf)


def _cpu_quota() -> float:
    quotas = [math.inf]
    for folder in _cgroups("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        numbers = [number for name in names for number in _numbers(folder / name)]
        if len(numbers) == 2 and min(numbers) > 0:
            quotas.append(math.ceil(numbers[0] / numbers[1]))
    return min(quotas)


def _cgroups(controller: str) -> Iterator[Path]:
    """Yields the folders of this process's cgroup and its ancestors, in cgroups v1 or v2."""
    groups = {}
    for line in _text(_PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(_PROCESS / "mountinfo").splitlines():
        mount, _, about = (part.split() for part in line.partition(" - "))
        if about[0] in groups and (about[0] == "cgroup2" or controller in about[-1].split(",")):
            root, top = mount[3], Path(mount[4].replace("\\040", " "))
            yield top
            with contextlib.suppress(ValueError):  # a container may see only its own group
                parts = groups[about[0]].relative_to(root).parts
                yield from (top.joinpath(*parts[: n + 1]) for n in range(len(parts)))


def _numbers(path: Path) -> list[int]:
    """Reads the integers in a cgroup file, leaving out "max" and -1, which mean no limit."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
