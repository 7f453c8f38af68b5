import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_same_bits, python_output, ragged_csr

from sparsejl import Projection
from sparsejl._base import machine, threads
from sparsejl._native.runtime import NotFinite


def test_thread_counts(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(machine, "_recent_quota", lambda _: 99)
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


def test_threads_share_one_projection(tiny_tasks):
    rng = np.random.default_rng(0)
    inputs = [ragged_csr(rng, 60, width, 900) for width in (500, 3000, 4000, 2**40)] * 6
    inputs += [rng.random((70, 2100))] * 2
    shared = Projection(100, seed=0)

    def project(number):
        return shared.transform(inputs[number], None, None, number % 3 > 0, 100 * number, n_jobs=3)

    with ThreadPoolExecutor(6) as pool:
        for number, result in enumerate(pool.map(project, range(len(inputs)))):
            alone = Projection(100, seed=0)
            assert_same_bits(result, alone.transform(inputs[number], first_feature=100 * number))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_work_after_fork():
    code = """
        import os, numpy as np, sparsejl
        P, X = sparsejl.Projection(256, seed=0), np.ones((2000, 2000))
        before = P.transform(X, n_jobs=2)
        if os.fork() == 0:
            os._exit(7 if (P.transform(X, n_jobs=2) == before).all() else 1)
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert python_output(code) == "7"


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
        import signal, threading, numpy as np, scipy.sparse as sp
        from sparsejl import Projection, TextProjection, derandomize, embed_files
        def stop(*_):
            raise {error}
        signal.signal(signal.SIGINT, stop)
        P = Projection(256)
        announcer = threading.Timer(0.3, print, ["running"], {{"flush": True}})
        try:
            announcer.start()
            {call}
        except {error}:
            announcer.join()
            print("threads:", threading.active_count())
    """
    command = [sys.executable, "-c", textwrap.dedent(code)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        try:
            assert process.stdout.readline() == "running\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "threads: 1\n"
        finally:
            process.kill()


@pytest.mark.parametrize("text", ["0:1", "%%MatrixMarket matrix array real general\n1 1\n1"])
@pytest.mark.parametrize("when", ["threading.Thread(target=work).start()", "atexit.register(work)"])
def test_embed_files_outlives_the_main_thread(tmp_path, text, when):
    (tmp_path / "in").write_text(text)
    code = f"""
        import atexit, threading, sparsejl
        def work():
            if threading.current_thread() is not threading.main_thread():
                threading.main_thread().join()
            print(sparsejl.embed_files(sparsejl.Projection(8), "in", "out.npy"))
        {when}
    """
    assert python_output(code, cwd=tmp_path) == "1"
