"""A run with one output replaces nothing foreign, and leaves no wrong seed beside it."""

import csv
import os
import stat
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from corpus_files import contents, write
from helpers import assert_same_bits, symlink_or_skip

from sparsejl import Projection, embed_files
from sparsejl._cli.main import main
from sparsejl._jobs import to_file
from sparsejl._places import store, whole_files

P, X = Projection(8, seed=1), np.eye(3, 9, dtype="f4")


@pytest.fixture(autouse=True)
def rows(command):
    np.save("in.npy", X)
    write("in.svm", "1 0:1\n3,4 1:2\n")


def test_only_earlier_vectors_are_replaced(command):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    pq.write_table(pa.table({"text": ["red apples"]}), "shard.parquet")
    np.save("wide.npy", X)
    write("notes", "my notes")
    for name in ("shard.parquet", "wide.npy", "notes"):
        before = contents(".")
        assert "--force" in command(f"embed in.npy -k 8 --seed 1 -o {name}", 1)
        with pytest.raises(ValueError, match=rf"{name} is no earlier output.*force=True"):
            embed_files(P, "in.npy", name)
        assert contents(".") == before
        assert embed_files(P, "in.npy", name, force=True) == 3
        assert embed_files(P, ["in.npy"] * 2, name) == 6
    write("empty.npy", "")
    assert embed_files(P, "in.npy", "empty.npy") == 3


def test_labels_are_replaced_only_with_their_vectors():
    for _ in range(2):
        embed_files(P, "in.svm", "out.npy", labels="labels.txt")
    write("corpus.txt", "a\nb\nc\n")
    for output, labels in (("out.npy", "corpus.txt"), ("new.npy", "labels.txt")):
        with pytest.raises(ValueError, match=f"{labels} is no earlier output"):
            embed_files(P, "in.svm", output, labels=labels)


@pytest.mark.parametrize(
    "more", ["-o a.csv", "-o a.npy.gz", "-o a.7z", "-o a.npy --labels b.parquet"]
)
def test_an_output_is_what_its_name_says(command, more):
    assert "would not be what its name says" in command(f"embed in.svm -k 8 {more}", 1)
    assert sorted(os.listdir()) == ["in.npy", "in.svm"]


def test_labels_in_a_csv_read_back():
    embed_files(P, "in.svm", "out.npy", labels="labels.csv", zero_based=True)
    assert list(csv.reader(Path("labels.csv").read_text().splitlines())) == [["1"], ["3,4"]]


def test_a_kept_column_needs_somewhere_to_go(command):
    assert "--labels" in command("embed in.svm --keep id -k 8 -o out.npy", 1)


def test_another_seed_beside_the_output(command):
    command("embed in.npy -k 8 -o out.npy")
    P.save("p.seed")
    before = contents(".")
    assert "out.seed exists" in command("embed in.npy --seed-file p.seed -o out.npy", 1)
    with pytest.raises(ValueError, match=r"out\.seed exists"):
        embed_files(P, "in.npy", "out.npy")
    assert contents(".") == before
    embed_files(P, "in.npy", "out.npy", force=True)
    assert Projection.load("out.seed") == P


@pytest.mark.parametrize("has_a_seed", [False, True])
def test_an_output_that_cannot_appear_leaves_the_seed_as_it_was(command, monkeypatch, has_a_seed):
    command("embed in.npy -k 8 -o out.npy")
    if not has_a_seed:
        os.remove("out.seed")
    before, replace = contents("."), os.replace

    def refuse(source, target):
        if str(target).endswith(".npy"):
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    command("embed in.npy -k 8 -o out.npy --force", 1)
    assert contents(".") == before


