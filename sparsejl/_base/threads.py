"""How many threads to use, and how to cut their work into tasks."""

import math
from numbers import Integral

from .._native.helpers import Flag
from .._native.tasks import run_tasks as run_tasks
from .machine import usable_cores
from .wording import argument

# Work is counted in rough nanoseconds.
_WORK_WORTH_A_THREAD = 400_000
_SMALLEST_TASK = 200_000
_LARGEST_TASK = 30_000_000
# A compiled `Worker` takes its tasks without the GIL, so those two may be this much smaller for it.
_COMPILED_SHARE = 1 / 8


def check_n_jobs(n_jobs: object) -> int | None:
    if n_jobs is None:
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral):
        raise TypeError(f"{argument('n_jobs')} must be an integer or None, got {n_jobs!r}")
    if n_jobs == 0:
        raise ValueError(
            f"{argument('n_jobs')} cannot be 0: give a thread count, or -1 for all cores"
        )
    return int(n_jobs)


def thread_count(
    n_jobs: int | None, work: float = math.inf, most: int = 1024, *, compiled: bool = False
) -> int:
    """Returns the threads that `n_jobs` asks for, up to `most`. A job with little `work` gets
    fewer, since another thread would cost more than it saves."""
    worthwhile = min(work / (_WORK_WORTH_A_THREAD * (_COMPILED_SHARE if compiled else 1)), most)
    if worthwhile < 2:
        return 1
    if n_jobs is None or n_jobs < 0:
        n_jobs = usable_cores() + 1 + int(n_jobs or -1)
    return max(1, int(min(n_jobs, worthwhile)))


def task_work(work: float, threads: int, *, compiled: bool = False) -> float:
    """A task size that lets threads finish together, yet hides the cost of taking a task."""
    if threads == 1:
        return _LARGEST_TASK
    smallest = _SMALLEST_TASK * (_COMPILED_SHARE if compiled else 1)
    return min(max(work / (16 * threads), smallest), _LARGEST_TASK)


def even_cuts(
    count: int, work_each: float, threads: int, multiple: int = 1, *, compiled: bool = False
) -> list[int]:
    """Cuts `count` items into equal tasks, each a multiple of `multiple` but for the last."""
    size = task_work(count * work_each, threads, compiled=compiled) / max(work_each, 1)
    return [*range(0, count, multiple * math.ceil(size / multiple)), count]


def tapered(cuts: list[int], threads: int) -> list[int]:
    """Drops cuts, so that the first tasks are long and the last are short.

    Long tasks keep threads apart. Two threads that first write to one huge page both clear it.
    """
    kept, position = [cuts[0]], 0
    while position < len(cuts) - 1:
        position += max(1, (len(cuts) - 1 - position) // (threads + 1))
        kept.append(cuts[position])
    return kept


class Turns:
    """Lets tasks act in the order of their first rows."""

    def __init__(self) -> None:
        self._reached: dict[int, Flag] = {}
        self._abandoned = False
        self.pass_to(0)

    def wait_for(self, row: int) -> bool:
        """Waits for the turn of the task that starts at `row`. Returns False after `abandon`."""
        reached = self._reached.setdefault(row, Flag())
        if not self._abandoned:
            reached.wait()
        del self._reached[row]
        return not self._abandoned

    def pass_to(self, row: int) -> None:
        self._reached.setdefault(row, Flag()).set()

    def abandon(self) -> None:
        """Releases every waiting task, because a failed task will never pass the turn on."""
        self._abandoned = True
        for reached in self._reached.copy().values():
            reached.set()
