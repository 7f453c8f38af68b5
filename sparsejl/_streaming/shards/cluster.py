"""Doing some work for each shard on a Dask cluster, which redoes the shards of a lost worker."""

import contextlib
import itertools
import pickle
from collections.abc import Generator
from functools import partial
from typing import Any

from ..._base.extras import missing_extra
from ..._base.machine import in_words
from .corpus import Shard
from .processes import Work
from .report import Outcome, attempt

try:
    from distributed import Client, as_completed
except ImportError as error:
    raise missing_extra("a scheduler", "dask") from error

# Enough to keep the workers busy, and few enough that their results do not pile up.
_FEWEST_SUBMITTED, _SUBMITTED_A_THREAD = 256, 4


def outcomes_on_cluster(
    work: Work, shards: list[Shard], scheduler: Any
) -> Generator[tuple[Shard, Outcome], None, None]:
    """`scheduler` is an address, a cluster or a Client."""
    with contextlib.ExitStack() as stack:
        client = scheduler
        if not isinstance(client, Client):
            client = stack.enter_context(Client(scheduler, set_as_default=False))
        # As a task's result, it goes to each worker once, and is made again if it is lost.
        shared = client.submit(pickle.loads, pickle.dumps(work), pure=False)
        waiting, finished = iter(shards), as_completed(loop=client.loop)
        running: dict[Any, Shard] = {}
        stack.callback(_cancel, client, running)

        def submit(count: int) -> None:
            for shard in itertools.islice(waiting, count):
                future = client.submit(_do, shared, pickle.dumps(shard), pure=False)
                running[future] = shard
                finished.add(future)

        submit(max(_FEWEST_SUBMITTED, _SUBMITTED_A_THREAD * sum(client.nthreads().values())))
        for future in finished:
            shard = running.pop(future)
            if future.cancelled():
                raise ConnectionError(
                    "the scheduler was lost, or cancelled the work. The same command again does "
                    "what is left"
                )
            error = future.exception()
            outcome = future.result() if error is None else Outcome(failure=in_words(error))
            future.release()
            submit(1)
            yield shard, outcome


def _cancel(client: Any, running: dict[Any, Shard]) -> None:
    if running and client.status == "running":
        for future in running:
            future.release()


def _do(work: Work, shard: bytes) -> Outcome:
    """With no helper threads, since Dask runs a task on each core."""
    return attempt(partial(work, pickle.loads(shard), 0, lambda _: None))
