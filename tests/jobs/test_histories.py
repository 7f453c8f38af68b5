"""Whatever happens to a corpus between runs, a run that succeeds leaves each row once, and
fresh."""

import json
import os
import random
import shutil
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from corpus_files import contents, shard_bytes, texts_of, vectors_in, write
from helpers import assert_same_bits, symlink_or_skip

from sparsejl import Projection, TextProjection, embed_to_folder

pq = pytest.importorskip("pyarrow.parquet")
T = TextProjection(Projection(16, seed=1))
EMBED = "embed in --text-column text --keep id -k 16 --seed 1 --output-dir out"
N_HISTORIES = int(os.environ.get("SPARSEJL_HISTORIES", 100))
FOLDERS, NAMES, TIME = ["", "x/", "y/", "x/z/"], ["a.jsonl", "b.jsonl", "c.jsonl"], 10**18


class History:
    """A corpus of files that all have one size and time. Each row is "file number.edit number"."""

    def __init__(self, seed):
        self.random, self.root, self.n_files, self.n_edits = random.Random(seed), "in", 0, 0
        self.paths = {}  # by file number
        self.embedded = {}  # each file's path and row, as of the last run that succeeded
        for _ in range(3):
            self.add()

    def free_path(self):
        paths = [folder + name for folder in FOLDERS for name in NAMES]
        return self.random.choice([path for path in paths if path not in self.paths.values()])

    def row(self, file):
        return json.loads(Path(self.root, self.paths[file]).read_text())["id"]

    def save(self, file):
        self.n_edits += 1
        path = Path(self.root, self.paths[file])
        path.unlink(missing_ok=True)
        write(path, json.dumps({"id": f"{file:02}.{self.n_edits:02}", "text": "aa"}))
        os.utime(path, ns=(TIME, TIME))

    def add(self):
        self.n_files += 1
        self.paths[self.n_files] = self.free_path()
        self.save(self.n_files)

    def some_file(self):
        return self.random.choice(list(self.paths))

    def edit(self):
        self.save(self.some_file())

    def touch(self):
        os.utime(Path(self.root, self.paths[self.some_file()]), ns=(0, TIME + 1000 * self.n_edits))

    def delete(self):
        if len(self.paths) > 1:
            Path(self.root, self.paths.pop(self.some_file())).unlink()

    def move(self):
        file, over = self.some_file(), self.some_file()
        path = self.paths[over] if self.random.random() < 0.2 else self.free_path()
        if path != self.paths[file]:
            Path(self.root, path).parent.mkdir(parents=True, exist_ok=True)
            os.replace(Path(self.root, self.paths[file]), Path(self.root, path))
            self.paths = {f: p for f, p in self.paths.items() if p != path} | {file: path}

    def move_all(self):
        real, self.root = (
            os.path.realpath(self.root),
            f"moved{len(os.listdir())}.{self.random.random()}",
        )
        os.rename(real, self.root)
        if self.random.random() < 0.3:
            symlink_or_skip(real, self.root)

    def link(self):
        symlink_or_skip(name := f"link{self.random.random()}", self.root)
        self.root = name

    def run(self):
        """Runs every rank, and does what any refusal advises. Returns the number of refusals."""
        for n_refusals in range(12):
            size = self.random.choice([1, 1, 2, 3])
            try:
                for rank in self.random.sample(range(size), size):
                    options = {"rank": rank, "world_size": size, "n_jobs": 1}
                    embed_to_folder(T, self.root, "out", text_column="text", keep="id", **options)
                return n_refusals
            except ValueError as error:
                os.remove(Path("out", str(error).partition("output, ")[2].partition(",")[0]))
        raise AssertionError("the advice leads nowhere")

    def check(self, may_be_new):
        rows = [pq.read_table(p)["id"][0].as_py() for p in Path("out").rglob("*.parquet")]
        counts, by_file = Counter(rows), Counter(int(row[:2]) for row in rows)
        for file in self.paths:
            assert counts[self.row(file)] == 1
            assert by_file[file] == 1 or file in may_be_new

    def unrecognisable(self):
        """The files that have changed, and also taken another name or another file's place."""
        taken = {path for path, _ in self.embedded.values()}
        for file, (path, row) in self.embedded.items():
            now = self.paths.get(file, path)
            is_disguised = os.path.basename(now) != os.path.basename(path) or now in taken
            if now != path and is_disguised and row != self.row(file):
                yield file