@pytest.mark.skipif(sys.platform == "win32", reason="it has no lock on a folder")
@pytest.mark.parametrize("force", [False, True])
def test_runs_that_race_leave_the_seed_of_the_vectors(monkeypatch, force):
    together, statuses = threading.Barrier(3), []
    monkeypatch.setattr(to_file, "sync", lambda _: together.wait(60))
    line = ["embed", "in.npy", "-k", "8", "-o", "out.npy", *["--force"] * force]
    for _ in range(10):
        threads = [threading.Thread(target=lambda: statuses.append(main(line))) for _ in range(3)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert_same_bits(np.load("out.npy"), Projection.load("out.seed").transform(X))
        os.remove("out.seed")
    assert statuses.count(0) == (30 if force else 10)


@pytest.mark.skipif(sys.platform == "win32", reason="it has other permissions")
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_a_draft_is_no_more_readable_than_the_file_that_it_replaces(monkeypatch, mode):
    embed_files(P, "in.npy", "out.npy")
    os.chmod("out.npy", mode)
    monkeypatch.setattr(whole_files, "_open_nameless", lambda *_: None)
    with whole_files.renamed("out.npy", True) as draft:
        assert stat.S_IMODE(os.fstat(draft.fileno()).st_mode) == 0o600
    assert stat.S_IMODE(os.stat("out.npy").st_mode) == mode


def test_what_only_looks_like_an_output_is_not_replaced(command):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    np.save("counts.npy", np.ones((3, 8), int))
    embed_files(P, "in.npy", "labelled.parquet")
    table = pq.read_table("labelled.parquet").append_column("label", pa.array([1, 2, 3]))
    pq.write_table(table, "labelled.parquet")
    command("embed in.npy -k 8 --output-dir folder")
    for name in ("counts.npy", "labelled.parquet", "folder/in.parquet"):
        with pytest.raises(ValueError, match="is no earlier output"):
            embed_files(P, "in.npy", name)


def test_a_new_seed_does_not_go_beside_other_vectors(command):
    pytest.importorskip("pyarrow")
    embed_files(P, "in.npy", "a.parquet")
    embed_files(P, "in.npy", "b.npy")
    for line in (
        "embed in.npy -k 8 -o a.npy",
        "embed in.npy -k 8 -o b.parquet",
        "new -k 8 -o b.seed",
    ):
        assert "another seed may have made" in command(line, 1)
    command("embed in.npy -k 8 --seed 1 -o a.npy")
    command("embed b.npy -k 8 -o b.parquet")


def test_a_linked_output_has_a_seed_beside_each_name(command):
    command("embed in.npy -k 8 --seed 1 -o real.npy")
    symlink_or_skip("latest.npy", "real.npy")
    assert "real.seed exists" in command("embed in.npy -k 8 --seed 2 -o latest.npy", 1)
    command("embed in.npy -k 8 --seed 2 -o latest.npy --force")
    assert Projection.load("real.seed") == Projection.load("latest.seed") == Projection(8, seed=2)


@pytest.mark.parametrize("force", ["", "--force"])
def test_a_kill_during_an_upload_leaves_no_wrong_seed(command, bucket, monkeypatch, force):
    (url, system), put, seen = bucket, store._put_object, []
    command(f"embed in.npy -k 8 -o {url}/out.npy")
    if not force:
        system.rm(f"{url}/out.seed")

    def look_first(driver, local, path, replace):
        if path.endswith(".npy"):
            seen.append(system.cat_file(f"{url}/out.seed"))
        put(driver, local, path, replace)

    monkeypatch.setattr(store, "_put_object", look_first)
    command(f"embed in.npy -k 8 --seed 1 -o {url}/out.npy {force}")
    assert seen == [b""] and Projection.load(f"{url}/out.seed") == P


def test_vectors_that_lose_a_race_in_a_store_are_removed(bucket, monkeypatch):
    (url, system), put = bucket, store._put_object

    def overtaken(*arguments):
        system.pipe_file(f"{url}/out.seed", Projection(8, seed=2).to_seed().encode())
        put(*arguments)

    monkeypatch.setattr(store, "_put_object", overtaken)
    with pytest.raises(ValueError, match="another run saved"):
        embed_files(P, "in.npy", f"{url}/out.npy")
    system.invalidate_cache()
    assert [*map(os.path.basename, system.find(url))] == ["out.seed"]


@pytest.mark.parametrize("k", [8, 4])
@pytest.mark.parametrize(("forced", "other"), [("npy", "parquet"), ("parquet", "npy")])
def test_force_takes_no_seed_from_other_vectors(command, forced, other, k):
    pytest.importorskip("pyarrow")
    for suffix in (forced, other):
        command(f"embed in.npy -k 8 --seed 1 -o out.{suffix}")
    before, line = contents("."), f"embed in.npy -k {k} --seed 2 -o out.{forced} --force"
    assert f"out.seed would lie beside out.{other}" in command(line, 1)
    assert contents(".") == before
    os.remove(f"out.{other}")
    command(line)
    assert Projection.load("out.seed") == Projection(k, seed=2)
