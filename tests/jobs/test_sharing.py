"""Ranks, processes, a Dask cluster, kills, and adding up parts."""

import contextlib
import os
import pickle
import random
import shutil
import subprocess
import sys
import textwrap
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from corpus_files import contents, texts_of, vectors_in, write, write_corpus
from helpers import CTRL_C, FROZEN, KILL, assert_same_bits

from sparsejl import Projection, Sketch, TextProjection, embed_to_folder
from sparsejl._jobs.shards import processes, running
from sparsejl._places import whole_files
from sparsejl._places.whole_files import partial_name

pytest.importorskip("pyarrow")

P = Projection(16, seed=1)
T = TextProjection(P)
EMBED = "embed in --text-column text --keep id -k 16 --seed 1 --output-dir"
COUNT = "new in --text-column text --idf -k 16 --seed 1"
# A shard takes only milliseconds, so each pauses with its file half written, for a signal to hit.
SLOWLY = (
    "import time; from sparsejl._formats.parquet.pages import PageWriter as W; "
    "close = W.close; W.close = lambda *given: (time.sleep(0.08), close(*given)); "
)


def start(line, before=""):
    code = f"import sys; {before}from sparsejl._cli.main import main; sys.exit(main())"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, "-c", code, *line.split()], **pipes)


def wait_for_outputs(folder, count, process=None):
    deadline = time.monotonic() + 120
    while len(list(Path(folder).glob("*/*.parquet"))) < count and time.monotonic() < deadline:
        if process is not None and process.poll() is not None:
            return
        time.sleep(0.002)


def test_ranks_in_any_order_and_a_rerun_with_another_world_size(command):
    write_corpus("in", 7)
    command(f"{EMBED} whole")
    assert "2 shards embedded" in command(f"{EMBED} out --rank 2 --world-size 3")
    assert "0 shards embedded, 0 already" in command(f"{EMBED} out --rank 8 --world-size 9")
    printed = [command(f"{EMBED} out --rank {rank} --world-size 2") for rank in (1, 0)]
    assert "2 shards embedded, 1 already" in printed[0] and "warning" not in "".join(printed)
    assert contents("out") == contents("whole")


def test_ranks_that_start_together_agree_on_the_columns(command):
    for number, header in enumerate(["a,b,c", "c,b,a", "b,a,c"]):
        values = ",".join({"a": "0.5", "b": "1.5", "c": "2.5"}[name] for name in header.split(","))
        write(f"in/{number}.csv", f"{header}\n{values}\n")
    line = "embed in -k 16 --seed 1 --output-dir out --world-size 3 --rank"
    for process in [start(f"{line} {rank}") for rank in (2, 1, 0)]:
        assert "1 shard embedded" in process.communicate()[0]
    assert_same_bits(vectors_in("out", None), P.transform([[0.5, 1.5, 2.5]] * 3, dtype="f4"))