def test_histories(tmp_path, monkeypatch):
    warnings.simplefilter("ignore", UserWarning)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    steps = ["add", "edit", "touch", "delete", "move", "move", "move_all", "link"]
    n_runs = n_refused = 0
    for seed in range(N_HISTORIES):
        (folder := tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(folder)
        history, may_be_new = History(seed), set()
        for number in range(4):
            for step in history.random.choices(
                steps, k=history.random.randint(1, 2) * (number > 0)
            ):
                getattr(history, step)()
            may_be_new.update(history.unrecognisable())
            n_runs, n_refused = n_runs + 1, n_refused + bool(history.run())
            history.check(may_be_new)
            history.embedded = {
                file: (path, history.row(file)) for file, path in history.paths.items()
            }
        monkeypatch.chdir(tmp_path)
        shutil.rmtree(folder)
    print(f"{n_refused} of {n_runs} runs were refused at first")
    assert n_refused < n_runs / 5


def test_shards_that_move_into_a_subfolder(command):
    for number in range(3):
        write(f"in/{number}.jsonl", shard_bytes(number))
    command(EMBED)
    os.renames("in", "2025")
    os.renames("2025", "in/2025")
    printed = command(EMBED)
    assert "0 shards embedded, 3 already done" in printed and "warning" not in printed
    os.rename("in/2025/0.jsonl", "in/2025/first.jsonl")
    assert "0 shards embedded, 3 already done" in command(EMBED)
    assert_same_bits(vectors_in("out"), T.transform(texts_of(0) + texts_of(1) + texts_of(2)))


def assert_has_shards(*numbers):
    assert_same_bits(vectors_in("out"), T.transform([t for n in numbers for t in texts_of(n)]))


def test_a_moved_shard_keeps_its_rows_when_its_old_path_is_used_again(command):
    write("in/new/a.jsonl", shard_bytes(0))
    command(EMBED)
    os.renames("in/new/a.jsonl", "in/old/a.jsonl")
    command(EMBED)
    write("in/new/a.jsonl", shard_bytes(1))
    assert "1 shard embedded, 1 already done" in command(EMBED.replace(" in ", " in/new in/old "))
    assert_has_shards(0, 1)
    write("in/new/a.jsonl", shard_bytes(2))
    command(EMBED.replace(" in ", " in/new "))
    assert_has_shards(0, 2)


def test_a_shard_that_moves_in_one_run_and_changes_in_the_next(command):
    write("in/a.jsonl", shard_bytes(0))
    command(EMBED)
    os.renames("in/a.jsonl", "in/2025/b.jsonl")
    command(EMBED)
    write("in/2025/b.jsonl", shard_bytes(1))
    assert "1 shard embedded" in command(EMBED)
    assert_has_shards(1)
    assert "0 shards embedded" in command(EMBED)
    assert not os.listdir("out/.sparsejl-moves")


def test_a_move_in_two_steps_with_a_run_between_them(command):
    write("in/a.jsonl", shard_bytes(0))
    command(EMBED)
    write("in/2025/a.jsonl", shard_bytes(0))
    command(EMBED)
    os.remove("in/a.jsonl")
    assert "what may be its output, a.parquet, was made from" in command(EMBED, 1)
    os.remove("out/a.parquet")
    command(EMBED)
    assert_has_shards(0)


@pytest.mark.parametrize("kind", ["hard", "symbolic"])
def test_a_folder_of_links_to_the_shards(command, kind):
    write("in/x/a.jsonl", shard_bytes(0))
    command(EMBED)
    os.mkdir("view")
    if kind == "hard":
        os.link("in/x/a.jsonl", "view/a.jsonl")
    else:
        symlink_or_skip("view/a.jsonl", os.path.abspath("in/x/a.jsonl"))
    assert "0 shards embedded" in command(EMBED.replace(" in ", " view "))
    assert_has_shards(0)


def test_partitions_that_come_and_go(command):
    write("in/day=0/empty.jsonl", "")
    for day in range(1, 5):
        write(f"in/day={day}/part-0.jsonl", shard_bytes(day))
        shutil.rmtree(f"in/day={day - 2}", ignore_errors=True)
        write(f"in/day={day}/empty.jsonl", "")
        command(EMBED)
    assert_has_shards(1, 2, 3, 4)


def test_a_damaged_record_of_a_move_is_named(command):
    write("in/a.jsonl", shard_bytes(0))
    command(EMBED)
    os.rename("in/a.jsonl", "in/b.jsonl")
    command(EMBED)
    (move,) = Path("out/.sparsejl-moves").iterdir()
    move.write_text("{")
    assert f"{move.name} is damaged: delete it" in command(EMBED, 1)
    move.unlink()
    assert "0 shards embedded, 1 already done" in command(EMBED)


@pytest.mark.parametrize("n_rows", [3, 100_000])
def test_another_file_of_equal_name_size_and_time_inherits_nothing(command, n_rows):
    for value, month in enumerate(["jan", "feb"]):
        os.mkdir(month)
        np.save(f"{month}/part-0.npy", np.full((n_rows, 4), value + 1.0))
        os.utime(f"{month}/part-0.npy", ns=(TIME, TIME))
    command("embed jan -k 16 --seed 1 --output-dir out")
    shutil.rmtree("jan")
    assert "was made from" in command("embed feb -k 16 --seed 1 --output-dir out", 1)
    os.rename("feb", "jan")
    assert "1 shard embedded" in command("embed jan -k 16 --seed 1 --output-dir out")


@pytest.mark.parametrize("name", ["a.jsonl", "a.jsonl.gz"])
def test_a_good_output_survives_a_failed_download(command, name):
    write(f"in/{name}", shard_bytes(0))
    command(EMBED)
    before = contents("out")
    Path("in", name).write_bytes(b"")
    assert "it now has 0 bytes" in command(EMBED, 1)
    assert contents("out") == before


def test_a_rank_with_no_shard_says_so(command):
    write("in/a.jsonl", shard_bytes(0))
    assert "rank 1 has no shard" in command(f"{EMBED} --rank 1 --world-size 2")


def as_release_0_3(monkeypatch):
    """Leaves out of each proof what that release did not write."""
    from sparsejl._jobs.shards.record import Proof  # it needs pyarrow

    json_for = Proof.json_for

    def older(shard):
        fields = json.loads(json_for(shard))
        return json.dumps({name: fields[name] for name in ("location", "size", "version")})

    monkeypatch.setattr(Proof, "json_for", staticmethod(older))


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("name", ["out/jan/first.parquet", "out/2025/part.parquet"])
def test_a_renamed_output_is_never_replaced(command, monkeypatch, name, is_old):
    write("in/jan/part.jsonl", shard_bytes(0))
    with monkeypatch.context() as patch:
        if is_old:
            as_release_0_3(patch)
        command(EMBED)
    os.renames("out/jan/part.parquet", name)
    assert "0 shards embedded, 1 already done" in command(EMBED)
    before = contents("out")
    write("in/jan/part.jsonl", shard_bytes(1))
    assert "was renamed and so is kept" in command(EMBED, 1)
    assert contents("out") == before
    os.renames("in/jan/part.jsonl", "in/later/part.jsonl")
    assert "1 shard embedded" in command(EMBED)
    assert_has_shards(0, 1)


def test_a_copy_is_refused_unless_its_original_is_an_input_too(command):
    write("in/a.jsonl", shard_bytes(0))
    command(EMBED)
    write("copy/2025/a.jsonl", shard_bytes(0))
    assert "what may be its output, a.parquet" in command(EMBED.replace(" in ", " copy "), 1)
    assert_has_shards(0)
    assert "1 shard embedded, 1 already done" in command(EMBED.replace(" in ", " in copy "))


def test_a_shard_that_moves_into_a_folder_of_its_own_name(command):
    write("in/a.jsonl", shard_bytes(0))
    command(EMBED)
    os.rename("in/a.jsonl", "aside")
    os.renames("aside", "in/a.jsonl/part-0.jsonl")
    assert "0 shards embedded, 1 already done" in command(EMBED)


def test_partitions_may_have_the_same_content(command):
    write("in/day=1/a.jsonl", shard_bytes(0))
    command(EMBED)
    write("in/day=2/a.jsonl", shard_bytes(0))
    assert "1 shard embedded" in command(EMBED.replace(" in ", " in/day=2 "))


def test_a_shard_that_is_packed_and_moved_into_a_partition(command):
    write("in/a.jsonl", shard_bytes(0))
    command(EMBED)
    os.remove("in/a.jsonl")
    write("in/year=2025/a.jsonl.gz", shard_bytes(0))
    assert "what may be its output, a.parquet" in command(EMBED, 1)


def test_a_renamed_document_replaces_its_output(command):
    embed = "embed {} --format documents -k 16 --seed 1 --output-dir out"
    write("in/1.txt", "a word")
    command(embed.format("in/1.txt"))
    os.rename("in/1.txt", "in/one.txt")
    command(embed.format("in/one.txt"))
    assert pq.read_table("out")["path"].to_pylist() == ["in/one.txt"]


def test_without_a_fingerprint_an_equal_size_is_a_doubt(command, monkeypatch):
    write("in/b/part.jsonl", shard_bytes(0))
    with monkeypatch.context() as patch:
        as_release_0_3(patch)
        command(EMBED.replace(" in ", " in/b "))
        write("in/part.jsonl", shard_bytes(1, 9))
        command(EMBED)
    (hashed,) = Path("out").glob("part.*.parquet")
    os.remove("in/part.jsonl")
    write("in/2025.jsonl", shard_bytes(1, 9))
    assert f"what may be its output, {hashed.name}" in command(EMBED, 1)
