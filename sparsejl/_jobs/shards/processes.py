"""A process that does one shard at a time for its parent, and ends when the parent does.

multiprocessing would either fork, which is unsafe beside threads, or run the caller's main module
again.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from functools import partial
from queue import SimpleQueue
from typing import Any, BinaryIO

from ..._base.pipeline import interruptibly
from .corpus import Shard
from .report import Outcome, attempt

# The work takes a shard, a number of helper threads, and a function to call with the bytes done.
Work = Callable[[Shard, int, Callable[[float], None]], Any]
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_BROKEN = (OSError, EOFError, ValueError, pickle.UnpicklingError)


def packed(work: Work, shards: Iterable[Shard]) -> bytes | None:
    """Returns the work as a pickle, or None if no other process could do the work."""
    try:
        state, named = pickle.dumps(work), pickle.dumps([s.input.files[0].place for s in shards])
    except (pickle.PicklingError, TypeError, AttributeError):  # a storage option may be a session
        return None
    return None if b"memory://" in state + named or not sys.executable else state


class Process:
    """A child process, used by one thread."""

    def __init__(self, state: bytes) -> None:
        self._state = state
        self._child: Any = None

    def is_ready(self) -> bool:
        """Starts the child if need be. False means that other threads must do the work."""
        try:
            if self._child is None:
                self._child = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                    # Ctrl-C is for the parent, on POSIX and on Windows.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
                interruptibly(partial(_ask, self._child, self._state))
            return True
        except _BROKEN:
            return False

    def do(self, shard: Shard, n_helpers: int) -> Outcome:
        try:
            return interruptibly(partial(_ask, self._child, pickle.dumps((shard, n_helpers))))
        except _BROKEN:
            return Outcome(failure=f"its process died, with status {self.close()}")

    def close(self) -> int | None:
        """Kills the child, if there is one, and returns its exit status."""
        if (child := self._child) is None:
            return None
        self._child = None
        with contextlib.suppress(OSError), child:
            child.kill()
        return child.wait()


def _ask(child: Any, question: bytes) -> Any:
    child.stdin.write(question)
    child.stdin.flush()
    return pickle.load(child.stdout)


def serve() -> None:
    """Runs in the child: receives the work, and then answers each shard with its outcome."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not pass for an answer
    # On Windows, loading a library can hang while another thread waits to read standard input.
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    questions: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, questions), daemon=True).start()
    work = questions.get()
    answer: object = True
    while True:
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            os._exit(0)
        answer = attempt(partial(work, *questions.get(), lambda _: None))


def _listen(pipe: BinaryIO, questions: SimpleQueue[Any]) -> None:
    """Queues the parent's messages, and ends the process, even mid-shard, when the pipe closes.

    The pipe closes even if the parent is killed, so no child outlives its parent.
    """
    try:
        while True:
            questions.put(pickle.load(pipe))
    finally:
        os._exit(0)
