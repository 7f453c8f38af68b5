"""Doing some work for each shard, side by side.

A lane takes one shard after another. The first few lanes are threads. Python code holds the GIL
for part of each shard, so further lanes each get a process.
"""

import contextlib
from collections import deque
from collections.abc import Callable
from functools import partial

from ..._base.limits import MIB
from ..._base.pipeline import Pipeline
from ..._base.progress import Progress
from ..._base.threads import check_n_jobs, thread_count
from ..._base.wording import spelling_alike
from ..._native.helpers import Lock
from ..._native.runtime import poll
from .corpus import Shard, Sharing
from .processes import Process, Work, packed
from .report import Outcome, attempt

Take = Callable[[Shard, Outcome], None]
_MOST_THREAD_LANES = 4
# Work is counted in bytes of input.
_COST_OF_A_SHARD = 2**17
_WORTH_A_PROCESS = 16 * MIB
_WORTH_A_HELPER = MIB


def run_shards(work: Work, shards: list[Shard], sharing: Sharing, label: str, take: Take) -> None:
    """Calls `take` with each shard and its outcome, one at a time and in any order."""
    _, _, n_jobs, scheduler, progress = sharing
    check_n_jobs(n_jobs)
    if not shards:
        return
    # The largest go first, so that the lanes finish together.
    shards = sorted(shards, key=lambda shard: -shard.size)
    total, work = sum(shard.size for shard in shards), spelling_alike(work)
    with Progress(label, total, "B", progress, len(shards)) as bar:
        if scheduler is None:
            return _Lanes(work, shards, thread_count(n_jobs), bar, take).run()
        from .cluster import outcomes_on_cluster

        with contextlib.closing(outcomes_on_cluster(work, shards, scheduler)) as outcomes:
            for shard, outcome in outcomes:
                bar.advance(shard.size, 1)
                take(shard, outcome)


class _Lanes:
    """Does the shards on this machine. Each lane takes the largest shard that is still waiting."""

    def __init__(self, work: Work, shards: list[Shard], n_jobs: int, bar: Progress, take: Take):
        self._work, self._n_jobs, self._bar, self._take = work, n_jobs, bar, take
        self._waiting, self._lock = deque(shards), Lock()
        self._unfinished_cost = sum(map(_cost, shards))

    def run(self) -> None:
        n_lanes = min(self._n_jobs, len(self._waiting))
        n_processes = min(n_lanes - _MOST_THREAD_LANES, self._unfinished_cost // _WORTH_A_PROCESS)
        state = packed(self._work, self._waiting) if n_processes > 0 else None
        states = [None] * min(n_lanes, _MOST_THREAD_LANES) + [state] * (n_processes if state else 0)
        with Pipeline(len(states)) as pipeline:
            for _ in pipeline.map(self._lane, states, lambda _: 0):
                if not self._unfinished_cost:  # a process that is still starting is not needed
                    break

    def _lane(self, state: bytes | None) -> None:
        with contextlib.closing(Process(state)) if state else contextlib.nullcontext() as process:
            while self._waiting and (process is None or process.is_ready()):
                poll()
                try:
                    shard = self._waiting.popleft()
                except IndexError:  # another lane took the last
                    return
                # A shard gets helper threads to match its part of the work that is left.
                n_threads = -(-self._n_jobs * _cost(shard) // self._unfinished_cost)
                n_helpers = n_threads if n_threads > 1 and shard.size >= _WORTH_A_HELPER else 0
                self._lock.call(self._finish, shard, self._do(shard, n_helpers, process))

    def _do(self, shard: Shard, n_helpers: int, process: Process | None) -> Outcome:
        n_left = float(shard.size)

        def advance(n_bytes: float) -> None:
            nonlocal n_left
            n_left -= n_bytes
            self._bar.advance(n_bytes)

        work = partial(self._work, shard, n_helpers, advance)
        outcome = process.do(shard, n_helpers) if process else attempt(work)
        self._bar.advance(n_left, 1)
        return outcome

    def _finish(self, shard: Shard, outcome: Outcome) -> None:
        self._take(shard, outcome)
        self._unfinished_cost -= _cost(shard)


def _cost(shard: Shard) -> int:
    return shard.size + _COST_OF_A_SHARD
