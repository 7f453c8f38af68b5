"""The table of formats. Their modules are imported on first use, since some need pyarrow."""

import importlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

# What a format holds: named columns, one matrix, rows with a label each, plain texts, or one text.
TABLE, MATRIX, LABELLED, LINES, DOCUMENT = "table", "matrix", "labelled", "lines", "document"
ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_PARQUET_STARTS = (b"PAR1\x15", b"PAR1\0")  # the fifth byte tells it from a word in a CSV
_ARROW_STARTS = (b"ARROW1\0\0", b"\xff\xff\xff\xff")
PACKED_SUFFIXES = ("gz", "bz2", "xz", "zst", "zstd", "zip")
KNOWN = (
    "the formats read are svmlight/LIBSVM, Matrix Market, docword, CSV, TSV, JSON, JSON Lines, "
    "Parquet, Arrow, SciPy sparse .npz and NumPy .npy"
)


class Format(NamedTuple):
    """`read` names a function that takes a `Source` and yields its batches.

    A binary format is known by the `starts` of its files. For a text format, `sniff` names a
    function that judges a `Source` by its first text. A format with neither must be named.
    """

    name: str
    suffixes: str
    holds: str
    read: str
    sniff: str | None = None
    starts: tuple[bytes, ...] = ()

    @cache  # noqa: B019
    def function(self, name: str) -> Callable[..., Any]:
        module, _, function = name.rpartition(".")
        if name == self.read and self.holds == TABLE:
            importlib.import_module(".tables", __package__)  # which says what to install
        return getattr(importlib.import_module(f".{module}", __package__), function)


# Text formats are tried in this order.
_TABLE = [
    Format("mtx", "mtx", MATRIX, "matrix_market.read_mtx", "matrix_market.is_mtx"),
    Format("jsonl", "jsonl ndjson json", TABLE, "json.reading.read", "json.sniff"),
    Format("json", "", TABLE, "json.reading.read"),
    Format("docword", "", MATRIX, "matrix_market.read_docword", "matrix_market.is_docword"),
    Format("svmlight", "svm libsvm svmlight", LABELLED, "svmlight.reading.read", "svmlight.sniff"),
    Format("csv", "csv", TABLE, "csv.reading.read", "csv.sniff"),
    Format("tsv", "tsv tab", TABLE, "csv.reading.read"),
    Format("parquet", "parquet pq", TABLE, "parquet.reading.read", starts=_PARQUET_STARTS),
    Format("arrow", "arrow feather ipc", TABLE, "arrow.read", starts=_ARROW_STARTS),
    Format("npy", "npy", MATRIX, "numpy_files.reading.read_npy", starts=(b"\x93NUMPY",)),
    Format("npz", "npz", MATRIX, "numpy_files.reading.read_npz", starts=ZIP_STARTS),
    Format("lines", "txt", LINES, "lines.read_lines"),
    Format("documents", "", DOCUMENT, "lines.read_documents"),  # which takes all of an input
]
FORMATS = {format.name: format for format in _TABLE}
BY_SUFFIX = {suffix: format.name for format in _TABLE for suffix in format.suffixes.split()}


def format_by_name(name: str) -> str | None:
    """The format that a file's name suggests. One other suffix may follow, as in a.csv.gz."""
    found = map(BY_SUFFIX.get, reversed(name.lower().split(".")[1:][-2:]))
    return next((format for format in found if format not in (None, "lines")), None)
