import os
from pathlib import Path

import numpy as np
import pytest

from sparsejl import Projection, embed_files
from sparsejl._base import limits, threads
from sparsejl._native import runtime


@pytest.fixture(params=["avx512", "avx2", "portable"])
def instruction_set(request):
    if request.param not in runtime.instruction_sets():
        pytest.skip(f"this CPU has no {request.param}")
    before = runtime.instruction_set()
    runtime.select_instruction_set(request.param)
    yield request.param
    runtime.select_instruction_set(before)


@pytest.fixture
def tiny_tasks(monkeypatch):
    """Sends small inputs down the routes of large ones: many threads, tasks and bands."""
    monkeypatch.setattr(threads, "_WORK_WORTH_A_THREAD", 1)
    monkeypatch.setattr(threads, "_SMALLEST_TASK", 1)
    monkeypatch.setattr(limits, "BAND_BYTES", 4096)
    monkeypatch.setattr(limits, "REGROUPED_BYTES", 4096)
    monkeypatch.setattr("sparsejl._engines.sparse._SMALL_WORK", 0)
    monkeypatch.setattr("sparsejl._engines.row_tasks._SPARSE_TASK_ENTRIES", 64)


@pytest.fixture(scope="session")
def shared():
    """A folder of real corpora and sample files, which is no part of the repository."""
    folder = os.environ.get("SPARSEJL_SHARED")
    if not folder:
        pytest.skip("SPARSEJL_SHARED is not set")
    return Path(folder)


@pytest.fixture(scope="module")
def cluster():
    """Two worker processes. Every address is loopback: the dashboard's default is not."""
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as cluster:
        yield cluster


@pytest.fixture
def embedded(tmp_path):
    """Embeds a file of this content with Projection(16, seed=0), by default in float64."""

    def run(content, **options):
        (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
        n_rows = embed_files(
            Projection(16, seed=0), tmp_path / "in", tmp_path / "out", **{"dtype": float, **options}
        )
        result = np.load(tmp_path / "out")
        assert len(result) == n_rows
        return result

    return run


@pytest.fixture
def tiny_chunks(monkeypatch):
    monkeypatch.setattr("sparsejl._streaming.readers.text.CHUNK_BYTES", 61)
    monkeypatch.setattr("sparsejl._streaming.readers.compression._HEAD_BYTES", 7)
    monkeypatch.setattr("sparsejl._streaming.embed._OUTPUT_BYTES_AT_A_TIME", 300)
