"""Telling a file's format by its content."""

import re
from collections.abc import Iterator

from .compression import BadStream, compression_of
from .csv_layout import looks_like_a_table
from .options import ReadOptions
from .saved_arrays import MAGIC
from .svmlight import has_a_feature
from .text import count_lines

KNOWN = (
    "the formats read are svmlight/LIBSVM, Matrix Market, docword, CSV, TSV, JSON Lines, Parquet, "
    "SciPy sparse .npz and NumPy .npy"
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
    (0, b"ARROW1", "an Arrow (Feather) file", _CONVERT),
    (0, b"%PDF-", "a PDF", "extract its text first"),
    (0, b"\xd0\xcf\x11\xe0", "an Office file", "export its data first"),
    (0, b"sparsejl-text:", "a seed file", "give it as --seed-file"),
    (0, b"sparsejl:", "a seed file", "give it as --seed-file"),
)
_MATRIX_MARKET = re.compile(rb"\s*%+ *matrixmarket", re.IGNORECASE)
_JSON_ARRAY = re.compile(rb"\s*\[\s*[\[{\"0-9-]")
_DOCWORD = re.compile(rb"(?:\s*[0-9]+[ \t]*[\r\n]){3}\s*[0-9]+[ \t]+[0-9]+[ \t]+[0-9]+\s")
_JSON_NAME = re.compile(r"\.(jsonl|ndjson)(\.[a-z0-9]+)?$", re.IGNORECASE)
_TABLE_NAME = re.compile(r"\.(csv|tsv|tab)(\.[a-z0-9]+)?$", re.IGNORECASE)
_BINARY = re.compile(rb"[\x00-\x08]")
_FILLED_LINE = re.compile(rb"[\r\n][ \t\f\v\x1a]*[^\s#\x1a]")


def binary_format(head: bytes) -> str | None:
    if head.startswith(b"PAR1") and _BINARY.search(head, 0, 512):  # a CSV's header may start so
        return "parquet"
    return next((name for magic, name in MAGIC.items() if head.startswith(magic)), None)


def refuse_other_files(name: str, head: bytes) -> None:
    for offset, magic, what, advice in _OTHER_FILES:
        if head.startswith(magic, offset) and (offset == 0 or b"\0" in head[:offset]):
            raise ValueError(f"{name} is {what}: {advice}")


def refuse_binary(name: str, head: bytes) -> None:
    """For what the user has called text."""
    if not head.startswith(b"sparsejl"):
        refuse_other_files(name, head)
    if binary_format(head) or head.count(0, 0, 512) >= 3:
        raise ValueError(f"{name} is a binary file, not plain text")


def text_format(name: str, first: bytes, rest: Iterator[bytes], options: ReadOptions) -> str | None:
    """The format of the text that starts with the chunk `first`, or None if it is empty."""
    if _MATRIX_MARKET.match(first):
        return "mtx"
    if inner := binary_format(first):
        raise ValueError(f"{name} is a compressed .{inner}: {_UNPACK}")
    if compression_of(first):
        raise ValueError(f"{name} was compressed twice: {_UNPACK}")
    is_text = len(_BINARY.findall(first, 0, 512)) < 3
    if (
        is_text
        and _FILLED_LINE.search(b"\n" + first)
        and (found := _by_content(name, first, options))
    ):
        return found
    try:
        goes_on = next(rest, None) is not None
    except BadStream as fault:
        raise ValueError(f"{name}, line {count_lines(first) + 1}: {fault}") from None
    if not goes_on and not _FILLED_LINE.search(b"\n" + first):
        return None
    message = f"{name}: its format is not recognised; {KNOWN}"
    if is_text:
        message += f". {PLAIN_TEXT}, and for one column of numbers, --format csv"
    # Under --format svmlight, a table of numbers would pass for rows that have only labels.
    if is_text and goes_on and b"," not in first:
        message += ". If it is svmlight whose first index:value comes later, give --format svmlight"
    raise ValueError(message)


def _by_content(name: str, first: bytes, options: ReadOptions) -> str | None:
    if re.match(rb"\s*{", first) or (_JSON_NAME.search(name) and not _JSON_ARRAY.match(first)):
        return "jsonl"
    if _JSON_ARRAY.match(first):
        raise ValueError(
            f"{name} is a JSON array, and JSON Lines has one object on each line: convert it, as "
            "with jq -c '.[]'"
        )
    if options.column_names() or options.delimiter or options.header is not None:
        return "csv"
    if _DOCWORD.match(first):
        return "docword"
    # A table may hold "at 12:30" anywhere, but svmlight under such a name has a feature at once.
    is_named_so = bool(_TABLE_NAME.search(name))
    line = _FILLED_LINE.search(b"\n" + first)
    assert line is not None
    first_line = first[line.start() : line.start() + 4096].splitlines()[0] + b"\n"
    if has_a_feature(first_line if is_named_so else first):
        return "svmlight"
    return "csv" if is_named_so or looks_like_a_table(name, first) else None
