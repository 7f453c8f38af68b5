"""Every example in the README, the docs and examples/ runs."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import python_output

from sparsejl._cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(page):
    return re.findall(r"(?:^|&& )sparsejl (.*)", "".join(blocks(page, "sh")), re.M)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") or commands(page)],
    ids=lambda p: p.name,
)
def test_examples(page, tmp_path, monkeypatch, request):
    pytest.importorskip("sklearn")
    pytest.importorskip("matplotlib").use("agg")
    if page.name == "search.md":
        pytest.importorskip("faiss")
    if page.name == "files.md":
        pytest.importorskip("pyarrow")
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
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [t for t in targets if "://" not in t and not (page.parent / t).exists()] == []


def test_least_squares():
    printed = python_output((ROOT / "examples" / "least_squares.py").read_text())
    assert 1 < float(printed.split()[-1]) < 1.03
