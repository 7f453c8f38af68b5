"""A signal may strike anywhere, and no helper may outlive the call that it ends."""

import _thread
import contextlib
import gc
import itertools
import signal
import sys
import threading
import time

import numpy as np
import pytest
from helpers import CTRL_C, python_output

from sparsejl import Projection, Sketch, TextProjection
from sparsejl._base.pipeline import Pipeline
from sparsejl._base.progress import Progress
from sparsejl._base.threads import Turns
from sparsejl._native import pool
from sparsejl._native.tasks import run_tasks

# Each call would run for many minutes, so it ends only if the signal gets through.
ENDLESS_CALLS = {
    "two long rows": "P.transform(np.broadcast_to(1.0, (2, 2**38)), n_jobs=2)",
    "tiles": "P.transform(np.broadcast_to(1.0, (64, 2**36)), n_jobs=2)",
    "sparse output": "Projection(2**16, 2**16, 'dks', 1024).transform("
    "sp.csr_array((np.ones(10**5), np.arange(10**5), [0, 10**5 - 9, 10**5])),"
    " dense_output=False, n_jobs=2)",
    "derandomize": "derandomize(sp.eye_array(3 * 10**5), n_components=64, mask='universal')",
    "gaussian": "Projection(64, None, 'gaussian').transform(np.broadcast_to(1.0, (2, 2**36)))",
    "text": "TextProjection(P, analyzer='char', ngram_range=(900, 1000)).transform("
    "['ab ' * 10**6] * 99, n_jobs=2)",
    "embed": "np.lib.format.open_memmap('x.npy', 'w+', 'u1', (32, 10**7));"
    " embed_files(Projection(2**14, None, 'gaussian'), 'x.npy', 'y.npy')",
}


@pytest.mark.parametrize("call", ENDLESS_CALLS.values(), ids=ENDLESS_CALLS)
@pytest.mark.parametrize("error", ["KeyboardInterrupt", "TimeoutError"])
def test_a_signal_stops_a_call_that_has_released_the_gil(call, error, tmp_path):
    code = f"""
        import _thread, os, signal, threading, numpy as np, scipy.sparse as sp
        from sparsejl import Projection, TextProjection, derandomize, embed_files
        from sparsejl._native import pool
        def stop(*_):
            raise {error}
        signal.signal(signal.SIGINT, stop)
        P = Projection(256)
        user = threading.Timer(0.3, lambda: {CTRL_C})
        try:
            user.start()
            {call}
        except {error}:
            user.join()
            print("threads at work:", _thread._count() + pool.counts()[1])
    """
    assert python_output(code, cwd=tmp_path) == "threads at work: 0"


class Interrupted(RuntimeError):
    """A thread that cannot start raises this base type too, so the code must tell the two apart."""


def tasks(work):
    run_tasks(lambda: work, range(9), 3)


def tasks_in_turn(work):
    turns = Turns()

    def in_turn(start, stop):
        if turns.wait_for(start):
            work()
            turns.pass_to(stop)

    tasks(in_turn)


def stream(work):
    with Pipeline(2) as pipeline:
        list(pipeline.map(work, range(6), lambda _: 0))


def stream_of_tasks(work):
    stream(lambda _: tasks(work))


def is_interrupted(call, step):
    """Raises at the given step. A step is a point at which Python could run a signal's handler."""
    steps, was_raised = itertools.count(), False

    def strike(frame, event, _):
        nonlocal was_raised
        is_inside = frame.f_code is not is_interrupted.__code__
        if is_inside and event in ("call", "c_return") and next(steps) == step:
            was_raised = True
            raise Interrupted

    gc.disable()  # Python drops an exception that is raised in a finaliser
    try:
        sys.setprofile(strike)
        call()
    except Interrupted:
        return True
    finally:
        sys.setprofile(None)
        gc.enable()
    assert not was_raised, f"the signal at step {step} was lost"
    return False


