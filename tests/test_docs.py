"""The examples in the README, the docs and examples/ run, and the pages' links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import python_output

from sparsejl._cli.main import main

ROOT = Path(__file__).parent.parent
# The tests also run in a copy that has no CONTRIBUTING.md, which the glob then leaves out.
PAGES = [ROOT / "README.md", *ROOT.glob("CONTRIBUTING.md"), *sorted((ROOT / "docs").rglob("*.md"))]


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
        pytest.importorskip("faiss")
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


def test_least_squares():
    printed = python_output((ROOT / "examples" / "least_squares.py").read_text())
    assert 1 < float(printed.split()[-1]) < 1.03
