"""What differs between operating systems and CPUs."""

import gc
import io
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sparsejl import Projection, __version__, embed_files
from sparsejl._base import machine
from sparsejl._cli.main import main
from sparsejl._jobs import to_file
from sparsejl._native import runtime
from sparsejl._places import local

P = Projection(8, seed=1)
X = np.arange(6, dtype=np.float32).reshape(2, 3)
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows does this")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", X)
    np.save("out.npy", np.ones((1, 8)))


def test_every_kernel_set_that_the_cpu_runs_is_offered():
    """NumPy asks the CPU for itself. A build with MSVC has only the portable kernels."""
    core = np._core if hasattr(np, "_core") and np.__version__ >= "2" else np.core
    has = core._multiarray_umath.__cpu_features__
    expected = {"avx512": has["AVX512_SKX"], "avx2": has["AVX2"], "neon": has["ASIMD"]}
    offered = runtime.instruction_sets()
    # macOS saves the AVX-512 registers only for a process that has already used them.
    expected["avx512"] &= sys.platform != "darwin" or "avx512" in offered
    assert offered == [*filter(expected.get, expected), "portable"]


@pytest.mark.parametrize("name", runtime.instruction_sets())
def test_the_version_names_the_kernels_in_another_process(name):
    command = [sys.executable, "-m", "sparsejl", "--version"]
    printed = subprocess.check_output(command, env={**os.environ, "SPARSEJL_SIMD": name}, text=True)
    assert printed == f"sparsejl {__version__} ({name} kernels)\n"


def test_the_memory_guard_knows_the_machine():
    assert machine._physical_memory() == pytest.importorskip("psutil").virtual_memory().total


@pytest.mark.parametrize(
    "encoding, shown", [("cp1252", r"\u7d50\u679c"), ("cp932", "結果"), ("utf-8", "結果")]
)
def test_a_pipe_gets_every_line_whatever_its_encoding(monkeypatch, encoding, shown):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
    monkeypatch.setattr(sys, "stdout", pipe)
    monkeypatch.setattr(sys, "stderr", pipe)
    assert main(["embed", "in.npy", "-k", "8", "-o", "結果.npy"]) == 0
    assert main(["info", "結果"]) == 1
    closing, error = pipe.buffer.getvalue().decode(encoding).splitlines()
    assert closing == f"{shown}.npy: 2 x 8 float32, from the seed in {shown}.seed"
    assert error.startswith(f"sparsejl: error: {shown}")


def test_a_failure_to_replace_names_the_output_and_not_the_hidden_file(monkeypatch):
    def refuse(source, target):
        raise OSError(13, "Permission denied", os.fspath(source), None, os.fspath(target))

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(PermissionError, match=re.escape("Permission denied: 'out.npy'") + "$"):
        P.save("out.npy")


def test_a_drive_that_numbers_every_file_zero(monkeypatch):
    real = os.stat

    def unnumbered(*arguments, **options):
        status = real(*arguments, **options)
        return os.stat_result((status[0], 0, *status[2:]), {"st_mtime_ns": status.st_mtime_ns})

    monkeypatch.setattr(os, "stat", unnumbered)
    assert embed_files(P, "in.npy", "out.npy") == 2
    with pytest.raises(ValueError, match="would overwrite the input"):
        embed_files(P, "in.npy", "./in.npy")


@pytest.mark.parametrize("pattern", ["data/*.npy", "data/**/*.npy", "d*/*.npy"])
def test_a_pattern_ignores_case_only_on_windows(pattern):
    os.mkdir("data")
    for name in ("a.npy", "B.NPY"):
        Path("data", name).write_bytes(Path("in.npy").read_bytes())
    assert embed_files(P, pattern, "out.npy") == (4 if sys.platform == "win32" else 2)


@pytest.mark.parametrize("platform", ["darwin", sys.platform])
@pytest.mark.parametrize("line", ["-o New.npy --labels new.npy", "-o new.npy --labels new.SEED"])
def test_outputs_whose_names_differ_only_in_case(command, monkeypatch, platform, line):
    Path("in.svm").write_text("1 0:1\n")
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform=platform))
    is_refused = platform in ("win32", "darwin")
    printed = command(f"embed in.svm -k 8 {line}", int(is_refused))
    assert ("would overwrite the output" in printed) == is_refused


@on_windows
@pytest.mark.parametrize("name", [r"\\?\{}\data", r"\\?\{}\data\*\*.npy", "{:.2}d*"])
def test_long_paths_and_drives(name):
    os.makedirs("data/part")
    np.save("data/part/a.npy", X)
    assert embed_files(P, name.format(os.getcwd()), "out.npy") == 2


def write_zipped_arrow(last):
    """Arrow files are mapped, so one in an archive is copied to the folder "temporary" first."""
    feather, pa = pytest.importorskip("pyarrow.feather"), pytest.importorskip("pyarrow")
    feather.write_feather(pa.table({"a": [1.5, 3], "b": [2.5, last]}), "in.arrow", "uncompressed")
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.write("in.arrow")
    os.mkdir("temporary")


@pytest.mark.parametrize("last, status", [(1, 0), (np.nan, 1)])
def test_no_copy_of_an_input_is_left_by_another_process(last, status):
    write_zipped_arrow(last)
    line = "-m sparsejl embed in.zip --keep a -k 8 -o new.parquet"
    environment = {**os.environ, "TMPDIR": os.path.abspath("temporary")}
    run = subprocess.run([sys.executable, *line.split()], capture_output=True, env=environment)
    assert (run.returncode, os.listdir("temporary")) == (status, [])


def test_a_call_deletes_its_copies_before_it_returns(monkeypatch):
    write_zipped_arrow(1)
    monkeypatch.setattr(tempfile, "tempdir", os.path.abspath("temporary"))
    assert embed_files(P, ["in.zip"] * 3, "out.parquet", keep="a") == 6
    assert os.listdir("temporary") == []


@pytest.mark.parametrize("n_jobs", [1, 3])
@pytest.mark.parametrize("bad_rows", [slice(0, 1), slice(-1, None), slice(None)])
def test_a_failed_call_lets_go_of_its_mapped_input(tiny_tasks, monkeypatch, n_jobs, bad_rows):
    """Windows cannot rewrite a mapped file, so no reference cycle may keep the map alive."""
    psutil = pytest.importorskip("psutil")
    monkeypatch.setattr(to_file, "_OUTPUT_BYTES_AT_A_TIME", 1000)
    rows = np.ones((500, 40), np.float32)
    rows[bad_rows] = np.nan
    np.save("bad.npy", rows)
    gc.disable()
    try:
        with pytest.raises(ValueError, match="NaN"):
            embed_files(P, "bad.npy", "out.npy", n_jobs=n_jobs)
        with pytest.raises(ValueError, match="NaN"):
            P.transform(np.load("bad.npy", "r"), n_jobs=n_jobs)
        if sys.platform == "linux":
            mapped = [region.path for region in psutil.Process().memory_maps()]
            assert os.path.realpath("bad.npy") not in mapped
        os.remove("bad.npy")
    finally:
        gc.enable()
