import _thread
import ctypes
import os
import platform
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_same_bits, python_output, ragged_csr

from sparsejl import Projection
from sparsejl._base import machine, threads
from sparsejl._base.pipeline import Pipeline
from sparsejl._native import pool
from sparsejl._native.runtime import NotFinite


def test_thread_counts(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(machine, "_recent", lambda _: 99)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert [threads.thread_count(n) for n in (None, -1, -2, -99, 1, 9)] == [6, 6, 5, 1, 1, 9]
    for setting, expected in [("2", 2), ("3,1", 3), ("64", 6), ("", 6), ("0", 6), ("many", 6)]:
        monkeypatch.setenv("OMP_NUM_THREADS", setting)
        assert threads.thread_count(None) == expected


def test_the_earliest_error_wins_even_if_it_comes_last():
    later_one_failed = threading.Event()

    def work(start, stop):
        if start == 0:
            later_one_failed.wait(10)
        later_one_failed.set()
        raise NotFinite(f"task {start}")

    with pytest.raises(NotFinite, match="task 0"):
        threads.run_tasks(lambda: work, [0, 1, 2], 2)


@pytest.mark.skipif(sys.platform != "linux", reason="relies on how Linux refuses a thread")
def test_the_caller_does_the_tasks_if_the_system_gives_no_thread():
    code = """
        import threading
        from sparsejl._base.threads import run_tasks
        from sparsejl._native import pool
        threading.stack_size(2**60)
        run_tasks(lambda: print, [0, 1, 2], 2)
        print(pool.counts())
    """
    assert python_output(code).splitlines() == ["0 1", "1 2", "(0, 0)"]


def on_each_of_the_threads(n_threads, function=threading.get_native_id):
    """Returns what the function gives on each thread of one call."""
    all_are_here, results = threading.Barrier(n_threads, timeout=60), []

    def work(*_):
        all_are_here.wait()
        results.append(function())

    threads.run_tasks(lambda: work, range(n_threads + 1), n_threads)
    return results


def test_the_threads_are_kept_and_sleep_between_calls():
    pool.end_idle_threads()
    assert set(on_each_of_the_threads(2)) == set(on_each_of_the_threads(2))
    assert pool.counts() == (1, 0)
    if hasattr(time, "pthread_getcpuclockid"):
        others = set(on_each_of_the_threads(2, threading.get_ident)) - {threading.get_ident()}
        clocks = list(map(time.pthread_getcpuclockid, others))
        for _ in range(100):
            before = list(map(time.clock_gettime_ns, clocks))
            time.sleep(0.1)
            if before == list(map(time.clock_gettime_ns, clocks)):
                return
        pytest.fail("the idle threads keep running")


def test_no_more_threads_are_kept_than_there_are_cores():
    on_each_of_the_threads(os.cpu_count() + 20)
    assert 0 < pool.counts()[0] <= os.cpu_count()


def test_concurrent_callers_do_not_share_the_threads():
    all_are_here = threading.Barrier(6, timeout=60)

    def meet():
        all_are_here.wait()
        return threading.get_native_id()

    with ThreadPoolExecutor(3) as callers:
        results = callers.map(lambda _: on_each_of_the_threads(2, meet), range(3))
        assert len({thread for result in results for thread in result}) == 6


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="needs POSIX signals")
def test_the_threads_leave_signals_to_the_program():
    masks = on_each_of_the_threads(3, lambda: signal.pthread_sigmask(signal.SIG_BLOCK, []))
    assert sorted(signal.SIGTERM in mask for mask in masks) == [False, True, True]


@pytest.mark.skipif(sys.platform != "linux" or platform.machine() != "x86_64", reason="a constant")
def test_the_threads_round_as_the_caller_does():
    libm, upward = ctypes.CDLL("libm.so.6"), 0x800
    assert on_each_of_the_threads(2, libm.fegetround) == [0, 0]
    libm.fesetround(upward)
    try:
        assert on_each_of_the_threads(2, libm.fegetround) == [upward, upward]
    finally:
        libm.fesetround(0)


def test_a_call_works_while_the_interpreter_ends():
    code = """
        import os, sys
        from sparsejl._base.threads import run_tasks
        class Late:
            def __del__(self, run=run_tasks, write=os.write, is_ending=sys.is_finalizing):
                run(lambda: lambda *_: write(1, b"%d" % is_ending()), range(100), 3)
        run_tasks(lambda: max, range(1000), 3)
        sys.late = Late()
    """
    assert python_output(code) == "1" * 99


def test_the_caller_does_the_stream_if_the_system_gives_no_thread(monkeypatch):
    def refuse(*_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(_thread, "start_new_thread", refuse)
    with Pipeline(2) as pipeline:
        assert list(pipeline.map(abs, [-1, -2], lambda _: 0)) == [1, 2]


def test_threads_share_one_projection(tiny_tasks):
    rng = np.random.default_rng(0)
    inputs = [ragged_csr(rng, 60, width, 900) for width in (500, 3000, 4000, 2**40)] * 6
    inputs += [rng.random((70, 2100))] * 2
    shared = Projection(100, seed=0)

    def project(number):
        return shared.transform(inputs[number], None, None, number % 3 > 0, 100 * number, n_jobs=3)

    with ThreadPoolExecutor(6) as callers:
        for number, result in enumerate(callers.map(project, range(len(inputs)))):
            alone = Projection(100, seed=0)
            assert_same_bits(result, alone.transform(inputs[number], first_feature=100 * number))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("fork", ["os.fork()", "ctypes.PyDLL(None).fork()"])
def test_threads_work_after_fork(fork):
    code = f"""
        import ctypes, os, numpy as np, sparsejl
        from sparsejl._native import pool
        P, X = sparsejl.Projection(256, seed=0), np.ones((2000, 2000))
        before = P.transform(X, n_jobs=2)
        if {fork} == 0:
            is_empty = pool.counts() == (0, 0)
            os._exit(7 if (P.transform(X, n_jobs=2) == before).all() and is_empty else 1)
        print(os.waitstatus_to_exitcode(os.wait()[1]), (P.transform(X, n_jobs=2) == before).all())
    """
    assert python_output(code) == "7 True"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_no_idle_thread_is_there_at_a_fork():
    code = """
        import os
        from sparsejl._base.threads import run_tasks
        from sparsejl._native import pool
        run_tasks(lambda: max, range(9), 3)
        print(pool.counts(), end=" ", flush=True)
        if os.fork() == 0:
            os._exit(0)
        print(pool.counts())
    """
    assert python_output(code) == "(2, 0) (0, 0)"


@pytest.mark.parametrize("text", ["1 0:1", "%%MatrixMarket matrix array real general\n1 1\n1"])
@pytest.mark.parametrize("when", ["threading.Thread(target=work).start()", "atexit.register(work)"])
def test_embed_files_outlives_the_main_thread(tmp_path, text, when):
    (tmp_path / "in").write_text(text)
    code = f"""
        import atexit, threading, sparsejl
        import scipy.io  # from SciPy 1.18 on, importing it fails once the main thread has ended
        def work():
            if threading.current_thread() is not threading.main_thread():
                threading.main_thread().join()
            print(sparsejl.embed_files(sparsejl.Projection(8), "in", "out.npy"))
        {when}
    """
    assert python_output(code, cwd=tmp_path) == "1"
