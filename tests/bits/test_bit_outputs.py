"""Bits in files, folders, Dask and Spark are those that `transform` gives."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import FROZEN, assert_same_bits, random_rows

from sparsejl import Projection, TextProjection, embed_files, embed_to_folder, recall

P = Projection(128, seed=0)
T = TextProjection(P)
TEXTS = [f"ferry {n} leaves at {n % 24} noon{n % 7}" for n in range(700)]
EXPECTED = T.transform(TEXTS, dtype="bits")
EMBED = "embed in.txt --format lines -k 128 --seed 0"


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.txt").write_text("\n".join(TEXTS))


def stored(path):
    return np.array(
        pytest.importorskip("pyarrow.parquet").read_table(path)["embedding"].to_pylist()
    )


def test_npy(command):
    for dtype in ("float32", "bits", "bits"):  # each run replaces the output before
        assert f"700 x 128 {dtype}" in command(f"{EMBED} --dtype {dtype} -o out.npy")
    assert "--force" in command(f"{EMBED} -o out.npy", 1)  # the bytes might be anyone's
    assert_same_bits(np.load("out.npy"), EXPECTED)
    np.save("x.npy", X := random_rows(9, 50) * 1e-250)
    embed_files(P, "x.npy", "y.npy", dtype="bits")
    assert_same_bits(np.load("y.npy"), P.transform(X, dtype="bits"))


@pytest.mark.parametrize("reader", ["pyarrow", "pandas", "polars", "duckdb"])
def test_parquet_in_other_tools(reader, tiny_tasks, tiny_chunks):
    tool, pq = pytest.importorskip(reader), pytest.importorskip("pyarrow.parquet")
    embed_files(T, "in.txt", "out.parquet", format="lines", dtype="bits")
    assert pq.read_metadata("out.parquet").num_row_groups > 1
    if reader == "duckdb":
        rows = [row for (row,) in tool.sql("select embedding from 'out.parquet'").fetchall()]
    else:
        rows = (pq.read_table if reader == "pyarrow" else tool.read_parquet)("out.parquet")[
            "embedding"
        ]
        X = T.vectorize(TEXTS)
        assert recall(X, np.stack(rows) if reader == "pandas" else rows, 10, 10) == recall(
            X, EXPECTED, 10, 10
        )
        rows = rows.to_pylist() if reader == "pyarrow" else rows.to_list()
    assert np.array_equal(rows, EXPECTED)


def test_parquet_is_small_and_marked(command):
    pq = pytest.importorskip("pyarrow.parquet")
    for _ in range(2):
        command("embed in.txt --format lines -k 4096 --seed 0 --dtype bits -o out.parquet")
    assert Path("out.parquet").stat().st_size < 1.03 * 700 * 512
    assert pq.read_metadata("out.parquet").metadata[b"sparsejl.bits"] == b"1"
    assert json.loads(command("info out.parquet --json"))["dtype"] == "bits"
    table, feather = pq.read_table("out.parquet"), pytest.importorskip("pyarrow.feather")
    feather.write_feather(table, "copy.arrow")
    for name in ("out.parquet", "copy.arrow"):
        assert "holds packed bits" in command(f"check {name} --vector-column embedding -k 64", 1)
    pq.write_table(table.set_column(0, "embedding", [[[0.5, 2.0]] * 700]), "floats.parquet")
    command("embed floats.parquet --vector-column embedding -k 64 -o again.npy")


def test_a_frozen_output(command):
    Path("in.txt").write_text("\n".join(TEXTS[:5]))
    frozen = stored(FROZEN / "bits_v1.parquet")
    command(
        f"embed in.txt --format lines --seed-file '{FROZEN}/bits_v1.parquet' --dtype bits -o a.npy"
    )
    assert np.array_equal(np.load("a.npy"), frozen) and np.array_equal(frozen, EXPECTED[:5])


def test_a_kept_type_that_changes_late(tiny_tasks, tiny_chunks):
    pytest.importorskip("pyarrow")
    rows = ({"text": text, "id": n if n < 690 else 0.5} for n, text in enumerate(TEXTS))
    Path("in.jsonl").write_text("\n".join(map(json.dumps, rows)))
    embed_files(T, "in.jsonl", "out.parquet", text_column="text", keep="id", dtype="bits")
    assert np.array_equal(stored("out.parquet"), EXPECTED)


def test_a_folder_never_mixes_bits_and_floats(command):
    pytest.importorskip("pyarrow")
    embed_to_folder(T, "in.txt", "out", format="lines", dtype="bits")
    assert "1 already done; 700 x 128 bits" in command(f"{EMBED} --dtype bits --output-dir out")
    assert np.array_equal(stored("out"), EXPECTED)
    assert "--dtype bits" in command(f"{EMBED} --output-dir out", 1)
    assert json.loads(command("info out --json"))["dtype"] == "bits"


@pytest.mark.parametrize("output", ["-o out.npy", "--output-dir out"])
def test_another_size_writes_nothing(command, output):
    pytest.importorskip("pyarrow")
    line = f"embed in.txt --format lines -k 100 --idf --dtype bits {output}"
    assert "nearest: 64 or 128" in command(line, 1)
    assert [path.name for path in Path().iterdir()] == ["in.txt"]


def test_plan(command):
    assert json.loads(command("plan -k 4096 --dtype bits --json"))["row_bytes"] == 512
    assert "give -k" in command("plan --eps 0.1 --dtype bits", 1)


def test_dask():
    da, db = pytest.importorskip("dask.array"), pytest.importorskip("dask.bag")
    import sparsejl.dask

    counts = np.random.default_rng(0).poisson(0.2, (20, 300))
    for chunks in [(7, 300), (7, 25)]:
        lazy = sparsejl.dask.transform(P, da.from_array(counts * 1e200, chunks), dtype="bits")
        assert (lazy.shape, lazy.dtype) == ((20, 16), np.uint8)
        assert_same_bits(lazy.compute(scheduler="sync"), P.transform(counts, dtype="bits"))
    lazy = sparsejl.dask.transform(T, db.from_sequence(TEXTS, npartitions=3), dtype="bits")
    assert_same_bits(lazy.compute(scheduler="sync"), EXPECTED)
    sparsejl.dask.embed_shards(T, ["in.txt"], ["out.npy"], format="lines", dtype="bits")
    assert_same_bits(np.load("out.npy"), EXPECTED)


def test_spark(spark):
    import sparsejl.spark

    frame = spark.createDataFrame([(text,) for text in TEXTS[:9]], "text string")
    rows = frame.select(sparsejl.spark.transform(T, "text", "bits")).collect()
    assert [bytes(row) for (row,) in rows] == list(map(bytes, EXPECTED[:9]))
    frame.coalesce(1).write.parquet(str(Path("in").resolve()))
    embed_files(T, "in", "out.parquet", text_column="text", keep="text", dtype="bits")
    back = spark.read.parquet(str(Path("out.parquet").resolve())).collect()
    assert np.array_equal([row.embedding for row in back], EXPECTED[:9])
