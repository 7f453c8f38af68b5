"""Telling a file's format by its content."""

import re
from collections.abc import Iterator

from .compression import BadStream, compression_of
from .saved_arrays import MAGIC
from .svmlight import has_a_feature
from .text import count_lines

KNOWN = (
    "the formats read are svmlight/LIBSVM and Matrix Market (plain, gz, bz2 or xz), "
    "SciPy sparse .npz and NumPy .npy"
)
_UNPACK = "unpack it first"
_CONVERT = "load it in Python and call transform, or save it as .npy or sparse .npz"
# The offset, the bytes there, what that makes the file, and what to do.
_OTHER_FILES = (
    (257, b"ustar", "a tar archive", _UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (0, b"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (0, b"\x5d\0\0", "compressed with lzma", _UNPACK),
    (0, b"\x1f\x9d", "a compress (.Z) file", _UNPACK),
    (0, b"\x89HDF\r\n", "an HDF5 file", _CONVERT),
    (0, b"MATLAB 5.0", "a MATLAB file", _CONVERT),
    (0, b"ARROW1", "an Arrow (Feather) file", _CONVERT),
    (0, b"PAR1", "a Parquet file", _CONVERT),
    (0, b"sparsejl:", "a seed file", "give it as --seed-file"),
)
_MATRIX_MARKET = re.compile(rb"\s*%+ *matrixmarket", re.IGNORECASE)
_BINARY = re.compile(rb"[\x00-\x08]")
_FILLED_LINE = re.compile(rb"[\r\n][ \t\f\v\x1a]*[^\s#\x1a]")


def binary_format(head: bytes) -> str | None:
    return next((name for magic, name in MAGIC.items() if head.startswith(magic)), None)


def refuse_other_files(name: str, head: bytes) -> None:
    for offset, magic, what, advice in _OTHER_FILES:
        if head.startswith(magic, offset) and (offset == 0 or b"\0" in head[:offset]):
            raise ValueError(f"{name} is {what}: {advice}")


def text_format(name: str, first: bytes, rest: Iterator[bytes]) -> str | None:
    """The format of the text that starts with the chunk `first`, or None if it is empty."""
    if _MATRIX_MARKET.match(first):
        return "mtx"
    if inner := binary_format(first):
        raise ValueError(f"{name} is a compressed .{inner}: {_UNPACK}")
    if compression_of(first):
        raise ValueError(f"{name} was compressed twice: {_UNPACK}")
    is_text = len(_BINARY.findall(first, 0, 512)) < 3
    if is_text and has_a_feature(first):
        return "svmlight"
    try:
        goes_on = next(rest, None) is not None
    except BadStream as fault:
        raise ValueError(f"{name}, line {count_lines(first) + 1}: {fault}") from None
    if not goes_on and not _FILLED_LINE.search(b"\n" + first):
        return None
    message = f"{name}: its format is not recognised; {KNOWN}"
    # Under --format svmlight, a CSV of numbers would pass for rows that have only labels.
    if is_text and goes_on and b"," not in first:
        message += ". If it is svmlight whose first index:value comes later, give --format svmlight"
    raise ValueError(message)
