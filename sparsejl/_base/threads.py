"""How many threads to use, and running tasks on them.

Threads live for one call, so there is no pool for a fork to break.
"""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from numbers import Integral
from typing import Any

from .._native import runtime
from .machine import usable_cores

# Work is counted in rough nanoseconds.
_WORK_WORTH_A_THREAD = 400_000
_SMALLEST_TASK = 200_000
_LARGEST_TASK = 30_000_000


def check_n_jobs(n_jobs: int | None) -> None:
    if n_jobs is None:
        return
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be an integer or None, got {n_jobs!r}")
    if n_jobs == 0:
        raise ValueError("n_jobs cannot be 0: give a thread count, or -1 or None for all cores")


def thread_count(n_jobs: int | None, work: float = math.inf, most: int = 1024) -> int:
    worthwhile = min(work / _WORK_WORTH_A_THREAD, most)
    if worthwhile < 2:
        return 1
    if n_jobs is None or n_jobs < 0:
        n_jobs = usable_cores() + 1 + int(n_jobs or -1)
    return max(1, int(min(n_jobs, worthwhile)))


def task_work(work: float, threads: int) -> float:
    """A task size that lets threads finish together, yet hides the cost of taking a task."""
    if threads == 1:
        return _LARGEST_TASK
    return min(max(work / (16 * threads), _SMALLEST_TASK), _LARGEST_TASK)


def even_cuts(count: int, work_each: float, threads: int, multiple: int = 1) -> list[int]:
    size = task_work(count * work_each, threads) / max(work_each, 1)
    return [*range(0, count, multiple * math.ceil(size / multiple)), count]


def tapered(cuts: list[int], threads: int) -> list[int]:
    """Joins the early tasks into long ones.

    Threads that write near each other in fresh memory both fault on a huge page, and both clear it.
    """
    kept, place = [cuts[0]], 0
    while place < len(cuts) - 1:
        place += max(1, (len(cuts) - 1 - place) // (threads + 1))
        kept.append(cuts[place])
    return kept


def run_tasks(
    make_worker: Callable[[], Callable[[int, int], object]], cuts: list[int], threads: int
) -> None:
    """Calls a worker on each range between consecutive cuts. Each thread makes its own worker.

    Ranges start in order, and one that has started ends, so the error raised is the one that a
    single thread would meet first.
    """
    ranges = enumerate(itertools.pairwise(cuts))
    threads = min(threads, len(cuts) - 1)
    if threads <= 1:
        worker = make_worker()
        for _, (start, stop) in ranges:
            worker(start, stop)
        return

    lock, cancelled = threading.Lock(), threading.Event()
    errors: dict[int, BaseException] = {}

    def work(caught: type[BaseException]) -> None:
        number = -1
        try:
            worker = make_worker()
            while not errors and not cancelled.is_set():
                with lock:
                    task = next(ranges, None)
                if task is None:
                    return
                number, (start, stop) = task
                worker(start, stop)
        except caught as error:
            errors[number] = error

    def work_in_background() -> None:
        runtime.worker_state.cancelled = cancelled
        work(BaseException)

    helpers = []
    try:
        for _ in range(threads - 1):
            helper = threading.Thread(target=work_in_background, name="sparsejl")
            try:
                helper.start()
            except RuntimeError:  # out of threads, or shutting down: fewer will do
                break
            helpers.append(helper)
        work(Exception)
        for helper in helpers:
            helper.join()
    except BaseException:
        cancelled.set()
        for helper in helpers:
            helper.join()
        raise
    if errors:
        raise errors[min(errors)]


def map_ahead(pool: Executor, function: Callable, items: Iterable, ahead: int) -> Iterator[Any]:
    """Like pool.map, but it reads only a few items ahead, so memory stays bounded."""
    pending: deque[Future] = deque()
    for item in items:
        pending.append(pool.submit(function, item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


class Turns:
    """Lets tasks act in the order of their first rows."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._row = 0
        self._abandoned = False

    def wait_for(self, row: int) -> bool:
        with self._changed:
            while not self._changed.wait_for(lambda: self._row == row or self._abandoned, 0.1):
                runtime.poll()  # Ctrl-C can strike a task before it is able to say so
            return not self._abandoned

    def pass_to(self, row: int) -> None:
        with self._changed:
            self._row = row
            self._changed.notify_all()

    def abandon(self) -> None:
        with self._changed:
            self._abandoned = True
            self._changed.notify_all()
