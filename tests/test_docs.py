"""The examples in the README, the docs and examples/ run, and the pages' links lead somewhere."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import python_output
from test_public_interface import NAMES

from sparsejl._cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
README, RECIPES = ROOT / "README.md", ROOT / "docs" / "guides" / "recipes.md"
# The optional packages that a page's examples need.
NEEDED = {
    "README.md": "sklearn",
    "features.md": "pandas pyarrow sklearn",
    "files.md": "pyarrow",
    "large-corpora.md": "dask pyarrow",
    "near-duplicates.md": "faiss pyarrow regex",
    "pytorch.md": "torch",
    "search.md": "duckdb faiss pandas pyarrow",
    "sizes.md": "matplotlib",
    "sklearn.md": "sklearn",
}


def blocks(page, language):
    """The contents of the page's fenced code blocks in that language."""
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(page):
    """The arguments of each `sparsejl` command in the page's shell blocks."""
    return re.findall(r"(?:^|&& )sparsejl (.*)", "".join(blocks(page, "sh")), re.M)


def scripts(page):
    """The arguments of each script of examples/ that the page's shell blocks run."""
    return re.findall(r"^python (examples/.*)", "".join(blocks(page, "sh")), re.M)


def prose(page):
    """The page without its code blocks, whose comments would pass for headings."""
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def anchors(page):
    """The anchors that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def is_broken(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return not target.exists() or (anchor != "" and anchor not in anchors(target))


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A working folder that has the files which the examples read."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def follow(page):
    for command in commands(page):
        assert main(shlex.split(command)) == 0
    for script in scripts(page):
        subprocess.run([sys.executable, *shlex.split(script)], check=True)
    exec("\n".join(blocks(page, "python")), {})


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p != RECIPES and (blocks(p, "python") or commands(p) or scripts(p))],
    ids=lambda p: p.name,
)
def test_examples(page, checkout, request):
    for module in NEEDED.get(page.name, "").split():
        pytest.importorskip(module)
    if "matplotlib" in NEEDED.get(page.name, ""):
        sys.modules["matplotlib"].use("agg")
    if page.name == "large-corpora.md":
        request.getfixturevalue("spark")
    follow(page)


@pytest.mark.parametrize("space", [b" ", b"\r", b"\f"])
def test_the_readme_shows_its_real_answer(space, checkout, capsys):
    pytest.importorskip("sklearn")
    notes = Path("examples/notes.txt")
    notes.write_bytes(notes.read_bytes().replace(b" ", space, 1))  # none of them ends a line
    follow(README)
    answer = re.search(r"^print\(notes.*# (.+)\.\.\.", blocks(README, "python")[0], re.M)[1]
    assert answer in capsys.readouterr().out


def recipe(word):
    """Runs by itself the one recipe that has the word, and returns the names that it defines."""
    pytest.importorskip("sklearn")
    (code,) = (code for code in blocks(RECIPES, "python") if word in code)
    exec(code, names := {})
    return names


@pytest.mark.parametrize("code", blocks(RECIPES, "python"), ids=lambda _: "recipe")
def test_each_recipe_is_short_and_runs_by_itself(code, checkout):
    assert len(code.splitlines()) < 25
    if "onnx" in code:
        pytest.importorskip("skl2onnx")
        pytest.importorskip("onnxruntime")
    recipe(code)


def test_choosing():
    choose = recipe("def choose")["choose"]
    pool = ["", "apple trees", "dough " + "filler " * 500, "rye dough rises"]
    for target in (["the dough rises"], "the dough rises"):
        assert choose(pool, target, 2).tolist() == [3, 2]
    for target in ([""], ["unheard of"]):
        with pytest.raises(ValueError, match="shares no word"):
            choose(pool, target, 2)


@pytest.mark.parametrize("n_classes", [2, 5])
def test_serving_agrees_with_predict(n_classes, checkout):
    names = recipe("def serve")
    texts = Path("examples/notes.txt").read_text("utf-8").splitlines()
    model = names["train"](texts, np.arange(len(texts)) % n_classes)
    served = [names["serve"](model, text) for text in [*texts, ""]]
    assert served == model.predict([*texts, ""]).tolist()
    assert len(set(served)) == n_classes


def test_the_manual_stays_short():
    pages = [README, *(ROOT / "docs").rglob("*.md")]
    assert sum(len(page.read_text("utf-8").split()) for page in pages) <= 22_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    links = re.findall(r"\]\(([^)]+)\)", prose(page))
    assert [link for link in links if "://" not in link and is_broken(link, page)] == []


def test_broken_links_are_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text('## The "seed", version 1\n\n```sh\n# comment\n```\n')
    for link in ["page.md", "#the-seed-version-1", "page.md#the-seed-version-1"]:
        assert not is_broken(link, page)
    for link in ["other.md", "#comment", "page.md#the-seed"]:
        assert is_broken(link, page)


def test_the_reference_lists_every_public_name():
    table = (ROOT / "docs" / "reference" / "python.md").read_text("utf-8")
    for module, names in NAMES.items():
        listed = re.search(rf"\| `{module}` \|([^|]*)", table)[1]
        assert set(re.findall(r"\w+", listed)) == set(names)


LEAST_SQUARES = ROOT / "examples" / "least_squares.py"


def test_the_least_squares_example_runs():
    _, ours, direct, *_ = python_output(LEAST_SQUARES.read_text(), 3000, 20).split("\n")
    assert float(ours.split()[-1]) < 10 * float(direct.split()[-1]) < 1e-8


@pytest.mark.parametrize("condition", [1, 1e6, 1e11])
@pytest.mark.parametrize("residual", [0, 1e-10, 1])
def test_least_squares_is_as_accurate_as_a_direct_solver(condition, residual):
    example = runpy.run_path(LEAST_SQUARES)
    A, b, solution = example["problem"](4000, 30, condition, residual)
    # What rounding A and b can do to the solution, by the usual perturbation bound.
    allowed = 1e-14 * (condition + condition**2 * residual)
    for given, scale in ((A, 1), (sp.csr_array(A), 1e-150), (A, 1e150)):
        x = example["sketch_and_precondition"](given, b * scale) / scale
        assert np.linalg.norm(x - solution) < allowed
        assert np.linalg.norm(A @ x - b) < residual * (1 + 1e-6) + 1e-14
    with pytest.raises(np.linalg.LinAlgError, match="dependent"):
        example["sketch_and_precondition"](A[:, [0, 1, 1]], b)
    for bad in (b[:1], b[:, None], 1j * b):
        with pytest.raises(ValueError, match="must be real, and b must have the shape"):
            example["sketch_and_precondition"](A, bad)
