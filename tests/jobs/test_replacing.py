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
from helpers import assert_same_bits

from sparsejl import Projection, embed_files
from sparsejl._cli.main import main
from sparsejl._jobs import to_file
from sparsejl._places import whole_files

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
    "more", ["-o a.csv", "-o a.npy.gz", "-o a.avro", "-o a.npy --labels b.parquet"]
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
