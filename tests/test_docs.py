"""The examples in the README, the docs and examples/ run, and the pages' links lead somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import python_output
from test_public_interface import NAMES

from sparsejl._cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    """The contents of the page's fenced code blocks in that language."""
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(page):
    """The arguments of each `sparsejl` command in the page's shell blocks."""
    return re.findall(r"(?:^|&& )sparsejl (.*)", "".join(blocks(page, "sh")), re.M)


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


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") or commands(page)],
    ids=lambda p: p.name,
)
def test_examples(page, tmp_path, monkeypatch, request):
    pytest.importorskip("sklearn")
    pytest.importorskip("matplotlib").use("agg")
    if page.name == "search.md":
        for module in ("faiss", "duckdb", "pyarrow", "pandas"):
            pytest.importorskip(module)
    if page.name == "pytorch.md":
        pytest.importorskip("torch")
    if page.name in ("files.md", "features.md"):
        pytest.importorskip("pyarrow")
        pytest.importorskip("pandas")
    if page.name == "large-corpora.md":
        request.getfixturevalue("spark")
        monkeypatch.setenv(
            "DASK_SCHEDULER_ADDRESS", request.getfixturevalue("cluster").scheduler_address
        )
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for command in commands(page):
        assert main(shlex.split(command)) == 0
    exec("\n".join(blocks(page, "python")), {})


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
