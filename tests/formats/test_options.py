"""The public functions that read files must show every reading option, and messages name one as its
caller spells it."""

import inspect
import pkgutil
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import pytest
from helpers import run_python

from sparsejl import read_batches
from sparsejl._base.option_types import Format

NAMES = str | Sequence[str]
READING = {
    **dict.fromkeys(["vector_column", "encoding", "delimiter"], (str | None, None)),
    **dict.fromkeys(["one_based", "zero_based"], (bool, False)),
    **dict.fromkeys(["text_column", "categorical", "numeric", "columns"], (NAMES | None, None)),
    "keep": (NAMES, ()),
    **dict.fromkeys(["keep_types", "split"], (Mapping[str, str] | None, None)),
    "bad_rows": (Literal["error", "skip"], "error"),
    "drop": (NAMES, ()),
    "format": (Format | None, None),
    "decode_errors": (Literal["strict", "replace"], "strict"),
    "decimal": (Literal[".", ","] | None, None),
    **dict.fromkeys(["header", "quotes", "transpose", "weighted_labels"], (bool | None, None)),
}

# Each function's options that are not about reading.
OTHER_OPTIONS = {
    "sparsejl:embed_files": "dtype force labels n_jobs progress storage_options",
    "sparsejl:embed_to_folder": (
        "dtype n_jobs other_outputs progress storage_options rank world_size scheduler"
    ),
    "sparsejl:read_batches": "n_jobs storage_options",
    "sparsejl.dask:embed_shards": "dtype force labels n_jobs progress storage_options",
}


@pytest.mark.parametrize("name", OTHER_OPTIONS)
def test_signatures_match_read_options(name):
    if "dask" in name:
        pytest.importorskip("dask.array")
    function = pkgutil.resolve_name(name)
    parameters = inspect.signature(function).parameters.values()
    options = [option for option in parameters if option.default is not option.empty]
    assert all(option.kind is option.KEYWORD_ONLY for option in options)
    others = OTHER_OPTIONS[name].split()
    assert {o.name: (o.annotation, o.default) for o in options if o.name not in others} == READING
    headings = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?$", inspect.getdoc(function), re.MULTILINE)
    assert {option.name for option in options} <= set(", ".join(headings).split(", "))


def test_an_unknown_option_is_refused():
    with pytest.raises(TypeError, match="unexpected keyword argument 'text_columns'"):
        read_batches("in.csv", text_columns="a")


@pytest.mark.parametrize(
    "content, in_python, in_the_shell",
    [
        (b"a,b\nx,y\nz,w\n", "`text_column='b'`", "give --text-column b."),
        (b"just words\n", "`format='lines'`", "give --format lines ("),
        (b"a,b\n1,2\n3,\xe9\n", "`decode_errors='replace'`", "give --decode-errors replace"),
        (b'a,b\n1,2\n3,"4\n', "`quotes=False`", "give --no-quotes"),
        (b"0.5:2 3:1\n", "`weighted_labels=True`", "give --weighted-labels"),
    ],
)
def test_an_option_is_named_as_its_caller_spells_it(command, content, in_python, in_the_shell):
    pytest.importorskip("pyarrow")
    Path("in").write_bytes(content)
    format = "svmlight" if b":" in content else "csv" if b'"' in content else None
    with pytest.raises(ValueError, match=re.escape(in_python)) as raised:
        list(read_batches("in", format=format))
    assert "--" not in str(raised.value)
    printed = command("embed in -k 8 -o out.npy" + (f" --format {format}" if format else ""), 1)
    assert in_the_shell in printed and "`" not in printed


@pytest.mark.parametrize("output", ["-o out.npy", "--output-dir out"])
@pytest.mark.parametrize("column", ["my `header=0` col", "use `keep={[1]}` ok"])
def test_a_users_text_is_never_respelled(command, column, output):
    pytest.importorskip("pyarrow")
    Path("x `keep` y.csv").write_text(f"{column},b\nx,1\n")
    printed = command(f"embed 'x `keep` y.csv' -k 8 {output}", 1)
    assert "x `keep` y.csv" in printed and column in printed and "--text-column" in printed


def test_a_cluster_spells_options_as_its_caller_does(command, cluster):
    pytest.importorskip("pyarrow")
    Path("a.csv").write_text("t\naa\n")
    Path("b.csv").write_bytes(b"t\n\xe9\n")
    line = "embed a.csv b.csv --text-column t -k 8 --output-dir out --scheduler"
    assert "--decode-errors replace" in command(f"{line} {cluster.scheduler_address}", 1)


def test_an_old_pyarrow_is_refused_by_name():
    pytest.importorskip("pyarrow")
    code = "import pyarrow; pyarrow.__version__ = '26.0.0'; import sparsejl._formats.tables"
    assert "pyarrow 26.0.0 is too old" in run_python(code).stderr
