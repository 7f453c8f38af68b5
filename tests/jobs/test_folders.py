"""embed --output-dir: names, reruns, refusals and bad shards."""

import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from corpus_files import (
    contents,
    json_lines,
    shard_bytes,
    texts_of,
    vectors_in,
    write,
    write_corpus,
)
from helpers import assert_same_bits, symlink_or_skip

from sparsejl import Projection, TextProjection, derandomize, embed_to_folder
from sparsejl._places import local

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

P = Projection(16, seed=1)
T = TextProjection(P)
READ = "--text-column text --keep id"
EMBED = f"embed in {READ} -k 16 --seed 1 --output-dir out"
NUMBERS = "embed in -k 16 --seed 1 --output-dir out"


def outputs(folder="out"):
    return sorted(name for name in contents(folder) if not name.startswith("_"))


def test_one_output_for_each_input_and_one_data_set(command):
    texts = write_corpus("in", 4)
    write("in/a/empty.jsonl", "")
    assert "5 shards embedded, 0 already done; 20 x 16 float32" in command(EMBED)
    assert outputs() == [f"{name}.parquet" for name in ("a/0", "a/2", "a/empty", "b/1", "b/3")]
    assert_same_bits(vectors_in("out"), T.transform(texts))
    assert len({pq.read_schema(f"out/{name}").remove_metadata() for name in outputs()}) == 1
    assert TextProjection.load("out/_sparsejl.seed") == T
    assert command("info out --json") == command("info out/_sparsejl.seed --json")
    assert command("check out --vector-column embedding -k 8").startswith("Sampled 20 of 20")


@pytest.mark.parametrize("library", ["polars", "duckdb"])
def test_other_libraries_read_the_folder(command, library):
    read_parquet = pytest.importorskip(library).read_parquet
    texts = write_corpus("in")
    command(EMBED)
    frame = read_parquet("out/**/*.parquet")
    rows = sorted(frame.rows() if library == "polars" else frame.fetchall())
    assert_same_bits(np.array([vector for _, vector in rows], np.float32), T.transform(texts))


def test_a_rerun_does_only_what_is_left(command):
    texts = write_corpus("in")
    command(EMBED)
    os.remove("out/a/0.parquet")
    write("in/b/1.jsonl.gz", shard_bytes(1, 2))
    write("in/c/6.jsonl", shard_bytes(6))
    Path("out/a/2.parquet").write_bytes(Path("out/a/2.parquet").read_bytes()[:-9])
    os.utime("in/b/3.jsonl.gz", ns=(1, 1))
    before = {name: os.stat(f"out/{name}").st_ino for name in ("a/4.parquet", "b/5.parquet")}
    printed = command(EMBED)
    assert "5 shards embedded, 2 already done; 32 x 16" in printed
    assert "a/2.parquet is damaged" in printed
    assert before == {name: os.stat(f"out/{name}").st_ino for name in before}
    assert_same_bits(vectors_in("out"), T.transform(texts[:7] + texts[10:] + texts_of(6)))
    assert "0 shards embedded, 7 already done" in command(EMBED)


@pytest.mark.parametrize("idf", ["", "--idf"])
def test_a_rerun_keeps_the_seed_that_the_system_drew(command, idf):
    texts = write_corpus("in")
    line = f"embed in {READ} -k 16 {idf} --output-dir out"
    command(line)
    whole = contents("out")
    os.remove("out/a/0.parquet")
    assert "warning" not in command(line)
    assert contents("out") == whole
    stored = TextProjection.load("out/_sparsejl.seed")
    plain = TextProjection(stored.projection)
    assert stored == (plain.with_idf(texts) if idf else plain)
    write("in/new.jsonl", shard_bytes(6))
    assert ("IDF counts" in command(line)) == bool(idf)
    assert_same_bits(vectors_in("out"), stored.transform(texts + texts_of(6)))


@pytest.mark.parametrize("lost", [[], ["_sparsejl.json"], ["_sparsejl.json", "_sparsejl.seed"]])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("--seed 1", "--seed 2", "another seed"),
        ("--seed 1", "--seed 2 --force", "another seed"),
        ("-k 16 --seed 1", "-k 8", "another seed"),
        ("--seed 1", "--seed 1 --binary", "another seed"),
        ("--seed 1", "--seed 1 --idf", "another seed"),
        ("--seed 1", "--seed 1 --dtype float64", "--dtype float32, and not --dtype float64"),
        ("--keep id", "", "--keep id, and not the default"),
        ("--keep id", "--keep id --no-quotes", "the default, and not --no-quotes"),
        ("--keep id", "--keep id --encoding latin1", "encoding"),
    ],
)
def test_a_folder_never_mixes_two(command, old, new, cause, lost):
    write_corpus("in", 2)
    command(EMBED)
    whole = contents("out")
    for name in ["a/0.parquet", *lost]:
        os.remove(f"out/{name}")
    before = contents("out")
    assert cause in command(EMBED.replace(old, new), 1)
    assert contents("out") == before
    command(EMBED)
    assert contents("out") == whole


