"""An input is read whole and unchanged, or the run fails with the true cause."""

import errno
import json
import os
import subprocess
import sys
import zlib
from pathlib import Path
from time import sleep

import numpy as np
import pytest

from sparsejl import Projection, embed_files, read_batches

pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
P = Projection(16, seed=0)
LINE = b'{"text": "some words"}\n'
EMBED = "-k 16 --seed 1 --text-column text -o out.npy"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's files and limits")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("time", [1, pytest.param(10**9, marks=on_linux)], ids=["new", "restored"])
def test_a_file_that_is_rewritten_during_the_read(tiny_chunks, time):
    Path("in.txt").write_text("old text\n" * 400_000)
    os.utime("in.txt", ns=(10**9, 10**9))
    batches = read_batches("in.txt", format="lines")
    next(batches)
    sleep(0.02)  # a file system's clock moves in steps
    Path("in.txt").write_text("new text\n" * 400_000)
    os.utime("in.txt", ns=(time, time))
    with pytest.raises(OSError, match="it changed while it was being read"):
        list(batches)


def test_a_change_of_working_folder_is_no_change_of_file(tiny_chunks):
    Path("in.txt").write_text("text\n" * 10_000)
    batches = read_batches("in.txt", format="lines")
    first = next(batches)
    os.chdir("..")
    assert sum(len(batch.rows) for batch in [first, *batches]) == 10_000


SHRINKING = """
import os, sys, sparsejl
from sparsejl._formats.reader import Reader
name = sys.argv[1]
def shrinking(*arguments, batches=Reader.batches):
    for batch in batches(*arguments):
        os.truncate(name, 0)
        yield batch
Reader.batches = shrinking
options = {"vector_column": "v", "keep": "id"} if "arrow" in name else {}
try:
    sparsejl.embed_files(sparsejl.Projection(8, seed=0), name, "out.parquet", **options)
except OSError as error:
    print(error)
"""


@on_linux
@pytest.mark.parametrize("name", ["in.npy", "in.arrow"])
def test_a_file_that_shrinks_kills_nothing(name):
    np.save("in.npy", X := np.ones((3000, 50)))
    table = pa.table({"v": X.tolist(), "id": list(map(str, range(3000)))})
    with pa.ipc.new_file("in.arrow", table.schema) as writer:
        writer.write_table(table)
    command = [sys.executable, "-c", SHRINKING, name]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "changed while it was being read" in printed
    assert not os.path.exists("out.parquet")


@pytest.mark.parametrize("changed", [b"text 000001", b"id 000001"])
def test_page_checksums(command, changed):
    columns = {name: [f"{name} {n:06}" + " word" * 5 for n in range(3)] for name in ("text", "id")}
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(pa.table(columns), "in", write_page_checksum=True, **plain)
    command(line := "embed in -k 16 --seed 1 --text-column text --keep id -o out.parquet")
    Path("in").write_bytes(Path("in").read_bytes().replace(changed, changed[:-1] + b"9"))
    assert "checksum" in command(line, 1)


@pytest.mark.parametrize(
    "name, content, cause",
    [
        ("b.parquet", b"", "has 0 bytes"),
        ("b.parquet.gzip", b"", "has 0 bytes"),
        ("b.jsonl.gz", b"", "has 0 bytes"),
        ("b.json.snappy", b"", "has 0 bytes"),
        ("b.jsonl", b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "LFS"),
        ("b.json.deflate", zlib.compress(LINE), "compressed with deflate"),
        ("b.json.snappy", b"\0\0\0\x17\0\0\0\x19\x17X" + LINE, "compressed with Snappy"),
        ("b.json.lz4", b"\0\0\0\x17\0\0\0\x19\xf0\x08" + LINE, "compressed with LZ4"),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("how", ["--text-column text", "--format lines", "--format documents"])
def test_what_is_no_data_is_refused_for_its_cause(command, name, content, cause, how):
    Path("a.jsonl").write_bytes(LINE)
    Path(name).write_bytes(content)
    assert cause in command(f"embed a.jsonl {name} {how} -k 16 -o out.npy", 1)


def test_objects_that_span_lines(command):
    Path("a.json").write_text(json.dumps({"text": "words"}, indent=2) * 2)
    assert "goes on in the next line. `jq -c .`" in command(f"embed a.json {EMBED}", 1)


def test_lone_carriage_returns_that_may_end_lines():
    Path("in.txt").write_bytes(b"aa\rbb\rcc\n")
    with pytest.raises(ValueError, match="more lone CRs than LFs"):
        embed_files(P, "in.txt", "out.npy", format="lines")


@pytest.mark.parametrize("output", ["-o out.npy", "-o out.parquet", "--output-dir out"])
def test_a_full_disk_blames_the_output(command, monkeypatch, output):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("sparsejl._places.whole_files.Writeback.nudge", fail)
    Path("a.jsonl").write_bytes(LINE)
    printed = command(f"embed a.jsonl -k 16 --text-column text {output}", 1)
    where = os.path.abspath("out/a.parquet") if "dir" in output else output[3:]
    assert f"{where}: cannot write there: No space left" in printed
