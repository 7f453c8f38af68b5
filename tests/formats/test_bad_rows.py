"""With bad_rows="skip", a row that cannot be parsed is left out, and no other is lost or made."""

import csv
import gzip
import io
import json
import random
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_bits

from sparsejl import TextProjection, read_batches

pq = pytest.importorskip("pyarrow.parquet")

TEXT = {"text_column": "text", "keep": "id"}
GOOD = b'{"id": "%d", "text": "t"}\n'
# A file, its options, the ids that stay, and the lines that go.
BROKEN = [
    ("a.jsonl", GOOD % 1 + b'{"id": "2", "te\n' + GOOD % 3, TEXT, "13", "line 2"),
    ("a.jsonl", b'xt": "t"}\n' + GOOD % 2 + b"[1]\nnull\n", TEXT, "2", "lines 1, 3, 4"),
    ("a.jsonl", GOOD % 1 + b'{"id": "2", "text": "caf\xc3', TEXT, "1", "line 2"),
    ("a.jsonl", GOOD % 1 + b'{"id": "2",\n"text": "t"}\n', TEXT, "1", "lines 2, 3"),
    ("a.jsonl", GOOD % 1 + (GOOD % 2)[:-1] + b'{"id"\n', TEXT, "1", "line 2"),
    ("a.jsonl", GOOD % 1 + b"x\n" * 7, TEXT, "1", "lines 2, 3, 4, 5, 6 and later"),
    ("a.csv", b'id,text\n1,"a\nb"\n2,b,c\n3,c\n4\n', TEXT, "13", "lines 4, 6"),
    ("a.csv", b'id,text\r\n1,a\r\n2,"cut\r\n3,c\r\n4,"d, e"\r\n', TEXT, "134", "line 3"),
    ("a.csv", b'id,text\n1,a\n2,"he said "no" to it"\n3,c\n', TEXT, "13", "line 3"),
    ("a.csv", b'id,text\n1,a\n2,"b"\rx\n3,c\n', TEXT, "13", "line 3"),
    ("a.csv", b'id,text\n1,a\n2,"never closed\n3,c\n', TEXT, "13", "line 3"),
    (
        "a.csv",
        b'id,text\n1,"a\nb"\n2,"cut\nshort, it\n3,"c\nd"\n4,e\n',
        TEXT,
        "14",
        "lines 4, 5, 6",
    ),
    (
        "a.csv",
        b'id,text\n1,"a\nb"\n2,"Dear Al\nprice is 13,"c\nd"\n4,e\n',
        TEXT,
        "14",
        "lines 4, 5",
    ),
    ("a.csv", b'id,text\n1,"a\nb"\n2,"cut\n3,"c, d"\n4,e\n', TEXT, "14", "lines 4, 5"),
    ("a.jsonl", b"[INFO] starting\n" + GOOD % 2, TEXT, "2", "line 1"),
    (
        "a.tsv",
        b"c\td\te\n7\ta\tb\tc\n5\ta\tb\tc\n",
        {"categorical": "2-4", "keep": "1", "header": False},
        "75",
        "line 1",
    ),
    ("a.csv", b'id,text\n1,"a\nb"\n2,"cut\nin caf\xc3', TEXT, "1", "line 4"),
    ("a.csv", b"id,x,y\n1,2,3\n2,4e,5\n3,6,7\n4,8", {"keep": "id"}, "13", "lines 3, 5"),
    ("a.svm", b"1 0:1\n2 3:\n3 2:1\r\n4 x\n", {}, "13", "lines 2, 4"),
]


def read(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        batches = list(read_batches(path, **options))
    ids = [id for batch in batches for id in next(iter(batch.kept.values()))]
    return ids, batches, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("name", "content", "options", "ids", "lines"), BROKEN)
def test_a_bad_row_is_an_error_or_is_skipped(tmp_path, name, content, options, ids, lines):
    (path := tmp_path / name).write_bytes(content)
    found, _, said = read(path, **options, bad_rows="skip")
    assert "".join(found) == ids
    assert re.search(rf"left out \d+ of \d+ rows, which cannot be parsed, at {lines}\. Line", said)
    if content.isascii() and b'",\n' not in content and b"INFO" not in content:
        with pytest.raises(ValueError, match="`bad_rows='skip'`"):
            read(path, **options)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.jsonl", b"x\ny\n", "no row can be parsed. Line 1"),
        ("a.csv", b"id,text\n1,a,b,c\n2\n", "no row can be parsed. Line 2"),
        ("a.jsonl", GOOD % 1 + b'{"id": "2", "text": "caf\xe9"}\n', "line 2: the bytes"),
        ("a.csv", b"id,text\n1,a\n2\n3,caf\xe9\n", "line 4: the bytes"),
        ("a.jsonl", GOOD % 1 + b'{"id": "2", "text": 5}\n', "5 is not text"),
        ("a.csv", b'id,text\n1,"a\nb"\n2,"c "d" e\nf, g"\n', "nothing shows where its row ends"),
        ("a.csv", b'id,text\n1,"a\nb"\nAl\nthanks, you\nbye"\n4,e\n', "where its row starts"),
        ("a.csv", b'id,text\n1,"a\nb"\n2,"cut\n3,"\nhi, all\nx"\n4,e\n', "where its row starts"),
        ("a.json", b'[{"id": "1", "text": "a"}, {"id": ]', "item 2"),
        ("a.jsonl.gz", gzip.compress(GOOD % 1 * 50, mtime=0)[:-12], "cut off"),
    ],
)
def test_what_stays_an_error(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / name, **TEXT, bad_rows="skip")


