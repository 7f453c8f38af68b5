import os
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from web_server import WebServer

from sparsejl import Projection, embed_files
from sparsejl._base import limits, threads
from sparsejl._cli.main import main
from sparsejl._native import runtime


def pytest_configure():
    if sysconfig.get_config_var("Py_GIL_DISABLED"):  # or each child would warn that it needs one
        os.environ["PYTHON_GIL"] = "1"


@pytest.fixture(scope="session", autouse=True)
def limit_on_file_size():
    """Keeps a test from filling the disk, when the refusal that it expects does not come."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
        if soft == resource.RLIM_INFINITY and not os.environ.get("SPARSEJL_HUGE"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (2**30, hard))


@pytest.fixture(params=["avx512", "avx2", "neon", "portable"])
def instruction_set(request):
    """Runs the test once on each set of kernels that this CPU supports."""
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
    monkeypatch.setattr("sparsejl._engines.choices._SMALL_WORK", 0)
    monkeypatch.setattr("sparsejl._engines.choices._STREAMED_BYTES", 0)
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
    """A Dask cluster of two processes. Every address is set to loopback, the dashboard's too."""
    addresses = {
        "env": {"AWS_EC2_METADATA_DISABLED": "true", "no_proxy": "127.0.0.1"},
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def s3_server():
    """A moto server on loopback, with the environment that sends every S3 client to it."""
    pytest.importorskip("s3fs")
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "dummy-key-id",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        yield settings
    server.stop()


@pytest.fixture
def bucket(s3_server):
    """The URL of a new bucket, and an S3 file system that does not cache listings."""
    import s3fs

    system, name = s3fs.S3FileSystem(use_listings_cache=False), f"b{os.urandom(4).hex()}"
    system.mkdir(name)
    return f"s3://{name}", system


@pytest.fixture
def web(tmp_path, monkeypatch):
    """Serves tmp_path / "site" on loopback. Retries do not pause."""
    pytest.importorskip("fsspec")
    pytest.importorskip("requests")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("urllib3.Retry.get_backoff_time", lambda _: 0)
    with WebServer(tmp_path / "site") as server:
        yield server


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """A Spark session in local mode, on loopback, with its web interface off."""
    pytest.importorskip("pyspark", "4.1")
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        pytest.skip("Spark needs Java")
    from pyspark.sql import SparkSession

    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "4",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    yield session
    session.stop()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """A function that runs a command line in tmp_path, checks its status and returns its output."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        actual = main(shlex.split(line))
        printed = "".join(capsys.readouterr())
        assert actual == status, printed
        return printed

    return run


@pytest.fixture
def embedded(tmp_path):
    """A function that embeds file content with Projection(16, seed=0), by default in float64."""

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
    """Makes small files take many reads and writes, as large files do."""
    monkeypatch.setattr("sparsejl._formats.streams.text.CHUNK_BYTES", 61)
    monkeypatch.setattr("sparsejl._formats.streams.compression._HEAD_BYTES", 7)
    monkeypatch.setattr("sparsejl._jobs.to_file._OUTPUT_BYTES_AT_A_TIME", 300)
