"""Whatever happens to a corpus between runs, a run that succeeds leaves exactly its rows."""

import json
import os
import random
import shutil
import time
from pathlib import Path

import pytest
from corpus_files import contents, write
from helpers import symlink_or_skip

from sparsejl import Projection, TextProjection, embed_to_folder

pq = pytest.importorskip("pyarrow.parquet")
T = TextProjection(Projection(16, seed=1))
N_HISTORIES = int(os.environ.get("SPARSEJL_HISTORIES", 100))
FOLDERS, NAMES, TIME = ["", "x/", "y/", "x/z/"], ["a.jsonl", "b.jsonl", "c.jsonl"], 10**18
STEPS = ["add", "edit", "touch", "delete", "move", "move", "move_all", "link", "rename_output"]


class History:
    """A corpus of files that all have one size and time, and a row each that no other has."""

    def __init__(self, seed):
        self.random, self.root, self.n_edits, self.paths = random.Random(seed), "in", 0, []
        for _ in range(3):
            self.add()

    def free_path(self):
        paths = [folder + name for folder in FOLDERS for name in NAMES]
        return self.random.choice([path for path in paths if path not in self.paths])

    def save(self, path):
        self.n_edits += 1
        write(Path(self.root, path), json.dumps({"id": f"{self.n_edits:03}", "text": "aa"}))
        os.utime(Path(self.root, path), ns=(TIME, TIME))

    def add(self):
        self.paths.append(self.free_path())
        self.save(self.paths[-1])

    def edit(self):
        self.save(self.random.choice(self.paths))

    def touch(self):
        os.utime(Path(self.root, self.random.choice(self.paths)), ns=(0, TIME + 1000))

    def delete(self):
        if len(self.paths) > 1:
            Path(self.root, self.paths.pop(self.random.randrange(len(self.paths)))).unlink()

    def move(self):
        old = self.random.choice(self.paths)
        new = self.random.choice(self.paths) if self.random.random() < 0.2 else self.free_path()
        Path(self.root, new).parent.mkdir(parents=True, exist_ok=True)
        os.replace(Path(self.root, old), Path(self.root, new))
        self.paths = sorted({*self.paths} - {old} | {new})

    def move_all(self):
        real, self.root = os.path.realpath(self.root), f"moved{self.random.random()}"
        os.rename(real, self.root)

    def link(self):
        symlink_or_skip(name := f"link{self.random.random()}", self.root)
        self.root = name

    def rename_output(self):
        new = Path("out", self.free_path()).with_suffix(".parquet")
        new.parent.mkdir(parents=True, exist_ok=True)
        os.replace(self.random.choice(sorted(Path("out").rglob("*.parquet"))), new)

    def run(self, **options):
        """Runs every rank, on all the corpus or on a part, and returns the rows given."""
        prefix = self.random.choice(["", "", "", "x/"] if "x/a.jsonl" in self.paths else [""])
        size, given = self.random.choice([1, 1, 2, 3]), Path(self.root, prefix)
        options |= {"text_column": "text", "keep": "id", "n_jobs": 1}
        before = contents("out")
        try:
            for rank in self.random.sample(range(size), size):
                embed_to_folder(T, given, "out", rank=rank, world_size=size, **options)
        except ValueError as error:
            if "takes a run with no rank" not in str(error):
                raise
            assert contents("out") == before
            embed_to_folder(T, given, "out", **options)
        return sorted(json.loads(path.read_text())["id"] for path in given.rglob("*.jsonl"))


def stored_rows():
    return sorted(pq.read_table(p)["id"][0].as_py() for p in Path("out").rglob("*.parquet"))


def wait_for_the_disks_clock():
    """An edit within the clock's tick would have the time of status change of the edit before."""
    Path("clock").touch()
    first = os.stat("clock").st_ctime_ns
    while os.stat("clock").st_ctime_ns == first:
        time.sleep(0.0005)
        Path("clock").touch()


@pytest.mark.skipif(os.name == "nt", reason="Windows gives no time of status change")
@pytest.mark.filterwarnings("ignore:rank .* has no shard")
def test_histories(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    n_runs = n_refused = 0
    for seed in range(N_HISTORIES):
        (folder := tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(folder)
        history = History(seed)
        for number in range(4):
            wait_for_the_disks_clock()
            for step in history.random.choices(
                STEPS, k=history.random.randint(1, 2) * (number > 0)
            ):
                getattr(history, step)()
            before, n_runs = contents("out"), n_runs + 1
            try:
                rows = history.run()
            except ValueError as error:
                assert "other_outputs" in str(error) and contents("out") == before
                rows, n_refused = history.run(other_outputs="delete"), n_refused + 1
            assert stored_rows() == rows
        monkeypatch.chdir(tmp_path)
        shutil.rmtree(folder)
    print(f"{n_refused} of {n_runs} runs needed other_outputs")
    assert 0 < n_refused < n_runs * 3 / 4
