"""The command says what it is doing, and its errors say what to do next."""

from pathlib import Path

import pytest

from sparsejl import Projection, recall
from sparsejl._cli.arguments import parser

pytest.importorskip("pyarrow")
ROWS = (
    '{"id": "0f8fad5b-d9cb-469f-a165", "text": "red apples"}\n{"id": "b", "text": "warm bread"}\n'
)


def test_counting_shows_progress_and_a_result(command, monkeypatch):
    Path("a.jsonl").write_text(ROWS)
    line = "a.jsonl --text-column text --idf -k 8"
    assert command(f"new {line} -o a.seed") == "a.seed: a seed with the IDF counts of 2 texts\n"
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert "count: 100%" in command(f"new {line} -o b.seed")
    assert "count: 100%" in command(f"embed {line} -o c.npy")


@pytest.mark.parametrize(
    "prose",
    [
        "Hello, world\nGood morning, all\n",
        "Call me Ishmael.\nHello, world\n",
        "Love covers all.\n\nPeter 4:8\n",
        "Well, no.\nSo, in 1984, it was.\nOh, yes.\nAh, no\n",
    ],
)
def test_prose_is_sent_to_lines(command, prose):
    Path("a.txt").write_text(prose)
    assert (
        "For plain text, give --format lines"
        in command("embed a.txt -k 8 -o a.npy", 1).partition("error")[2][:100]
    )


@pytest.mark.parametrize("name", ["a.jsonl", "a.csv"])
def test_the_text_is_suggested_and_not_the_id(command, name):
    Path(name).write_text(ROWS if name == "a.jsonl" else "id,text\n0f8fad5b-d9cb,red apples\n")
    assert "give --text-column text." in command(f"embed {name} -k 8 -o a.npy", 1)


@pytest.mark.parametrize(
    ("how", "output", "seed"),
    [("-o a.parquet", "a.parquet", "a.seed"), ("--output-dir d", "d/a.parquet", "_sparsejl.seed")],
)
def test_an_output_with_idf_names_its_seed(command, how, output, seed):
    Path("a.jsonl").write_text(ROWS)
    command(f"embed a.jsonl --text-column text --idf -k 8 {how}")
    again = f"embed a.jsonl --text-column text --seed-file {output} -o b.npy"
    assert f"{seed}: give that" in command(again, 1)
    assert "idf_texts         2" in command(f"info {output}")
    next(Path().rglob(seed)).unlink()
    assert "idf               yes" in command(f"info {output}")


def test_sentences_are_sent_to_text_projection():
    with pytest.raises(TypeError, match="Texts go to TextProjection"):
        Projection(8).transform(["red apples", "warm bread"])
    with pytest.raises(TypeError, match="Texts go to TextProjection"):
        recall(["red apples", "warm bread"], [[1.0], [2.0]])


def test_help_starts_with_what_everyone_needs(capsys):
    with pytest.raises(SystemExit):
        parser().parse_args(["embed", "--help"])
    first_group = capsys.readouterr().out.partition("options:")[2].partition("\n\n")[0]
    flags = first_group.replace(",", " ").split()  # Python 3.13 writes "-o, --output FILE"
    assert {"-o", "-k", "--text-column", "--idf"} <= set(flags)
    assert "--quotes" not in first_group
