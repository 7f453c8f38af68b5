"""Cells with several categories, and ranges of columns."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_bits

from sparsejl import FeatureProjection, Projection, embed_files, read_batches

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

P = Projection(32, seed=0)
CELLS = ["Comedy|Drama", "7.0||7", None, "Drama", "a b|é"]
LOG = "9\t7\t\taa\tbb\n1\t5\t2\tcc\t\n0\t3\t8\taa\tdd\n"


def rows_of(path, **options):
    return [row for batch in read_batches(path, **options) for row in batch.rows]


@pytest.mark.parametrize("mark", ["|", "^", ", ", "."])
@pytest.mark.parametrize("kind", ["csv", "jsonl", "json", "plain", "dictionary", "view", "lists"])
def test_split_cells_are_lists(tmp_path, kind, mark):
    cells = [cell and cell.replace("|", mark) for cell in CELLS]
    rows, column = [{"n": 1, "Genres": cell} for cell in cells], pa.array(cells)
    typed = {
        "plain": column,
        "dictionary": column.dictionary_encode(),
        "view": column.cast(pa.string_view()),
        "lists": pa.array([[cell] for cell in cells]),
    }
    path = tmp_path / f"a.{'parquet' if kind in typed else kind}"
    if kind in typed:
        pq.write_table(pa.table({"n": [1] * 5, "Genres": typed[kind]}), path)
    elif kind == "csv":
        path.write_bytes(("n,Genres\n" + "".join(f'1,"{c or ""}"\n' for c in cells)).encode())
    else:
        path.write_text(json.dumps(rows) if kind == "json" else "\n".join(map(json.dumps, rows)))
    F = FeatureProjection(P, categorical="genres", numeric="n")
    embed_files(F, path, tmp_path / "out.npy", split={"Genres": mark})
    lists = [{"n": 1, "genres": cell and cell.split(mark)} for cell in cells]
    assert_same_bits(np.load(tmp_path / "out.npy"), F.transform(lists))


def test_split_in_the_command(command):
    Path("in").mkdir()
    Path("in/a.csv").write_text("id,g,h\n1,a|b,c=d\n")
    line = "embed in --categorical g,h -k 8 --seed 1"
    command(f"{line} -o whole.npy")
    command(f"{line} -o split.npy --split 'g=|' --split h==")
    assert Path("whole.seed").read_text() == Path("split.seed").read_text()
    expected = FeatureProjection.load("split.seed").transform([{"g": [*"ab"], "h": [*"cd"]}])
    assert_same_bits(np.load("split.npy"), expected)
    assert "'id', which is not in --categorical" in command(f"{line} -o x.npy --split 'id=|'", 1)
    command(f"{line} --output-dir out --split 'g=|'")
    assert "other options (--split 'g=|'" in command(f"{line} --output-dir out", 1)


@pytest.mark.parametrize(
    "split", ["g=|", {"g": 1}, {"g": ""}, {"g": "\ud800"}, {"g": r"\|"}, {"g": "^,h=^"}]
)
def test_bad_marks(tmp_path, split):
    with pytest.raises((TypeError, ValueError), match="split"):
        read_batches(tmp_path, categorical="g", split=split)


@pytest.mark.parametrize("ending", ["\n", "\t\n"])
def test_ranges_give_the_seed_and_vectors_of_their_numbers(command, ending):
    Path("log.txt").write_text(LOG.replace("\n", ending))
    given = {
        "typed": "2,3 --categorical 4,5",
        "closed": "2-3 --categorical 4-5",
        "open": "2-3 --categorical 4-",
    }
    for name, fields in given.items():
        command(f"embed log.txt --numeric {fields} -k 8 --seed 1 -o {name}.npy")
        assert Path(f"{name}.seed").read_text() == Path("typed.seed").read_text()
        assert_same_bits(np.load(f"{name}.npy"), np.load("typed.npy"))
    command(f"new --numeric {given['closed']} -k 8 --seed 1 -o new.seed")
    assert Path("new.seed").read_text() == Path("typed.seed").read_text()
    assert "give its last column" in command(f"new --numeric {given['open']} -k 8 -o x.seed", 1)
    line = f"-m sparsejl embed - --numeric {given['closed']} -k 8 --seed 1 -o piped.npy"
    subprocess.run([sys.executable, *line.split()], input=LOG.encode(), check=True)
    assert_same_bits(np.load("piped.npy"), np.load("typed.npy"))


@pytest.mark.parametrize("format", ["csv", "jsonl", "parquet"])
def test_numbers_stand_for_the_names_in_a_header(tmp_path, format):
    row = {"key": "k", "x": 1.5, "z": 2.5, "a": "p", "b": "q"}
    (folder := tmp_path / "year=2026").mkdir()
    path = folder / f"a.{format}"
    pq.write_table(pa.Table.from_pylist([row]), path)
    if format != "parquet":
        path.write_text(json.dumps(row) if format == "jsonl" else "key,x,z,a,b\nk,1.5,2.5,p,q\n")
    assert rows_of(path, categorical="key,4-", numeric="2") == [
        {n: row[n] for n in row if n != "z"}
    ]
    assert rows_of(path, text_column="4-,1") == ["p q k"]
    assert (
        rows_of(path, drop="1,4-")[0].tolist()
        == rows_of(path, columns="2-3")[0].tolist()
        == [1.5, 2.5]
    )
    assert next(read_batches(path, text_column="1", keep="4-5")).kept == {"a": ["p"], "b": ["q"]}
    for wanted in ("4-6", "6-", "3-2", "0-2"):
        with pytest.raises(ValueError, match=f"no column is named '{wanted}'"):
            rows_of(path, text_column=wanted)


def test_a_column_with_that_very_name_wins(tmp_path):
    (tmp_path / "a.csv").write_text("a,b,1-2,18-24\np,q,r,s\n")
    assert rows_of(tmp_path / "a.csv", text_column="1-2") == ["r"]
    assert rows_of(tmp_path / "a.csv", categorical="18-24,1-2") == [{"1-2": "r", "18-24": "s"}]


def test_a_mark_is_no_separator_and_its_column_may_lie_in_a_range(tmp_path):
    (path := tmp_path / "a.csv").write_text("1,a|b\n2,c|d\n")
    assert rows_of(path, categorical="2", split={"2": "|"}, header=False)[0] == {"2": ["a", "b"]}
    path.write_text("user,items\n1,a^b\n")
    for name in ("items", "2", "2-"):
        assert rows_of(path, categorical="2-", split={name: "^"}) == [{"items": ["a", "b"]}]
