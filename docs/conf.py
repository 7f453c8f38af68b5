"""Sphinx's settings. The pages are plain Markdown, so all that needs a directive is added here."""

import argparse
import importlib
import importlib.util
import inspect
import os
import re
from pathlib import Path

import sparsejl
from sparsejl._cli.arguments import parser

project, release = "sparsejl", sparsejl.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc, include_patterns = "README", ["README.md", "CHANGELOG.md", "docs/**/*.md"]
myst_heading_anchors = 4
default_role = "code"

autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_mock_imports = [name for name in ("pyspark", "torch") if not importlib.util.find_spec(name)]
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"sparsejl {release}"
html_show_copyright = html_copy_source = False


def contents(readme: str) -> str:
    """Makes the side bar from the README's table of pages."""
    sections = re.split(r"(?m)^\| \*\*(\w+)\*\* ", readme.partition("## Documentation")[2])[1:]
    text = ""
    for caption, rows in zip(sections[::2], sections[1::2], strict=True):
        pages = "\n".join(re.findall(r"\]\((docs/[^)]+)\.md\)", rows))
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"
    return text + "\n```{toctree}\n:hidden:\n\nCHANGELOG\n```\n"


def own_members(public: type) -> list[str]:
    """The public methods and properties that sparsejl gives a class, and not those of its peers."""
    ours = [base for base in public.__mro__ if base.__module__.startswith("sparsejl")]
    return sorted(
        {
            name
            for base in ours
            for name, member in vars(base).items()
            if not name.startswith("_")
            and (isinstance(member, property | classmethod) or inspect.isfunction(member))
            and getattr(getattr(member, "fget", member), "__module__", "").startswith("sparsejl")
        }
    )


def hidden_signature(public: type) -> str:
    """A base class that is only mocked would hide the signature from autodoc."""
    if not any(base.__module__.startswith("pyspark") for base in public.__mro__):
        return ""
    _, *parameters = inspect.signature(public.__init__).parameters.values()
    return f"({', '.join(f'{p.name}={p.default!r}' for p in parameters)})"


def python_reference(page: str) -> str:
    """Documents the names in the page's table, in its order. A test checks that it has them all."""
    from sphinx.ext.autodoc import mock

    text = ""
    for name, labels in re.findall(r"(?m)^\| `(sparsejl[\w.]*)` \|([^|]*)", page):
        with mock(autodoc_mock_imports):
            module = importlib.import_module(name)
        text += f"\n## {name}\n\n```{{eval-rst}}\n.. module:: {name}\n"
        for label in re.findall(r"\w+", labels):
            if inspect.isclass(public := getattr(module, label)):
                text += f"\n.. autoclass:: {label}{hidden_signature(public)}\n"
                text += f"   :members: {', '.join(own_members(public))}\n"
            else:
                text += f"\n.. autofunction:: {label}\n"
        text += "```\n"
    return text


def command_reference(page: str) -> str:
    os.environ |= {"COLUMNS": "90", "NO_COLOR": "1"}
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return "".join(
        f"\n## sparsejl {name}\n\n```text\n{command.format_help()}```\n"
        for name, command in commands.choices.items()
    )


def add_generated(app, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += contents(source[0])
    generators = {"python": python_reference, "commands": command_reference}
    source[0] = re.sub(
        r"(?s)<!-- generated:(\w+) -->.*", lambda found: generators[found[1]](source[0]), source[0]
    )


def add_index(app, error: Exception | None) -> None:
    """A browser opens a folder at index.html, and the first page is named after the README."""
    if error is None and (first := Path(app.outdir, "README.html")).exists():
        first.with_name("index.html").write_bytes(first.read_bytes())


def setup(app) -> None:
    app.connect("source-read", add_generated)
    app.connect("build-finished", add_index)
