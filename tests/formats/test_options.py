"""The public functions that read files must show every reading option, and messages name one as its
caller spells it."""

import inspect
import pkgutil
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import pytest

from sparsejl import read_batches
from sparsejl._base.option_types import Format

NAMES = str | Sequence[str]
READING = {
    **dict.fromkeys(["vector_column", "encoding", "delimiter"], (str | None, None)),
    **dict.fromkeys(["transpose", "one_based", "zero_based", "weighted_labels"], (bool, False)),
    **dict.fromkeys(["text_column", "categorical", "numeric"], (NAMES | None, None)),
    "keep": (NAMES, ()),
    "keep_types": (Mapping[str, str] | None, None),
    "drop": (NAMES, ()),
    "format": (Format | None, None),
    "decode_errors": (Literal["strict", "replace"], "strict"),
    "decimal": (Literal[".", ","] | None, None),
    "header": (bool | None, None),
    "quotes": (bool, True),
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
        (b"a,b\nx,y\nz,w\n", "`text_column`", "with --text-column, or"),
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
