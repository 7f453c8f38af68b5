"""Binary files, known by their first bytes."""

import codecs
import os

from ..._base.wording import option
from ..formats import BY_SUFFIX, FORMATS, PACKED_SUFFIXES, Format, format_by_name
from ..options import ReadOptions

HEAD_BYTES = 2**12
_CONTROLS = bytes([*range(0x09), *range(0x0E, 0x20)])
UNPACK = "unpack it first"
_CONVERT = "load it in Python and call transform, or save it as .npy or sparse .npz"
# The offset, the bytes there, what that makes the file, and what to do.
_OTHER_FILES = (
    (257, b"ustar", "a tar archive", UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4", UNPACK),
    (0, b"\x5d\0\0", "compressed with lzma", UNPACK),
    (0, b"\x1f\x9d", "a compress (.Z) file", UNPACK),
    (0, b"\x89HDF\r\n", "an HDF5 file", _CONVERT),
    (0, b"MATLAB 5.0", "a MATLAB file", _CONVERT),
    (0, b"FEA1\0", "a Feather file of version 1", "save it as version 2, or as Parquet"),
    (0, b"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
    (0, b"%PDF-", "a PDF", "extract its text first"),
    (0, b"\xd0\xcf\x11\xe0", "an Office file", "export its data first"),
    (0, b"sparsejl-text:", "a seed file", "it holds no rows. In the shell, give it as --seed-file"),
    (0, b"sparsejl:", "a seed file", "it holds no rows. In the shell, give it as --seed-file"),
)
# Hadoop's codecs, and some others, begin with no mark of their own.
_UNMARKED = {"snappy": "Snappy", "deflate": "deflate", "lz4": "LZ4", "lzo": "LZO", "br": "Brotli"}
_OTHER_STARTS = tuple(magic for _, magic, _, _ in _OTHER_FILES)
_BY_START = {start: format for format in FORMATS.values() for start in format.starts}
_STARTS = tuple(_BY_START)


def binary_format(head: bytes) -> Format | None:
    """Every ZIP archive counts as a .npz here."""
    return _BY_START[next(filter(head.startswith, _STARTS))] if head.startswith(_STARTS) else None


def _starts_as_utf8(head: bytes) -> bool:
    text, size = codecs.utf_8_decode(head, "ignore")  # which leaves a last, cut character
    return len(text.encode()) == size


def refuse_other_files(name: str, head: bytes) -> None:
    """For a known kind of file that cannot be read, says what it is and what to do with it."""
    may_be = head.startswith(_OTHER_STARTS) or b"\0" in head  # quick, for a million documents
    for offset, magic, what, advice in _OTHER_FILES if may_be else ():
        if head.startswith(magic, offset) and (offset == 0 or b"\0" in head[:offset]):
            raise ValueError(f"{name} is {what}: {advice}")


def refuse_by_name(name: str, head: bytes) -> None:
    """Refuses the files whose first bytes cannot say what is wrong with them."""
    suffix = os.path.splitext(name)[1][1:].lower()
    if suffix in _UNMARKED and (b"\0" in head or not _starts_as_utf8(head)):
        raise ValueError(f"{name} is compressed with {_UNMARKED[suffix]}: {UNPACK}")
    is_packed = suffix in PACKED_SUFFIXES or suffix in _UNMARKED
    if not head and (
        is_packed or FORMATS[BY_SUFFIX.get(suffix) or format_by_name(name) or "lines"].starts
    ):
        raise ValueError(
            f"{name} has 0 bytes, which no whole file of its kind has. A download may have failed"
        )


def refuse_binary(name: str, head: bytes, options: ReadOptions) -> None:
    """Refuses a decoded text that is no text. UTF-16 has zero bytes, and many other controls."""
    if not head.startswith(b"sparsejl"):
        refuse_other_files(name, head)
    if binary_format(head):
        raise ValueError(f"{name} is a binary file, not plain text")
    if b"\0" not in (head := head[:HEAD_BYTES]):
        return
    is_text = len(head.translate(None, _CONTROLS)) > 0.9 * len(head) and _starts_as_utf8(head)
    if not is_text and codecs.lookup(options.encoding or "ascii").name != "utf-8":
        raise ValueError(
            f"{name} is a binary file, not plain text. If it is text, name its "
            f"{option('encoding')}, such as utf-16-le, or utf-8 if its zero bytes are meant"
        )