def test_options_that_are_only_spelled_differently(command):
    write("in/a.csv", "id,n,text\n1,2,some words\n")
    line = "embed in --text-column text -k 8 --output-dir out"
    command(f"{line} --keep id,n --encoding latin1")
    assert "1 already done" in command(f"{line} --keep id --keep n --encoding ISO-8859-1")


def test_files_that_are_not_ours_are_never_replaced_or_mixed_in(command):
    write_corpus("in", 2)
    command(EMBED)
    command(EMBED.replace("--seed 1", "--seed 2") + "2")
    for name in ("a/0.parquet", "other.parquet"):
        shutil.copytree("out", "copy")
        shutil.copy("out2/a/0.parquet", f"copy/{name}")
        assert f"{Path(name)} was made with another seed" in command(EMBED[:-3] + "copy", 1)
        pq.write_table(pa.table({"x": [1]}), f"copy/{name}")
        before = contents("copy")
        assert f"{Path(name)} is no output of a shard" in command(EMBED[:-3] + "copy", 1)
        assert contents("copy") == before
        shutil.rmtree("copy")


def test_bad_shards_are_listed_and_do_not_stop_the_rest(command):
    texts = write_corpus("in")
    good = contents("in")
    Path("in/a/0.jsonl.gz").write_bytes(good["a/0.jsonl.gz"][:-12])
    write("in/b/3.jsonl.gz", shard_bytes(3) + b'{"id": 1, "text": 7}\n')
    lines = command(EMBED, 1).splitlines()
    assert len(lines) == 3 and "error: 2 of 6 shards failed" in lines[0]
    assert "0.jsonl.gz" in lines[1] and "cut off" in lines[1]
    assert "3.jsonl.gz, row 6, column 'text': 7 is not text" in lines[2]
    assert outputs() == ["a/2.parquet", "a/4.parquet", "b/1.parquet", "b/5.parquet"]
    for name in ("a/0.jsonl.gz", "b/3.jsonl.gz"):
        Path("in", name).write_bytes(good[name])
    assert "2 shards embedded, 4 already done" in command(EMBED)
    assert "b/3.parquet" in outputs()
    assert_same_bits(vectors_in("out"), T.transform(texts))
    write("in/a/0.jsonl.gz", "{")
    with pytest.raises(ValueError, match=r"(?s)1 of 6 shards failed.*out of date"):
        embed_to_folder(P, "in", "out", text_column="text", keep="id")


def test_a_misspelt_column_leaves_nothing_that_would_refuse_the_right_one(command):
    write_corpus("in", 2)
    assert command(EMBED.replace("column text", "column txet"), 1).count("no column is named") == 2
    assert not os.path.exists("out")


def embed_from(folder):
    return EMBED.replace(" in ", f" {folder} ")


def test_a_kept_text_must_be_spelled_as_its_partition(command):
    write("in/lang=EN/a.jsonl", '{"id": 1, "lang": "en", "text": "a word"}\n')
    assert "holds 'en', and its folder says 'EN'" in command(f"{EMBED} --keep lang", 1)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows drops link/.. before it looks")
def test_a_path_that_goes_up_from_a_link(command):
    write("far/in/a.jsonl", shard_bytes(0))
    write("in/a.jsonl", shard_bytes(1))
    os.symlink("far/in", "link")
    command(embed_from("link/../in"))
    assert_same_bits(vectors_in("out"), T.transform(texts_of(0)))


def test_keys_that_differ_only_in_case_are_matched_exactly(command):
    write("in/0.jsonl", '{"a": 1.5, "A": 2.5}\n')
    write("in/1.jsonl", '{"A": 2.5, "a": 1.5}\n')
    command(NUMBERS)
    command("embed in -k 16 --seed 1 -o one.parquet")
    for result in ("out", "one.parquet"):
        assert_same_bits(vectors_in(result, None), P.transform([[1.5, 2.5]] * 2, dtype="f4"))


