import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_bits, random_rows

from sparsejl import Projection, Sketch, TextProjection, derandomize
from sparsejl._cli.main import main

TEXTS = ["The café is open", "The shop is shut", "Open the shop, open it"]
P = Projection(32, seed=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.txt").write_text("\n".join(TEXTS), "utf-8")
    Path("stop").write_text("the\nis\n")


def run(line):
    return main(shlex.split(line))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--analyzer char_wb --ngram-range 2 3", {"analyzer": "char_wb", "ngram_range": (2, 3)}),
        (
            "--analyzer word --no-lowercase --strip-accents ascii",
            {"analyzer": "word", "lowercase": False, "strip_accents": "ascii"},
        ),
        ("--stop-words english --binary", {"stop_words": "english", "binary": True}),
        ("--stop-words stop --norm none", {"stop_words": ["the", "is"], "norm": None}),
        ("--sublinear-tf --n-features 64", {"sublinear_tf": True, "n_features": 64}),
    ],
)
@pytest.mark.parametrize("idf", ["", "--idf"])
def test_text_options_mirror_the_class(flags, options, idf):
    expected = TextProjection(P, **options)
    expected = expected.with_idf(TEXTS) if idf else expected
    assert run(f"embed in.txt --format lines -k 32 --seed 1 {flags} {idf} -o out.npy") == 0
    assert_same_bits(np.load("out.npy"), expected.transform(TEXTS))
    source = "in.txt --format lines --idf" if idf else "--text"
    assert run(f"new {source} -k 32 --seed 1 {flags} -o new.seed") == 0
    assert TextProjection.load("out.seed") == TextProjection.load("new.seed") == expected
    assert run("embed in.txt --format lines --seed-file new.seed -o again.npy") == 0
    assert_same_bits(np.load("again.npy"), np.load("out.npy"))


def test_idf_on_a_pipe_takes_two_steps():
    def piped(line):
        command = [sys.executable, "-m", "sparsejl", *line.split(), "-", "--format", "lines"]
        return subprocess.run(command, input=Path("in.txt").read_bytes(), capture_output=True)

    refused = piped("embed -k 32 --idf -o out.npy")
    assert refused.returncode == 1 and b"sparsejl new - --idf" in refused.stderr
    assert piped("new -k 32 --seed 1 --idf -o a.seed").returncode == 0
    assert piped("embed --seed-file a.seed -o out.npy").returncode == 0
    assert_same_bits(np.load("out.npy"), TextProjection(P).with_idf(TEXTS).transform(TEXTS))


def test_every_saved_kind(capsys):
    X = random_rows(5, 20, density=0.5, dtype=np.float32)
    np.save("X.npy", X)
    fitted, text = derandomize(X, n_components=32), TextProjection(P).with_idf(TEXTS)
    for kind, saved, source, expected in [
        ("vectors", P, "X.npy", P.transform(X)),
        ("sketch", Sketch(P), "X.npy", P.transform(X)),
        ("derandomized", fitted, "X.npy", fitted.transform(X)),
        ("text", text, "in.txt --format lines", text.transform(TEXTS)),
    ]:
        saved.save("saved")
        assert run(f"embed {source} --seed-file saved -o out.npy") == 0
        assert_same_bits(np.load("out.npy"), expected)
        assert run(f"check {source} --seed-file saved") == run("info saved") == 0
        capsys.readouterr()
        assert run("info saved --json") == 0
        facts = json.loads(capsys.readouterr().out)
        assert (facts["kind"], facts["n_components"]) == (kind, 32)
        assert run(f"embed {source} -k 8 -o saved") == 1


def test_a_parquet_output_holds_its_seed(capsys):
    pytest.importorskip("pyarrow")
    assert run("embed in.txt --format lines -k 32 --seed 1 -o out.parquet") == 0
    assert run("info out.parquet") == 0
    assert TextProjection(P).to_seed() in capsys.readouterr().out
    assert run("embed in.txt --format lines --seed-file out.parquet -o again.npy") == 0
    assert_same_bits(np.load("again.npy"), TextProjection(P).transform(TEXTS))
    # The output's seed line only names the IDF counts, so it must be refused as a seed.
    assert run("embed in.txt --format lines -k 32 --idf -o idf.parquet") == 0
    assert run("info idf.parquet") == 0
    assert run("embed in.txt --format lines --seed-file idf.parquet -o again.npy") == 1


def test_check_needs_no_seed_file(capsys):
    assert run("check in.txt --format lines -k 256") == 0
    assert "Sampled 3 of 3 rows" in capsys.readouterr().out
    assert sorted(path.name for path in Path().iterdir()) == ["in.txt", "stop"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("embed X.npy -k 8 --idf -o out.npy", "--idf is for text"),
        ("embed X.npy --seed-file text.seed -o out.npy", "this seed embeds text"),
        (
            "embed in.txt --format lines --seed-file text.seed --binary -o out.npy",
            "--binary cannot",
        ),
        ("new -k 8 --idf -o new.seed", "--idf needs inputs"),
        ("embed in.txt --format lines -k 8 --idf -o text.npy", "text.seed exists"),
    ],
)
def test_options_that_do_not_fit(line, words, capsys):
    np.save("X.npy", np.ones((2, 2)))
    TextProjection(P).save("text.seed")
    assert run(line) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "embed in.txt --format lines --stop-words stop -o stop",
        "embed in.txt --format documents --stop-words stop --labels stop -o out.npy",
        "check in.txt --format lines --stop-words stop --plot stop",
        "new --stop-words stop -o stop --force",
        "embed in.txt --format lines -o in.txt/",
        "embed in.txt --format lines -o none/../in.txt",
    ],
)
def test_nothing_that_is_read_is_overwritten(line, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(f"{line} -k 32") == 1
    message = capsys.readouterr().err
    assert "would overwrite the input" in message or "no such path" in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
