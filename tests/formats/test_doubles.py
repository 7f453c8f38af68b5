"""No row is read twice."""

import os
import shutil

import numpy as np
import pytest
from corpus_files import write
from helpers import symlink_or_skip

from sparsejl import read_batches

EMBED = "embed {} -k 8 --seed 1 -o out.npy"
ROW = "1 0:1 2:3\n"


@pytest.mark.parametrize(
    "copy",
    [
        *["a.svm.gz", "a.svm.bak", "a.svm~", "a.libsvm", "a", "a.old.svm", "a.svm.gz.orig"],
        *["a.svm.gzip", "a.snappy.svm", "a.svm.~1~", "a - Copy.svm", "a (1).svm"],
        *["a(1).svm", "a.svm.1", "a (1).svm.bak", "a (1) - Copy.svm", "a (1)~"],
    ],
)
def test_a_copy_in_a_folder_or_a_pattern_is_refused_until_both_are_named(command, copy):
    write("in/a.svm", ROW)
    write(f"in/{copy}", ROW)
    for given in ("in", "in/a*", f"in/*.svm 'in/{copy}'"):
        assert "may be the same data" in command(EMBED.format(given), 1)
    command(EMBED.format(f"in/a.svm 'in/{copy}'"))
    assert len(np.load("out.npy")) == 2


def test_names_that_are_no_copies(command):
    names = ["a.svm", "b/a.svm", "a.1.svm", "train.en", "train.de", "old", "a.part2"]
    names += ["part.1", "part.2", "c.svm.10", "c.svm.11"]
    for name in names:
        write(f"in/{name}", ROW)
    write("in/a.csv", "")
    write("in/a.svm.1", ROW * 2)  # a rotated log
    command(EMBED.format("in"))
    assert len(np.load("out.npy")) == len(names) + 2


@pytest.mark.parametrize("copy", ["Copy of a.svm.gz", "a.svm (2).gz", "a(2).svm.gz", "a.svm.gz.1"])
def test_a_copy_of_a_packed_file(command, copy):
    write("in/a.svm.gz", ROW)
    shutil.copyfile("in/a.svm.gz", f"in/{copy}")
    assert "may be the same data" in command(EMBED.format("in"), 1)


@pytest.mark.parametrize("kind", ["symbolic", "hard", "folder", "overlap"])
def test_one_file_by_two_ways(command, kind):
    write("in/2026/a.svm", ROW)
    if kind == "hard":
        os.link("in/2026/a.svm", "in/latest.svm")
    elif kind != "overlap":
        symlink_or_skip("in/latest", "2026" if kind == "folder" else "2026/a.svm")
    assert "come twice" in command(EMBED.format("in" + " in/2026" * (kind == "overlap")), 1)


@pytest.mark.parametrize(
    "given", ["lake", "lake/t", "lake/t/day=1", "lake/*/*/*.parquet", "lake/t/day=1/a.parquet", "v"]
)
def test_a_delta_table_however_it_is_reached(command, given):
    write("lake/t/_delta_log/00000000000000000000.json", "{}")
    write("lake/t/day=1/a.parquet", "PAR1")
    if given == "v":
        os.mkdir("v")
        symlink_or_skip("v/a.parquet", "../lake/t/day=1/a.parquet")
    assert "t is a Delta table" in command(EMBED.format(given), 1)


def test_a_delta_table_in_a_bucket(command, bucket):
    url, system = bucket
    system.pipe({f"{url}/t/_delta_log/0.json": b"{}", f"{url}/t/day=1/a.parquet": b"PAR1"})
    assert f"{url}/t is a Delta table" in command(EMBED.format(f"{url}/t/day=1/*.parquet"), 1)


def test_documents_get_distinct_ids(command):
    def ids(*inputs):
        return [
            id for batch in read_batches(inputs, format="documents") for id in batch.kept["path"]
        ]

    for name in ("pos/1.txt", "pos/1.csv", "neg/1.txt", "other/2.txt"):
        write(name, "red apples")
    assert ids("pos", "other") == ["1.csv", "1.txt", "2.txt"]
    assert ids("pos", "neg") == ["pos/1.csv", "pos/1.txt", "neg/1.txt"]
    with pytest.raises(ValueError, match=r"2 documents would have the id 1\.txt"):
        ids("neg/1.txt", "neg/1.txt")
