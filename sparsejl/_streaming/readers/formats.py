"""Telling a file's format by its content."""

import re

from ..._base.text_encoding import HEAD_BYTES, count_controls, starts_as_utf8
from .compression import compression_of
from .csv_layout import looks_like_a_table, separator_by_name
from .options import ReadOptions
from .svmlight import has_a_feature
from .text import SAMPLE_BYTES, TextStream

KNOWN = (
    "the formats read are svmlight/LIBSVM, Matrix Market, docword, CSV, TSV, JSON, JSON Lines, "
    "Parquet, Arrow, SciPy sparse .npz and NumPy .npy"
)
PLAIN_TEXT = (
    "For plain text, give --format lines (a text a line) or --format documents (a text a file)"
)
_UNPACK = "unpack it first"
_CONVERT = "load it in Python and call transform, or save it as .npy or sparse .npz"
# The offset, the bytes there, what that makes the file, and what to do.
_OTHER_FILES = (
    (257, b"ustar", "a tar archive", _UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (0, b"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (0, b"\x5d\0\0", "compressed with lzma", _UNPACK),
    (0, b"\x1f\x9d", "a compress (.Z) file", _UNPACK),
    (0, b"\x89HDF\r\n", "an HDF5 file", _CONVERT),
    (0, b"MATLAB 5.0", "a MATLAB file", _CONVERT),
    (0, b"FEA1\0", "a Feather file of version 1", "save it as version 2, or as Parquet"),
    (0, b"%PDF-", "a PDF", "extract its text first"),
    (0, b"\xd0\xcf\x11\xe0", "an Office file", "export its data first"),
    (0, b"sparsejl-text:", "a seed file", "give it as --seed-file"),
    (0, b"sparsejl:", "a seed file", "give it as --seed-file"),
)
_OTHER_STARTS = tuple(magic for _, magic, _, _ in _OTHER_FILES)
_MAGIC = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"ARROW1\0\0": "arrow",
    b"\xff\xff\xff\xff": "arrow",
}
_MATRIX_MARKET = re.compile(rb"\s*%+ *matrixmarket", re.IGNORECASE)
_JSON = re.compile(rb"\s*(?:{\s*[\"'}]|\[\s*[][{\"0-9-])")
_JSON_OBJECTS = re.compile(rb"\s*(?:{\s*\"[^\t\r\n]*}[ \t]*(?:[\r\n]|$)|\[\s*{\s*\")")
_DOCWORD = re.compile(rb"(?:\s*[0-9]+[ \t]*[\r\n]){3}\s*[0-9]+[ \t]+[0-9]+[ \t]+[0-9]+\s")
_JSON_NAME = re.compile(r"\.(json|jsonl|ndjson)(\.(gz|bz2|xz|zst))?$", re.IGNORECASE)
_FILLED_LINE = re.compile(rb"(?:^|[\r\n])[ \t\f\v\x1a]*[^\s#\x1a]")


def binary_format(head: bytes) -> str | None:
    """A .npz is a "zip"."""
    if head.startswith(b"PAR1") and _is_binary(head):  # a CSV's header may start so
        return "parquet"
    return _MAGIC.get(head[:4]) or _MAGIC.get(head[:6]) or _MAGIC.get(head[:8])


def _is_binary(head: bytes) -> bool:
    """Text may hold a few control characters, if it is UTF-8 otherwise."""
    head = head[:HEAD_BYTES]
    n_controls = count_controls(head)
    return n_controls >= 3 and (n_controls > len(head) / 10 or not starts_as_utf8(head))


def refuse_other_files(name: str, head: bytes) -> None:
    for offset, magic, what, advice in _OTHER_FILES if _may_be_other(head) else ():
        if head.startswith(magic, offset) and (offset == 0 or b"\0" in head[:offset]):
            raise ValueError(f"{name} is {what}: {advice}")


def _may_be_other(head: bytes) -> bool:
    """A quick test, since a folder may hold a million documents."""
    return head.startswith(_OTHER_STARTS) or b"\0" in head


def refuse_binary(name: str, head: bytes, options: ReadOptions) -> None:
    """For what the user has called text."""
    if not head.startswith(b"sparsejl"):
        refuse_other_files(name, head)
    if binary_format(head):
        raise ValueError(f"{name} is a binary file, not plain text")
    if (
        options.encoding is None
        and b"\0" in head
        and head.count(0, 0, HEAD_BYTES) >= 3
        and _is_binary(head)
    ):
        raise ValueError(
            f"{name} is a binary file, not plain text. If it is text, name its --encoding"
        )


def text_format(stream: TextStream, options: ReadOptions) -> str | None:
    """None if there is nothing in it."""
    name, head = stream.name, stream.first(SAMPLE_BYTES)
    if _MATRIX_MARKET.match(head):
        return "mtx"
    if inner := binary_format(head):
        raise ValueError(f"{name} is a compressed .{inner}: {_UNPACK}")
    if compression_of(head):
        raise ValueError(f"{name} was compressed twice: {_UNPACK}")
    if found := _by_content(stream, head, options):
        return found
    goes_on = len(head) == SAMPLE_BYTES
    if not goes_on and not _FILLED_LINE.search(head):
        return None
    message = f"{name}: its format is not recognised; {KNOWN}"
    if not _is_binary(head):
        message += f". {PLAIN_TEXT}, and for one column of numbers, --format csv"
    # Under --format svmlight, a table of numbers would pass for rows that have only labels.
    if not _is_binary(head) and goes_on and b"," not in head:
        message += ". If it is svmlight whose first index:value comes later, give --format svmlight"
    raise ValueError(message)


def _by_content(stream: TextStream, head: bytes, options: ReadOptions) -> str | None:
    is_named_csv = separator_by_name(stream.name) is not None
    is_said_csv = options.delimiter is not None or options.header is not None
    # A table's first cell may well start with a bracket.
    json_start = _JSON_OBJECTS if is_named_csv or is_said_csv else _JSON
    if json_start.match(head) or (_JSON_NAME.search(stream.name) and head.strip()):
        return "jsonl"
    if is_said_csv or options.column_names():
        return "csv" if head.strip() or (head and options.header is False) else None
    line = _FILLED_LINE.search(head)
    if line is None or (_is_binary(head) and not is_named_csv):
        return "csv" if is_named_csv and head.strip() else None
    if _DOCWORD.match(head + b"\n"):
        return "docword"
    # A table may hold "at 12:30" anywhere, but svmlight under such a name has a feature at once.
    first_line = head[line.end() - 1 :][:4096].splitlines()[0]
    if has_a_feature((first_line if is_named_csv else head) + b"\n"):
        return "svmlight"
    return "csv" if is_named_csv or looks_like_a_table(stream) else None
