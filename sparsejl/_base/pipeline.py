"""Working through a stream on threads, in order and in bounded memory.

concurrent.futures would not do: it cannot stop a task that has started, and it refuses work once
the main thread ends.
"""

import _thread
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from .._native.helpers import Flag, Helpers
from .limits import MIB

_BYTES_AHEAD = 128 * MIB
_Item = TypeVar("_Item")


class _Task:
    """One call of a function. The result replaces the item, so that the item's memory is freed.

    No frame in an error's traceback may lead back to the error. Such a cycle would keep the input
    alive, and on Windows a mapped input cannot be rewritten.
    """

    def __init__(self, function: Callable, item: object, n_bytes: int) -> None:
        self.n_bytes = n_bytes
        self._function, self._item = function, item
        self._done = Flag()
        self._errors: list[BaseException] = []  # at most one

    def run(self) -> None:
        try:
            self._item = self._function(self._item)
        except BaseException as error:
            self._errors.append(error)
        self._done.set()
        del self

    def result(self) -> object:
        self._done.wait()
        if self._errors:
            raise self._errors.pop()
        result, self._item = self._item, None
        return result


class Pipeline(Helpers):
    """Threads that map a function over a stream. Leaving the `with` block stops them."""

    def __init__(self, threads: int, ahead: int | None = None) -> None:
        self._threads, self._ahead = threads, ahead or 2 * threads
        self._queue: SimpleQueue[_Task | None] = SimpleQueue()
        self._cancelled = Flag()
        super().__init__(wake=partial(self._queue.put, None))

    def map(
        self,
        function: Callable[[_Item], object],
        items: Iterable[_Item],
        weigh: Callable[[_Item], int],
    ) -> Iterator:
        """Yields function(item) for each item, in order.

        A few items are read ahead, and fewer if `weigh` says that they hold many bytes.
        """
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
        """Starts another thread if more are allowed. Returns whether any thread has started."""
        if self.n_started < self._threads:
            self.start(self._serve, self._cancelled)
        return self.n_started > 0

    def _serve(self) -> None:
        while (task := self._queue.get()) and not self._cancelled.is_set():
            task.run()


def interruptibly(call: Callable[[], object]) -> Any:
    """Makes a call that may block in another library, on a thread of its own. After Ctrl-C or a
    cancellation, that thread is left to end by itself."""
    task = _Task(lambda _: call(), None, 0)
    try:
        _thread.start_new_thread(task.run, ())
    except RuntimeError:  # out of threads, or shutting down
        return call()
    return task.result()
