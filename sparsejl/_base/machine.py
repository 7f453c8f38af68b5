"""The cores and memory that this process may use."""

import math
import os
from functools import cache
from pathlib import Path


@cache
def _container_quota() -> float:
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):
        return math.inf


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # OpenMP allows a list, with one count for each level of nesting.
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    asked = int(setting) if setting.isdecimal() else 0
    return int(min(cores or 1, _container_quota(), asked or math.inf))


def check_memory(subject: str, n_bytes: float) -> None:
    """Refuses at once what the system would let us start, and then kill the process for."""
    try:
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        limit = 2**40
    if n_bytes > limit:
        raise ValueError(
            f"{subject} needs {n_bytes / 2**30:,.0f} GiB, and the limit is this machine's "
            f"{limit / 2**30:,.0f} GiB of memory"
        )