def test_names(command):
    names = ["a.jsonl", "a.JSON.gz", "train.00001", "train.00002", "_b.jsonl", "c/12:30.jsonl"]
    for number, name in enumerate(names):
        write(f"in/{name}", shard_bytes(number))
    command(EMBED.replace(" in ", "".join(f" in/{name} " for name in [*names, names[0]])))
    expected = ["%5Fb", "a.JSON.gz", "a.jsonl", "c/12%3A30", "train.00001", "train.00002"]
    assert outputs() == [f"{name}.parquet" for name in expected]
    assert len(vectors_in("out")) == 30


def test_outputs_inside_the_input_are_not_read_as_inputs(command):
    write_corpus("in")
    for expected in ("6 shards embedded, 0", "0 shards embedded, 6"):
        assert expected in command(EMBED.replace("dir out", "dir in/vectors"))
    assert "a folder of their own" in command(EMBED.replace("dir out", "dir in"), 1)


def test_columns_of_numbers_are_matched_by_name_across_runs(command):
    write("in/1.csv", "a,b,c\n1.5,2.5,3.5\n")
    command(NUMBERS)
    write("in/0.csv", "c,A,b\n3.5,1.5,2.5\n")
    write("in/2.csv", "a,b,d\n1.5,2.5,3.5\n")
    np.save("in/3.npy", np.ones((1, 3)))
    printed = command(NUMBERS, 1)
    assert "2.csv: its columns of numbers are not those of the other shards" in printed
    assert "3.npy are only positions" in printed
    assert_same_bits(vectors_in("out", None), P.transform([[1.5, 2.5, 3.5]] * 2, dtype="f4"))


def test_vectors_agree_on_a_length(command):
    write("in/0.jsonl", '{"v": [1, 2]}\n')
    write("in/1.jsonl", '{"v": [1, 2, 3]}\n')
    assert "has 3 values, and earlier ones 2" in command(f"{NUMBERS} --vector-column v", 1)


@pytest.mark.parametrize(
    ("first", "later", "kind", "values"),
    [
        ([[1], [2.5]], [3], "double", [1, 2.5, 3]),
        ([[None], [7]], [None], "int64", [None, 7, None]),
        ([[None]], [7], "string", [None, "7"]),
        ([[1] * 300 + ["a"]], [2], "string", ["1"] * 300 + ["a", "2"]),
        ([[1]], [2.5], "int64", None),
        ([[1]], ["a"], "int64", None),
        ([["a"]], [1], "string", None),
        ([[0.5]], [2**53 + 1], "double", None),
        ([[1]], [True], "int64", None),
    ],
)
def test_kept_columns_agree_on_a_type_across_runs(command, first, later, kind, values):
    for number, ids in enumerate(first):
        write(f"in/{number}.jsonl", json_lines({"id": id, "text": "a word"} for id in ids))
    command(EMBED)
    write("in/9.jsonl", json_lines({"id": id, "text": "a word"} for id in later))
    printed = command(EMBED, int(values is None))
    assert {str(pq.read_schema(f"out/{name}").field("id").type) for name in outputs()} == {kind}
    if values is None:
        assert "9.jsonl: the kept column 'id' holds" in printed and "9.parquet" not in outputs()
    else:
        assert pq.read_table("out")["id"].to_pylist() == values


def test_hive_partitions_come_from_the_folders(command):
    write("in/year=2025/a.jsonl", shard_bytes(0, 1))
    write("in/year=2026/a.jsonl", '{"id": 1, "year": 2026, "text": "a word"}\n')
    write("in/year=2027/a.jsonl", '{"id": 2, "year": 1999, "text": "a word"}\n')
    assert "holds '1999', and its folder says '2027'" in command(f"{EMBED} --keep year", 1)
    assert pq.read_table("out", columns=["id", "year"]).to_pydict() == {
        "id": [0, 1],
        "year": [2025, 2026],
    }


def test_warnings_are_given_once_for_all_shards(command):
    for number in range(30):
        write(f"in/{number}.jsonl", json_lines([{"id": 1, "text": ""}] * (1 + number)))
    (warning,) = [line for line in command(EMBED).splitlines() if "warning" in line]
    assert "texts are empty or null" in warning and "29 more shards" in warning


def test_svmlight_is_judged_as_a_whole_and_keeps_its_labels(command):
    write("in/0.svm", "1 0:1 2:2\n")
    write("in/1.svm", "-1 1:3\n")
    assert "index 0" not in command(NUMBERS)
    assert pq.read_table("out")["label"].to_pylist() == ["1", "-1"]
    assert_same_bits(vectors_in("out", None), P.transform([[1, 0, 2], [0, 3, 0]], dtype="f4"))
    assert "no index 0" in command(NUMBERS.replace(" in ", " in/1.svm ") + "2")


