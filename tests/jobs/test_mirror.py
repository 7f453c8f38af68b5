"""A folder mirrors its inputs: other outputs, what outputs tell, and folders of version 1."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from corpus_files import contents, shard_bytes, texts_of, vectors_in, write, write_corpus
from helpers import FROZEN, assert_same_bits, symlink_or_skip

from sparsejl import Projection, TextProjection, embed_to_folder
from sparsejl._places.local import LocalPath

pq = pytest.importorskip("pyarrow.parquet")

from sparsejl._jobs.shards import to_folder  # noqa: E402
from sparsejl._jobs.shards.corpus import digest_of  # noqa: E402
from sparsejl._jobs.shards.proof import Proof  # noqa: E402

P = Projection(16, seed=1)
T = TextProjection(P)
KEEP, DELETE = "--other-outputs keep", "--other-outputs delete"


def embed(inputs, more=""):
    return f"embed {inputs} --text-column text --keep id -k 16 --seed 1 --output-dir out {more}"


def outputs():
    return sorted(name for name in contents("out") if name.endswith(".parquet"))


def assert_has_shards(*numbers):
    assert_same_bits(vectors_in("out"), T.transform([t for n in numbers for t in texts_of(n)]))


def test_an_output_whose_input_has_gone_stops_the_run_before_it_writes(command):
    write_corpus("in", 3)
    command(embed("in"))
    os.remove("in/a/2.jsonl.gz")
    write("in/3.jsonl", shard_bytes(3))
    before = contents("out")
    assert f"do not explain: a/2.parquet. Give {KEEP} or {DELETE}" in command(embed("in"), 1)
    assert contents("out") == before
    assert "warning" not in command(embed("in", KEEP))
    assert_has_shards(0, 1, 2, 3)
    assert "0 shards embedded, 3 already done" in command(embed("in", DELETE))
    assert_has_shards(0, 1, 3)


def test_nothing_is_deleted_before_its_replacements_are_written(command):
    for number in range(2):
        write(f"in/old-{number}.jsonl", shard_bytes(number))
    command(embed("in"))
    shutil.rmtree("in")
    write("in/new-0.jsonl", shard_bytes(2))
    write("in/new-1.jsonl", "{")
    command(embed("in", DELETE), 1)
    assert_has_shards(0, 1, 2)
    write("in/new-1.jsonl", shard_bytes(3))
    write("in/new-2.jsonl", shard_bytes(4))
    command(embed("in", f"{DELETE} --rank 1 --world-size 2"))
    assert_has_shards(0, 1, 2, 3)
    command(embed("in", f"{DELETE} --rank 0 --world-size 2"))
    assert_has_shards(2, 3, 4)


def test_an_output_that_is_in_the_way_waits_for_its_own_replacement(command):
    write("in/a/x.jsonl", shard_bytes(0))
    command(embed("in/a"))
    write("in/x.jsonl", shard_bytes(1))
    write("in/a/x.jsonl", "{")
    command(embed("in", DELETE), 1)
    assert_has_shards(0)
    write("in/a/x.jsonl", shard_bytes(0))
    command(embed("in", DELETE))
    assert outputs() == ["a/x.parquet", "x.parquet"]
    assert_has_shards(0, 1)


@pytest.mark.parametrize(
    "later, cause",
    [
        ("in/day=2", "under names that these need: part.parquet"),
        ("in", "whose rows would be doubled: part.parquet"),
        ("other", "lie in other partitions"),
    ],
)
def test_keeping_never_loses_or_doubles_a_row(command, later, cause):
    for number, folder in enumerate(["in/day=1", "in/day=2", "other/day=3"]):
        write(f"{folder}/part.jsonl", shard_bytes(number))
    command(embed("in/day=1"))
    before = contents("out")
    assert cause in command(embed(later, KEEP), 1)
    assert contents("out") == before


def test_a_run_with_no_rank_confirms_the_folder_at_its_end(command, monkeypatch):
    monkeypatch.setattr(LocalPath, "caseless", lambda _, name: name.upper())
    write_corpus("in", 2)
    command(embed("in"))
    run_shards = to_folder.run_shards
    for meddle, cause in [
        (lambda: shutil.copy("out/a/0.parquet", "out/copy.parquet"), "copy.parquet has appeared"),
        (lambda: Path("out/a/0.parquet").unlink(missing_ok=True), "a/0.parquet has gone"),
    ]:
        monkeypatch.setattr(to_folder, "run_shards", lambda *a, m=meddle: (run_shards(*a), m()))
        assert cause in command(embed("in"), 1)
        Path("out/copy.parquet").unlink(missing_ok=True)


def test_delete_spares_what_is_not_ours(command):
    write_corpus("in", 1)
    command(embed("in"))
    write("out/notes.parquet", "no footer")
    assert "notes.parquet is no output of a shard" in command(embed("in", DELETE), 1)
    assert "notes.parquet" in outputs()


def test_any_path_to_a_shard_finds_its_output(command):
    write("2025/p.jsonl", shard_bytes(0))
    write("2026/p.jsonl", shard_bytes(1))
    symlink_or_skip("latest", "2025")
    command(embed("latest"))
    assert "1 already done" in command(embed(os.path.abspath("2025")))
    os.remove("latest")
    os.symlink("2026", "latest")
    assert "do not explain" in command(embed("latest"), 1)


@pytest.mark.parametrize("name", ["a.jsonl", "a.jsonl.gz"])
def test_a_good_output_survives_a_failed_download(command, name):
    write(f"in/{name}", shard_bytes(0))
    command(embed("in"))
    before = contents("out")
    Path("in", name).write_bytes(b"")
    assert "it now has 0 bytes" in command(embed("in"), 1)
    assert contents("out") == before


def test_a_rank_with_no_shard_says_so(command):
    write("in/a.jsonl", shard_bytes(0))
    assert "rank 1 has no shard" in command(embed("in", "--rank 1 --world-size 2"))


DOCUMENTS = "embed {} --format documents -k 16 --seed 1 --output-dir out"


def test_another_pattern_of_documents_replaces_nothing(command):
    write("notes/a.txt", "red apples")
    write("notes/b.md", "ripe plums")
    command(DOCUMENTS.format("notes/*.txt"))
    assert "notes.parquet" in command(DOCUMENTS.format("notes/*.md"), 1)
    assert pq.read_table("out")["path"].to_pylist() == ["a.txt"]


def test_outputs_tell_nothing_of_where_they_were_made(command):
    write_corpus("user.name/in", 2)
    write("user.name/letter.txt", "red apples")
    home = Path("user.name").absolute().as_posix()
    command(embed(f"{home}/in", "--idf"))
    command(DOCUMENTS.format(f"{home}/letter.txt") + "/_documents")
    command(f"embed {home}/letter.txt --format documents -k 4 -o out/_one.parquet")
    assert not any(b"user.name" in content for content in contents("out").values())
    assert pq.read_table("out/_one.parquet")["path"].to_pylist() == ["letter.txt"]


@pytest.fixture
def as_if_in_corpus(command, monkeypatch):
    """The frozen folders were made from /corpus, in whose place the folder "in" then stands."""
    location, here = LocalPath.location.fget, Path("in").resolve().as_posix()
    moved = property(lambda place: location(place).replace(here, "/corpus"))
    monkeypatch.setattr(LocalPath, "location", moved)
    stamp, times = LocalPath.stamp, {}

    def as_it_was(place):
        return stamp(place)._replace(**times.get(os.path.basename(str(place)), {}))

    def make(name, content, proof):
        write(f"in/{name}", content)
        changed_at = int(proof.get("mark", "0:1").partition(":")[2])
        times[name] = {"version": proof["version"], "changed_at": changed_at}

    monkeypatch.setattr(LocalPath, "stamp", as_it_was)
    return make


def proof_in(path):
    return json.loads(pq.read_metadata(path).metadata[b"sparsejl.input"])


@pytest.mark.parametrize("step", [1, 100], ids=["exact times", "Windows' times"])
def test_the_frozen_folder_is_resumed(command, as_if_in_corpus, step):
    shutil.copytree(FROZEN / "folder_v1", "out")
    proof = proof_in("out/0.parquet")
    as_if_in_corpus(
        "0.jsonl", shard_bytes(0), {"version": str(int(proof["version"]) // step * step)}
    )
    write("in/1.jsonl", shard_bytes(1))
    line = "embed in --text-column text --keep id --seed-file out --output-dir out"
    assert "1 shard embedded, 1 already done" in command(line)
    stored = TextProjection(P, analyzer="word").with_idf(texts_of(0))
    expected = stored.transform(texts_of(0) + texts_of(1))
    np.testing.assert_allclose(vectors_in("out"), expected, atol=1e-6)
    as_if_in_corpus("0.jsonl", shard_bytes(0), {"version": str(10**18)})
    assert "1 shard embedded, 1 already done" in command(line)


def test_the_frozen_folder_with_a_move_is_resumed(command, as_if_in_corpus):
    shutil.copytree(FROZEN / "folder_v1_moved", "out")
    moved = json.loads(next(Path("out/.sparsejl-moves").iterdir()).read_text())
    as_if_in_corpus("0.jsonl", shard_bytes(0), first := proof_in("out/0.parquet"))
    as_if_in_corpus("moved.jsonl", shard_bytes(1).ljust(moved["size"]), moved)
    before = contents("out")
    assert "0 shards embedded, 2 already done" in command(embed("in"))
    assert embed_to_folder(P, "in", "out", text_column="text", keep="id") == 6
    assert contents("out") == before
    as_if_in_corpus("0.jsonl", shard_bytes(0), {**first, "mark": "1:2"})
    assert "1 shard embedded, 1 already done" in command(embed("in"))
    write("in/1.jsonl", shard_bytes(2))  # which wants the name of the moved shard's output
    assert "do not explain: 1.parquet" in command(embed("in"), 1)
    assert "2 shards embedded, 1 already done" in command(embed("in", DELETE))
    assert_has_shards(0, 1, 2)


def test_the_frozen_folder_of_version_2_is_resumed(command, as_if_in_corpus):
    shutil.copytree(FROZEN / "folder_v2", "out")
    as_if_in_corpus("0.jsonl", shard_bytes(0), {"version": str(10**18), "mark": "0:7"})
    assert "0 shards embedded, 1 already done" in command(embed("in"))
    assert proof_in("out/0.parquet") == {
        "location_digest": digest_of(["/corpus/0.jsonl", None, None]),
        "stamp_digest": digest_of([["", len(shard_bytes(0)), str(10**18), 7]]),
    }
    assert_has_shards(0)


@pytest.mark.parametrize("ending", ["123", "100"])
def test_documents_of_version_1_are_resumed(command, monkeypatch, ending):
    write("docs/a.txt", "some words")
    os.utime("docs/a.txt", ns=(0, 10**18 + 123))
    if ending == "123" and os.stat("docs/a.txt").st_mtime_ns % 100 == 0:
        pytest.skip("this disk has no exact times")
    version = digest_of([["a.txt", 10, f"{10**15}{ending}"]])
    old = {"location": Path("docs").resolve().as_posix(), "size": 10, "version": version}
    with monkeypatch.context() as patch:
        patch.setattr(Proof, "to_json", lambda _: json.dumps(old))
        command(DOCUMENTS.format("docs"))
    assert "0 shards embedded, 1 already done" in command(DOCUMENTS.format("docs"))
    write("docs/a.txt", "more words")
    assert "1 shard embedded" in command(DOCUMENTS.format("docs"))


def test_a_stored_header_of_zero_means_a_header(command):
    write("in/a.csv", "1.5,2\n3,4.5\n")
    command(line := "embed in --header -k 16 --seed 1 --output-dir out")
    record = Path("out/_sparsejl.json")
    record.write_text(record.read_text().replace('"header": true', '"header": 0'))
    assert "1 already done" in command(line)
    assert "other options" in command(line.replace("--header", "--no-header"), 1)


@pytest.mark.parametrize("kind", ["alias", "elsewhere", "nested"])
def test_nothing_is_deleted_through_a_link_or_in_another_folder(command, kind):
    write("in/2026/a.jsonl", shard_bytes(0))
    command(embed("in"))
    if kind == "alias":
        symlink_or_skip("out/latest", "2026")
    else:
        shutil.copytree("out", "copy")
        os.rename("copy", "out/inner") if kind == "nested" else symlink_or_skip("out/a", "../copy")
    before = contents(".")
    assert "Nothing is deleted" in command(embed("in", DELETE), 1)
    assert contents(".") == before


def test_a_copy_of_an_output_would_double_its_rows(command):
    write("in/a.jsonl", shard_bytes(0))
    command(embed("in"))
    write("out/a.parquet.md5", "a checksum")
    command(embed("in"))
    shutil.copy("out/a.parquet", "out/a.parquet.bak")
    assert "do not explain: a.parquet.bak" in command(embed("in"), 1)


def test_ranks_do_not_trade_names(command):
    write("in/a/x.jsonl", shard_bytes(0))
    command(embed("in/a"))
    write("in/x.jsonl", shard_bytes(1))
    assert "no rank" in command(embed("in", f"{DELETE} --rank 1 --world-size 2"), 1)
    assert_has_shards(0)


def test_inputs_on_two_hosts_name_neither(command, web):
    write("in/a.jsonl", shard_bytes(0))
    write(web.folder / "share" / "a.jsonl", shard_bytes(1))
    command(embed(f"in {web.url}/share/a.jsonl"))
    assert [bool(re.fullmatch(r"[0-9a-f]{8}/a\.parquet", n)) for n in outputs()] == [True, True]


@pytest.mark.parametrize("later", ["docs", "docs/2026"])
def test_no_other_output_of_documents_is_kept(command, later):
    write("docs/2025/a.txt", "red apples")
    write("docs/2026/a.txt", "green pears")
    command(DOCUMENTS.format("docs/2025"))
    before = contents("out")
    assert "repeat their documents or their ids" in command(f"{DOCUMENTS.format(later)} {KEEP}", 1)
    assert contents("out") == before
    command(DOCUMENTS.format("docs/2025 docs/2026"))
    assert sorted(pq.read_table("out")["path"].to_pylist()) == ["2025/a.txt", "2026/a.txt"]


def test_a_kept_column_that_becomes_a_partition_has_a_remedy(command):
    for day in "ab":
        write(f"in/day={day}/0.jsonl", json.dumps({"day": day, "text": "red apples"}))
    line = "embed {} --text-column text --keep day -k 16 --seed 1 --output-dir {}".format
    command(line("in/day=a/0.jsonl", "out"))
    assert "into a new folder" in command(line("in", f"out {DELETE}"), 1)
    assert outputs() == ["0.parquet"]
    command(line("in", "new"))
    assert pq.read_table("new")["day"].to_pylist() == ["a", "b"]
