"""read_batches gives the rows that embed_files embeds, and leaves nothing running."""

import json
import os
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import mmwrite

from sparsejl import Projection, TextProjection, embed_files, read_batches

pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
P = Projection(16, seed=0)
X = sp.random_array((5000, 40), density=0.1, format="csr", random_state=0)
TEXTS = [f"text number {n} é" for n in range(5000)]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def svmlight(path):
    rows = (zip(row.indices.tolist(), row.data.tolist(), strict=True) for row in sp.csr_matrix(X))
    lines = ("1 " + " ".join(f"{i}:{x!r}" for i, x in row) for row in rows)
    Path(path).write_text("\n".join(lines))


def jsonl(path):
    rows = (json.dumps({"id": n, "body": text}) for n, text in enumerate(TEXTS))
    Path(path).write_text("\n".join(rows))


@pytest.mark.parametrize(
    "name, write, options",
    [
        ("in.npy", lambda path: np.save(path, X.toarray()), {}),
        ("in.npz", lambda path: sp.save_npz(path, X.tocsc()), {}),
        ("in.mtx", lambda path: mmwrite(path, X), {}),
        ("in.svm", svmlight, {}),
        ("in.csv", lambda path: np.savetxt(path, X.toarray(), delimiter=","), {"header": False}),
        (
            "in.parquet",
            lambda path: pq.write_table(pa.table({"v": X.toarray().tolist()}), path),
            {"vector_column": "v"},
        ),
    ],
)
def test_numbers(name, write, options):
    write(name)
    batches = [batch.rows for batch in read_batches(name, **options)]
    assert len(batches) > 1 and max(rows.shape[0] for rows in batches) <= 4096
    np.testing.assert_allclose(
        sp.vstack([sp.csr_array(rows) for rows in batches]).toarray(), X.toarray(), 1e-15
    )
    embed_files(P, name, "out.npy", dtype=np.float64, **options)
    np.testing.assert_allclose(np.vstack(list(map(P.transform, batches))), np.load("out.npy"))
    for rows in batches:
        (rows.data if sp.issparse(rows) else rows)[...] = 0  # they are the caller's own


def test_texts_and_kept_columns():
    jsonl("in.jsonl")
    batches = list(read_batches("in.jsonl", text_column="body", keep="id"))
    assert [text for batch in batches for text in batch.rows] == TEXTS
    assert [id for batch in batches for id in batch.kept["id"]] == list(range(5000))
    embed_files(P, "in.jsonl", "out.npy", text_column="body")
    vectors = [TextProjection(P).transform(batch.rows) for batch in batches]
    np.testing.assert_array_equal(np.vstack(vectors), np.load("out.npy"))


def test_labels_paths_and_the_width_of_sparse_rows():
    Path("a.svm").write_text("1 0:1 9:2\n")
    Path("b.svm").write_text("-1 2:1\n")
    first, second = read_batches(["a.svm", "b.svm"])
    assert (first.rows.shape, second.rows.shape, second.kept) == (
        (1, 10),
        (1, 10),
        {"label": ["-1"]},
    )
    (batch,) = read_batches("b.*", format="documents")
    assert (batch.rows, batch.kept) == (["-1 2:1\n"], {"path": ["b.svm"]})


def test_bad_rows_are_named():
    np.save("nan.npy", [[1.0], [np.nan]])
    texts = pa.array([b"a", b"\xff"]).view(pa.string())
    pq.write_table(pa.table({"t": texts}), "bad.parquet")
    Path("wide.svm").write_text(f"1 0:1 {2**63}:1\n")
    for name, options, message in [
        ("nan.npy", {}, "row 1"),
        ("bad.parquet", {"text_column": "t"}, "row 2: the text is not valid UTF-8"),
        ("wide.svm", {}, f"SciPy cannot hold its feature {2**63}"),
    ]:
        with pytest.raises(ValueError, match=message):
            list(read_batches(name, **options))


def test_bad_arguments_are_refused_before_the_loop():
    with pytest.raises(FileNotFoundError):
        read_batches("none.csv")


def test_memory_is_bounded():
    Path("in.txt").write_text(("word " * 200 + "\n") * 60_000)
    tracemalloc.start()
    try:
        assert sum(len(batch.rows) for batch in read_batches("in.txt", format="lines")) == 60_000
        assert tracemalloc.get_traced_memory()[1] < 25 * 2**20
    finally:
        tracemalloc.stop()


def test_leaving_early_stops_the_threads(tiny_chunks):
    jsonl("in.jsonl")
    before = set(sys._current_frames())
    for _ in read_batches("in.jsonl", text_column="body", n_jobs=2):
        started = set(sys._current_frames()) - before
        break
    assert started
    for _ in range(1000):
        if started & set(sys._current_frames()):
            time.sleep(0.01)
    assert not started & set(sys._current_frames())


def test_a_generator_that_is_left_open_lets_python_exit():
    jsonl("in.jsonl")
    code = "import sparsejl; g = sparsejl.read_batches('in.jsonl', text_column='body'); next(g)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize(
    "step, status", [("pass", 0), ("batches.close()", 0), ("list(batches)", 1)]
)
def test_a_forked_child_leaves_the_reader_to_its_parent(step, status):
    Path("in.jsonl").write_text('{"body": "some words in a row"}\n' * 300_000)
    code = f"""if True:
        import os, sys, sparsejl
        batches = sparsejl.read_batches("in.jsonl", text_column="body", n_jobs=2)
        n_rows = len(next(batches).rows)
        if not os.fork():
            {step}
            sys.exit()
        print(os.waitstatus_to_exitcode(os.wait()[1]), n_rows + sum(len(b.rows) for b in batches))
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stdout == f"{status} 300000\n"
    assert ("cannot go on with its parent's" in done.stderr) == bool(status)


def test_sparse_rows_are_sorted_and_summed_and_a_matrix_keeps_its_width():
    Path("a.svm").write_text("1 50:1 0:2 50:3\n")
    sp.save_npz("b.npz", X[:1])
    first, second = (batch.rows for batch in read_batches(["a.svm", "b.npz"]))
    assert (first.indices.tolist(), first.data.tolist(), second.shape) == ([0, 50], [2, 4], (1, 40))