@pytest.mark.parametrize("is_chunked", [False, True])
@pytest.mark.parametrize("kind", ["jsonl", "csv", "csv with breaks"])
def test_rows_that_were_cut_off_at_random(tmp_path, request, kind, is_chunked):
    if is_chunked:
        request.getfixturevalue("tiny_chunks")
    rng, path = random.Random(0), tmp_path / f"a.{kind.split()[0]}"
    words = ["red", "é,", "a b", "x,y,z"] + ["\n", "\nu,v,w\n"] * (kind != "csv")
    for _ in range(30):
        sound, content = {}, "" if kind == "jsonl" else "id,text,more\n"
        for id in range(60):
            text = "w," + "".join(rng.choices(words, k=6)) + "\nend" * (kind != "csv")
            csv.writer(line := io.StringIO(), lineterminator="\n").writerow([id, text, 0])
            line = (
                json.dumps({"id": id, "text": text}) + "\n" if kind == "jsonl" else line.getvalue()
            )
            if id % 7 == 3 and rng.random() < 0.5:
                line = line[: rng.randrange(1, len(line) - 4)] + "\n"
            else:
                sound[str(id)] = text
            content += line
        path.write_bytes(content.encode())
        ids, batches, _ = read(path, **TEXT, bad_rows="skip")
        texts = [text for batch in batches for text in batch.rows]
        found = list(zip(map(str, ids), texts, strict=True))
        assert found == [pair for pair in sound.items() if pair in found]
        lost = sound.keys() - dict(found)
        assert not lost or (kind == "csv with breaks" and all(int(id) % 7 == 4 for id in lost))


def write_shard(path, is_broken):
    rows = [json.dumps({"id": n, "text": f"word{n % 3} common"}) + "\n" for n in range(9)]
    Path(path).write_text(
        "".join(rows[:4] + ['{"id": 99, "text": "common\n'] * is_broken + rows[4:])
    )


def test_both_passes_skip_the_same_rows(command):
    for name in ("clean", "broken"):
        write_shard(f"{name}.jsonl", name == "broken")
        options = "--text-column text --keep id --idf -k 16 --seed 1 --bad-rows skip"
        said = command(f"embed {name}.jsonl {options} -o {name}.parquet")
        assert said.count("left out 1 of 10 rows") == (name == "broken")
    assert TextProjection.load("clean.seed") == TextProjection.load("broken.seed")
    assert pq.read_table("clean.parquet") == pq.read_table("broken.parquet")


@pytest.mark.parametrize("how", ["-o out.npy", "-o out.parquet --idf", "--output-dir out"])
def test_an_output_with_no_ids_is_refused(command, how):
    write_shard("a.jsonl", True)
    Path("a.csv").write_text("x,z\n1.5,2\n")
    for given in ("a.jsonl --text-column text", "a.csv")[: 1 if "idf" in how else 2]:
        assert "needs ids" in command(f"embed {given} -k 8 --bad-rows skip {how}", 1)
    assert not [path for path in Path().rglob("*") if path.is_file() and path.stem != "a"]


def test_labels_stay_with_their_vectors(command):
    Path("clean.svm").write_text("1 0:1\n3 2:1\n")
    Path("a.svm").write_text("1 0:1\n2 3:\n3 2:1\n")
    command("embed clean.svm -k 8 --seed 1 -o clean.npy")
    command("embed a.svm -k 8 --seed 1 -o a.npy --labels a.txt --bad-rows skip")
    assert Path("a.txt").read_text() == "1\n3\n"
    assert_same_bits(np.load("a.npy"), np.load("clean.npy"))


def test_a_second_run_finishes_the_shard_that_failed(command):
    Path("in").mkdir()
    write_shard("in/a.jsonl", False)
    write_shard("in/b.jsonl", True)
    line = "embed in --text-column text --keep id -k 8 --output-dir out"
    assert "--bad-rows skip" in command(line, 1)
    said = command(f"{line} --bad-rows skip")
    assert "1 shard embedded, 1 already done" in said and "b.jsonl: left out 1 of 10" in said