@pytest.mark.parametrize("has_nameless_files", [True, False])
def test_of_runs_that_race_with_other_seeds_only_one_writes(
    tmp_path, monkeypatch, has_nameless_files
):
    texts, winners, together = write_corpus(tmp_path / "in"), [], threading.Barrier(4)
    open_nameless = whole_files._open_nameless

    def after_all_have_looked(*how):
        if not (tmp_path / "out" / "_sparsejl.seed").exists():
            together.wait(60)
        return open_nameless(*how) if has_nameless_files else None

    def run(seed):
        projection = TextProjection(Projection(16, seed=seed))
        try:
            embed_to_folder(
                projection, tmp_path / "in", tmp_path / "out", text_column="text", keep="id"
            )
            winners.append(projection)
        except ValueError as error:
            winners.append(str(error))

    monkeypatch.setattr(whole_files, "_open_nameless", after_all_have_looked)
    threads = [threading.Thread(target=run, args=(seed,)) for seed in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sum("another seed" in str(winner) for winner in winners) == 3
    (winner,) = [winner for winner in winners if not isinstance(winner, str)]
    assert_same_bits(vectors_in(tmp_path / "out"), winner.transform(texts))


@pytest.mark.parametrize(
    "before",
    ["", "import os; del os.O_TMPFILE; " * hasattr(os, "O_TMPFILE")],
    ids=["nameless files", "named files"],
)
def test_killed_at_random_moments_and_rerun(command, before):
    write_corpus("in", 24, 1500)
    command(f"{EMBED} whole --idf")
    rng, n_kills = random.Random(0), 0
    while True:
        n_done = len(list(Path("out").glob("*/*.parquet")))
        process = start(f"{EMBED} out --idf --jobs 2", before + SLOWLY)
        if n_kills < 2:  # kill it while it counts IDF, and while it claims the folder
            while n_kills and not os.path.exists("out") and process.poll() is None:
                time.sleep(0.0002)
            time.sleep(0 if n_kills else rng.uniform(0.2, 0.4))
        else:
            wait_for_outputs("out", n_done + rng.randint(1, 5), process)
            time.sleep(rng.uniform(0, 0.1))
        process.kill()
        printed = process.communicate()[0]
        if process.returncode == 0:
            break
        assert "error" not in printed
        n_kills += 1
    assert n_kills >= 3
    assert contents("out") == contents("whole")


def test_a_rank_clears_only_its_own_unfinished_files(command):
    write_corpus("in", 2)
    ours, theirs = f"out/a/{partial_name('0.parquet')}", f"out/b/{partial_name('1.parquet')}"
    write(ours, "")
    write(theirs, "")
    command(f"{EMBED} out --rank 0 --world-size 2")
    assert (os.path.exists(ours), os.path.exists(theirs)) == (False, True)


def test_ctrl_c_stops_every_lane(command):
    write_corpus("in", 40, 3000)
    # A shell starts its background jobs with SIGINT ignored, and their children inherit that.
    user = f"""
        import glob, os, signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def wait_and_press():
            while not glob.glob("out/*/*.parquet"):
                time.sleep(0.002)
            {CTRL_C}
        threading.Thread(target=wait_and_press, daemon=True).start()
    """
    process = start(f"{EMBED} out --jobs 3", textwrap.dedent(user) + SLOWLY)
    assert process.communicate()[0] == "sparsejl: interrupted\n"
    assert process.returncode == 130 and len(contents("out")) < 42
    command(f"{EMBED} out")
    command(f"{EMBED} whole")
    assert contents("out") == contents("whole")


@pytest.fixture
def in_processes(monkeypatch):
    """Holds back the only thread lane, and kills one child. Returns each shard's child process."""
    used, enough = [], threading.Event()
    do, attempt = processes.Process.do, running.attempt

    def noting(self, *arguments):
        used.append(self._child)
        if len(used) == 2:
            self._child.kill()
        if len(used) == 4:
            enough.set()
        return do(self, *arguments)

    monkeypatch.setattr(running, "_MOST_THREAD_LANES", 1)
    monkeypatch.setattr(running, "_WORTH_A_PROCESS", 1)
    monkeypatch.setattr(processes.Process, "do", noting)
    monkeypatch.setattr(running, "attempt", lambda work: enough.wait(60) and attempt(work))
    return used


def test_further_lanes_are_processes_and_one_may_die(command, in_processes):
    texts = write_corpus("in", 8)
    printed = command(f"{EMBED} out --jobs 2", 1)
    assert "1 of 8 shards failed" in printed and "its process died" in printed
    assert len(set(in_processes)) == 2 and all(p.poll() is not None for p in in_processes)
    assert "1 shard embedded, 7 already done" in command(f"{EMBED} out")
    assert_same_bits(vectors_in("out"), T.transform(texts))


def test_a_process_ends_with_its_parents_pipe():
    with contextlib.closing(processes.Process(processes.packed(print, []))) as process:
        assert process.is_ready()
        process._child.stdin.close()
        assert process._child.wait(60) == 0


def test_a_large_shard_among_small_ones_gets_the_threads(command, monkeypatch):
    write_corpus("in", 3)
    write("in/large.jsonl", '{"id": 1, "text": "%s"}\n' % ("word " * 10**6))
    helpers, do = {}, running._Lanes._do

    def noting(self, shard, n_helpers, process):
        helpers[os.path.basename(shard.name)] = n_helpers
        return do(self, shard, n_helpers, process)

    monkeypatch.setattr(running._Lanes, "_do", noting)
    command(f"{EMBED} out --jobs 4")
    assert helpers.pop("large.jsonl") == 4 and set(helpers.values()) == {0}


def test_a_cluster_that_loses_a_worker(command, cluster):
    from distributed import Client

    texts = write_corpus("in", 40, 2000)
    write("in/bad.jsonl", "{")
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        victim, n_done_at_kill = next(iter(client.run(os.getpid).values())), []

    def kill():
        wait_for_outputs("out", 3)
        os.kill(victim, KILL)
        n_done_at_kill.append(len(list(Path("out").glob("*/*.parquet"))))

    (killer := threading.Thread(target=kill)).start()
    printed = command(f"{EMBED} out --scheduler {cluster.scheduler_address}", 1)
    killer.join()
    assert n_done_at_kill[0] < 40 and "1 of 41 shards failed" in printed
    os.remove("in/bad.jsonl")
    command(f"{EMBED} whole")
    assert contents("out") == contents("whole")
    command(f"{COUNT} --scheduler {cluster.scheduler_address} -o counted.seed")
    assert TextProjection.load("counted.seed") == T.with_idf(texts)


@pytest.mark.parametrize("world_size", [1, 3, 8])
def test_parts_add_up_to_the_counts_of_one_pass(command, world_size):
    texts = write_corpus("in")
    for rank in range(world_size):
        command(f"{COUNT} --rank {rank} --world-size {world_size} -o part.{rank}.seed")
    for _ in range(2):
        command("merge 'part.*.seed' -o merged.seed")
    command(f"{COUNT} -o one.seed")
    assert (
        TextProjection.load("merged.seed") == TextProjection.load("one.seed") == T.with_idf(texts)
    )
    embed = "embed in --text-column text --seed-file {}.seed -o out.npy"
    assert ("only rank 0" in command(embed.format("part.0"))) == (world_size > 1)
    assert "warning" not in command(embed.format("merged"))


def test_parts_that_would_not_add_up_to_the_corpus(command):
    write_corpus("in")
    command("new -k 16 --seed 1 --text -o base.seed")
    for rank, size in [(0, 2), (1, 2), (2, 3)]:
        count = "new in --text-column text --idf --seed-file base.seed"
        command(f"{count} --rank {rank} --world-size {size} -o {rank}.seed")
    shutil.copy("0.seed", "copy.seed")
    write("in/late.jsonl", '{"text": "a late shard"}\n')
    command(f"{COUNT} --rank 1 --world-size 2 -o late.seed")
    command(f"{COUNT} --binary -o binary.seed")
    command(f"{COUNT}2 -o other.seed")
    Sketch(P).save("a.sketch")
    for parts, cause in [
        ("0.seed", "rank 1 of 2 is missing"),
        ("0.seed 1.seed 2.seed", "world sizes 2 and 3"),
        ("0.seed 1.seed copy.seed", "rank 0 is given 2 times"),
        ("other.seed ./other.seed", "given twice"),
        ("0.seed late.seed", "did not all see the same shards"),
        ("0.seed other.seed", "other.seed: part 2 has another seed"),
        ("0.seed binary.seed", "other text options"),
        ("0.seed base.seed", "no IDF counts"),
        ("0.seed a.sketch", "a.sketch: it is not a saved TextProjection"),
    ]:
        assert cause in command(f"merge {parts} -o merged.seed", 1)
    assert not os.path.exists("merged.seed")
    assert "--force" in command("merge 0.seed 1.seed -o other.seed", 1)
    assert "would overwrite the input" in command("merge 0.seed 1.seed -o 1.seed --force", 1)


def test_an_earlier_total_is_not_counted_again(command):
    def count():
        for rank in range(2):
            command(f"{COUNT} --rank {rank} --world-size 2 -o part.{rank}.seed --force")

    texts = write_corpus("in")
    count()
    command("merge 'part.*.seed' -o part.all.seed")
    error = "part.all.seed and the run of part.0.seed hold the same counts"
    assert error in command("merge 'part.*.seed' -o again.seed", 1)
    write("in/late.jsonl", '{"text": "a late shard"}\n')
    count()
    assert error in command("merge 'part.*.seed' -o again.seed", 1)
    assert not os.path.exists("again.seed")

    command(f"{COUNT.replace(' in ', ' in/late.jsonl ')} -o late.seed")
    command("merge part.all.seed late.seed -o grown.seed")
    assert TextProjection.load("grown.seed") == T.with_idf([*texts, "a late shard"])
    assert "counted twice" in command("merge grown.seed late.seed -o again.seed", 1)


@pytest.mark.parametrize("world_size", [1, 2])
def test_a_corpus_may_repeat_a_shard(command, world_size):
    for name in "ab":
        write(f"in/{name}.jsonl", '{"text": "red wine"}\n')
    for rank in range(world_size):
        command(f"{COUNT} --rank {rank} --world-size {world_size} -o part.{rank}.seed")
    command("merge 'part.*.seed' -o total.seed")
    assert TextProjection.load("total.seed") == T.with_idf(["red wine"] * 2)


def test_parts_that_overlap_are_refused_at_any_depth():
    a, b, c, d = (T.with_idf(texts_of(number)) for number in range(4))
    ab = pickle.loads(pickle.dumps(TextProjection.merge([a, b])))
    abc, bc = TextProjection.merge([ab, c]), TextProjection.merge([b, c])
    unrecorded = T.with_idf(texts_of(0) + texts_of(1))
    for parts, one, other in [
        ([a, d, a], 1, 3),
        ([ab, d, ab], 1, 3),
        ([a, d, ab, b], 1, 3),
        ([abc, bc], 1, 2),
        ([ab, bc], 1, 2),
        ([unrecorded, d, ab], 1, 3),
    ]:
        with pytest.raises(ValueError, match=f"part {one} and part {other} hold the same counts"):
            TextProjection.merge(parts)
    assert TextProjection.merge([abc, d]) == TextProjection.merge([a, b, c, d])
    assert TextProjection.merge([ab.with_idf(texts_of(2)), b]) == bc


def test_a_bad_shard_gives_no_counts(command):
    write_corpus("in")
    write("in/bad.jsonl", "{")
    assert "bad.jsonl" in command(f"{COUNT} --rank 0 --world-size 1 -o part.seed", 1)
    assert not os.path.exists("part.seed")


def test_merge_from_python():
    plain = TextProjection(P, stop_words=["w1"], ngram_range=(1, 2))
    merged = TextProjection.merge(plain.with_idf(texts_of(number)) for number in range(20))
    assert merged == plain.with_idf([text for number in range(20) for text in texts_of(number)])
    with pytest.raises(ValueError, match="no parts"):
        TextProjection.merge([])
    with pytest.raises(TypeError, match="part 2 must be a TextProjection"):
        TextProjection.merge([merged, P])


WORDS = TextProjection(P, analyzer="word")


def test_the_frozen_parts():
    parts = [TextProjection.load(FROZEN / f"part_{rank}_of_2.seed") for rank in range(2)]
    assert TextProjection.merge(parts) == WORDS.with_idf(texts_of(0))
    with pytest.raises(ValueError, match="rank 1 of 2 is missing"):
        TextProjection.merge(parts[:1])
    with pytest.raises(ValueError, match="counted twice"):  # a total that names no sources
        TextProjection.merge([*parts, WORDS.with_idf(texts_of(0)), WORDS.with_idf(texts_of(1))])


def test_the_frozen_total():
    total = TextProjection.load(FROZEN / "total.seed")
    assert total == WORDS.with_idf(texts_of(0) + texts_of(1))
    with pytest.raises(ValueError, match="counted twice"):
        TextProjection.merge([total, *(WORDS.with_idf(texts_of(number)) for number in range(3))])


def test_merge_adds_sketches(command):
    for name, projection, feature in [("a", P, 1), ("b", P, 2), ("c", Projection(16, seed=2), 2)]:
        (sketch := Sketch(projection)).update(feature, feature)
        sketch.save(name)
    for _ in range(2):
        command("merge a b -o sum")
    np.testing.assert_allclose(Sketch.load("sum").vector, P.transform([0.0, 1, 2]))
    assert "c: sketches of different projections" in command("merge a c -o other", 1)