def threads_at_work():
    return _thread._count() + pool.counts()[1]


def count_idf(_):
    TextProjection(Projection(8)).with_idf(["tick tock " * 500] * 4, n_jobs=3)


@pytest.mark.parametrize("call", [tasks, tasks_in_turn, stream, stream_of_tasks, count_idf])
def test_no_helper_outlives_a_signal_at_any_step(call, tiny_tasks, monkeypatch):
    monkeypatch.setattr("sparsejl._hashing.vectorizer._MOST_TALLIED", 0)
    before, finished = threads_at_work(), []

    def work(*_):
        time.sleep(0.001)
        finished.append(True)

    call(work)
    for step in itertools.count():
        was_interrupted = is_interrupted(lambda: call(work), step)
        finished.clear()
        assert threads_at_work() <= before, f"a helper is running after a signal at step {step}"
        time.sleep(0.0015)  # a thread that was requested may start late
        assert threads_at_work() <= before, f"a helper started after a signal at step {step}"
        assert not finished, f"a helper worked on after a signal at step {step}"
        if not was_interrupted:
            break
    assert step > 5


def sketch_update(*arguments):
    sketch = Sketch(Projection(64))
    return lambda: (sketch.update(*arguments), sketch.vector)


def progress():
    bar = Progress("embed", 10, "MB", False)
    return lambda: bar.advance(1)


@pytest.mark.parametrize(
    "use",
    [
        sketch_update(3),
        sketch_update([3, 4]),
        sketch_update(range(99)),
        progress(),
    ],
)
def test_no_lock_stays_held_after_a_signal_at_any_step(use):
    use()
    for step in itertools.count():
        was_interrupted = is_interrupted(use, step)
        other = threading.Thread(target=use, daemon=True)
        other.start()
        other.join(20)
        assert not other.is_alive(), f"a lock is held after a signal at step {step}"
        if not was_interrupted:
            break
    assert step > 1


def test_a_signal_at_any_step_leaves_no_overflow_in_a_sketch():
    sketch = Sketch(Projection(64, 1))
    sketch.update(3, 1e308)
    before = sketch.vector

    def overflow():
        with contextlib.suppress(ValueError):
            sketch.update([3], [1e308])

    for step in itertools.count():
        with np.errstate():  # NumPy's own context can be left open
            was_interrupted = is_interrupted(overflow, step)
        assert np.array_equal(sketch.vector, before), f"changed by a signal at step {step}"
        if not was_interrupted:
            break


def test_a_handler_may_read_the_sketch_that_it_interrupts():
    code = """
        import faulthandler, sys, sparsejl
        faulthandler.dump_traceback_later(60, exit=True)
        sketch, seen = sparsejl.Sketch(sparsejl.Projection(64, 1)), set()
        sys.setprofile(lambda *_: seen.add(sketch.squared_norm()))
        sketch.update([3], [2.0])
        print(sorted(seen))
    """
    assert python_output(code) == "[0.0, 4.0]"


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("n_signals", [1, 2])
def test_signals_that_break_a_wait_do_not_leave_the_helper_behind(n_signals):
    caller, started, events = _thread.get_ident(), [], []

    def stop(*_):
        events.append("signal")
        raise Interrupted

    def work(*_):
        if _thread.get_ident() == caller:
            while not started:
                time.sleep(0.001)
            return
        started.append(True)
        for n_handled in range(n_signals):
            time.sleep(0.05)
            signal.pthread_kill(caller, signal.SIGUSR1)
            while len(events) == n_handled:
                time.sleep(0.001)
        time.sleep(0.05)
        events.append("last write")

    previous = signal.signal(signal.SIGUSR1, stop)
    try:
        with pytest.raises(Interrupted):
            run_tasks(lambda: work, [0, 1, 2], 2)
        assert events == ["signal"] * n_signals + ["last write"]
    finally:
        signal.signal(signal.SIGUSR1, previous)
