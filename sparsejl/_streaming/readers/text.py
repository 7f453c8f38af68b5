"""Bytes from a file or a pipe -> whole lines of UTF-8, however compressed and encoded."""

import codecs
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..._base.text_encoding import wide_encoding
from .compression import BadStream, Counted, decompressed

CHUNK_BYTES = 2**21
LONGEST_LINE = 2**30

# What cannot be decoded becomes a byte that is never UTF-8, which is then reported on its line.
codecs.register_error("sparsejl.spoil", lambda error: ("\udcff", error.end))


def line_chunks(source: Counted, encoding: str | None = None) -> Iterator[bytes]:
    """Each chunk ends with a line break, and none ends between CR and LF."""
    pending: list[bytes] = []
    size = 0
    try:
        for data in decoded(decompressed(source, CHUNK_BYTES), encoding):
            pending.append(data)
            size += len(data)
            cut = 0 if size < CHUNK_BYTES else _last_break(data)
            if cut:
                pending[-1] = data[:cut]
                yield _drained(pending)
                pending, size = [data[cut:]], len(data) - cut
            elif size > LONGEST_LINE:
                raise BadStream("the line is longer than the limit of 1 GiB")
    except BadStream:
        rest = b"".join(pending)
        if cut := _last_break(rest + b" "):
            yield rest[:cut]
        raise
    if last := next(filter(None, reversed(pending)), None):
        pending.append(b"" if last.endswith((b"\n", b"\r")) else b"\n")
        yield _drained(pending)


def _drained(pending: list[bytes]) -> bytes:
    """A very long line must not be held twice while it is parsed."""
    text = b"".join(pending)
    pending.clear()
    return text


def count_lines(text: bytes) -> int:
    feeds = int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
    return feeds + (text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0)


def checked_chunks(name: str, chunks: Iterable[bytes]) -> Iterator[tuple[bytes, int]]:
    """Chunks that are known to be UTF-8, each with the number of its first line."""
    line = 1
    try:
        for chunk in chunks:
            check_utf8(name, chunk, line)
            yield chunk, line
            line += count_lines(chunk)
    except BadStream as fault:
        raise ValueError(f"{name}, line {line}: {fault}") from None


def without_end_mark(chunk: bytes) -> bytes:
    """DOS tools end a file with 0x1A, and `line_chunks` has then put a line break after it."""
    if not chunk.endswith(b"\x1a\n"):
        return chunk
    return chunk[:-2] if chunk[-3:-2] in b"\r\n" else chunk[:-2] + b"\n"


def check_utf8(name: str, text: bytes, first_line: int) -> None:
    try:
        if not text.isascii():
            text.decode()
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{name}, line {first_line + count_lines(text[: error.start])}: the bytes there are "
            "not UTF-8, or not in the encoding given. Name the right one with --encoding, such as "
            "cp1252 for Western Windows"
        ) from None


def _last_break(data: bytes) -> int:
    return data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, len(data) - 1) + 1


def decoded(pieces: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    head = b""
    while len(head) < 4 and (data := next(pieces, b"")):
        head += data
    # What a file says of itself comes first, so that one --encoding serves a mixed folder.
    if head.startswith(codecs.BOM_UTF8) or not (encoding := wide_encoding(head) or encoding):
        yield head.removeprefix(codecs.BOM_UTF8)
        yield from pieces
        return
    decoder = codecs.getincrementaldecoder(encoding)(errors="sparsejl.spoil")
    try:
        for data in itertools.chain([head], pieces):
            yield decoder.decode(data).encode(errors="surrogateescape")
        yield decoder.decode(b"", final=True).encode(errors="surrogateescape")
    except UnicodeError as error:
        raise BadStream(f"the text is not {encoding} ({error})") from None