def test_each_folder_of_documents_is_a_shard(command):
    for name in ("x/1.txt", "x/deep/2.txt", "y/3.txt"):
        write(f"in/{name}", f"the text of {name}")
    line = "embed in/x in/y --format documents -k 16 --seed 1 --output-dir out"
    command(line)
    assert outputs() == ["x.parquet", "y.parquet"]
    write("in/y/4.txt", "another")
    assert "1 shard embedded, 1 already done" in command(line)
    assert pq.read_table("out")["path"].to_pylist() == ["1.txt", "deep/2.txt", "3.txt", "4.txt"]


def test_a_derandomized_matrix(tmp_path):
    X = np.random.default_rng(0).standard_normal((6, 9))
    matrix = derandomize(X, 0.5)
    (tmp_path / "in").mkdir()
    np.save(tmp_path / "in" / "x.npy", X)
    for _ in range(2):
        assert embed_to_folder(matrix, tmp_path / "in", tmp_path / "out") == 6
    assert_same_bits(vectors_in(tmp_path / "out", None), matrix.transform(X, dtype="f4"))


def test_the_progress_bar(tmp_path, capsys):
    write_corpus(tmp_path / "in")
    embed_to_folder(T, tmp_path / "in", tmp_path / "out", text_column="text", progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "6/6 shards" in last and "100%" in last


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{EMBED} --rank 0", "together"),
        (f"{EMBED} --rank 2 --world-size 2", "counts from 0"),
        (f"{EMBED} --rank 0 --world-size 2".replace("--seed 1", ""), "--seed-file or --seed"),
        (f"{EMBED} --rank 0 --world-size 2 --idf", "sparsejl merge"),
        (f"{EMBED} --labels labels.txt", "--labels goes with -o"),
        (f"embed in {READ} -k 8 -o a.parquet --other-outputs keep", "needs --output-dir"),
        (f"{EMBED} --jobs 0", "cannot be 0"),
        (EMBED.replace(" in ", " - "), "standard input cannot be a shard"),
        (EMBED.replace("dir out", "dir file"), "it is a file"),
        (EMBED.replace("dir out", "dir ''"), "needs a name"),
        (f"embed in {READ} -k 8 --seed 1 -o out --rank 0 --world-size 2", "need --output-dir"),
    ],
)
def test_refusals(command, line, cause):
    write_corpus("in", 1)
    write("file", "")
    assert cause in command(line, 1)
    assert sorted(os.listdir()) == ["file", "in"]


@pytest.fixture
def case_ignored(monkeypatch):
    if sys.platform != "win32":
        monkeypatch.setattr(local, "sys", SimpleNamespace(platform="darwin"))


def test_an_output_in_another_case_is_not_replaced(command, case_ignored):
    write("jan/Data.jsonl", shard_bytes(0))
    write("feb/data.jsonl", shard_bytes(1, 2))
    command(EMBED.replace(" in ", " jan "))
    before = contents("out")
    line = f"{embed_from('feb')} --other-outputs"
    assert "under names that these need: Data.parquet" in command(f"{line} keep", 1)
    assert contents("out") == before


def test_two_new_outputs_that_differ_only_in_case_are_refused(command, case_ignored):
    write("in/a/0.jsonl", shard_bytes(0))
    write("in/A/0.jsonl", shard_bytes(1))
    cause = "the same data" if os.path.samefile("in/a", "in/A") else "would have one output"
    assert cause in command(EMBED.replace(" in ", " in/a in/A "), 1)


def test_shards_that_link_to_one_copy_each_get_an_output(command):
    write("copy", shard_bytes(0))
    for name in ("train", "test"):
        os.mkdir(name)
        symlink_or_skip(f"{name}/{name}.jsonl", os.path.abspath("copy"))
        assert "1 shard embedded" in command(f"{embed_from(name)} --other-outputs keep")
    assert outputs() == ["test.parquet", "train.parquet"]


@pytest.mark.skipif(sys.platform == "darwin", reason="its disks take these for one name")
@pytest.mark.parametrize("names", [("Maße", "Masse"), ("caf\xe9", "cafe\u0301")])
def test_names_that_only_look_alike_each_get_an_output(command, monkeypatch, names):
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform="win32"))
    for number, name in enumerate(names):
        write(f"in/{name}.jsonl", shard_bytes(number))
    assert "2 shards embedded" in command(EMBED)
    assert "0 shards embedded, 2 already done" in command(EMBED)
