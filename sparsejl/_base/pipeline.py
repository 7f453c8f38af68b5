"""Working through a stream on threads, in order and in bounded memory.

concurrent.futures cannot stop a task that has started, and refuses work once the main thread ends.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from queue import SimpleQueue
from typing import Any

from .._native import runtime
from .limits import MIB
from .threads import SECONDS_BETWEEN_POLLS, start_helper

_BYTES_AHEAD = 128 * MIB


class _Task:
    def __init__(self, function: Callable, item: Any, n_bytes: int) -> None:
        self.n_bytes = n_bytes
        self._function, self._item = function, item
        self._done = threading.Event()
        self._error: BaseException | None = None

    def run(self) -> None:
        try:
            self._item = self._function(self._item)
        except BaseException as error:
            self._error = error
        self._done.set()

    def result(self) -> Any:
        while not self._done.wait(SECONDS_BETWEEN_POLLS):
            runtime.poll()
        if self._error is not None:
            raise self._error
        result, self._item = self._item, None
        return result


class Pipeline:
    """Leaving the `with` block stops whatever is still running."""

    def __init__(self, threads: int, ahead: int | None = None) -> None:
        self._threads, self._ahead = threads, ahead or 2 * threads
        self._queue: SimpleQueue[_Task | None] = SimpleQueue()
        self._cancelled = threading.Event()
        self._helpers: list[threading.Thread] = []

    def __enter__(self) -> "Pipeline":
        return self

    def __exit__(self, *_: Any) -> None:
        self._cancelled.set()
        for _helper in range(len(self._helpers) + 1):  # a signal may have hidden the last from us
            self._queue.put(None)
        for helper in self._helpers:
            helper.join()

    def map(self, function: Callable, items: Iterable, weigh: Callable[[Any], int]) -> Iterator:
        """Reads a few items ahead, and fewer if `weigh` says that they hold many bytes."""
        pending: deque[_Task] = deque()
        for item in items:
            if not self._have_a_helper():
                yield function(item)
                continue
            pending.append(_Task(function, item, weigh(item)))
            del item
            self._queue.put(pending[-1])
            while len(pending) > self._ahead or (
                sum(task.n_bytes for task in pending) > _BYTES_AHEAD
            ):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def _have_a_helper(self) -> bool:
        if len(self._helpers) < self._threads and (
            helper := start_helper(self._serve, self._cancelled)
        ):
            self._helpers.append(helper)
        return bool(self._helpers)

    def _serve(self) -> None:
        while (task := self._queue.get()) and not self._cancelled.is_set():
            task.run()
