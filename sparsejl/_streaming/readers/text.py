"""Bytes from a file or a pipe -> whole lines of UTF-8, however compressed and encoded."""

import codecs
from collections.abc import Iterator

from ..._base.text_encoding import wide_encoding
from .compression import BadStream, Counted, decompressed

CHUNK_BYTES = 2**21
LONGEST_LINE = 2**30


def line_chunks(source: Counted) -> Iterator[bytes]:
    """Each chunk ends with a line break, and none ends between CR and LF."""
    pending: list[bytes] = []
    size = 0
    try:
        for data in _decoded(decompressed(source, CHUNK_BYTES)):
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
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


def _last_break(data: bytes) -> int:
    return data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, len(data) - 1) + 1


def _decoded(pieces: Iterator[bytes]) -> Iterator[bytes]:
    head = b""
    while len(head) < 4 and (data := next(pieces, b"")):
        head += data
    encoding = wide_encoding(head)
    if encoding is None:
        yield head.removeprefix(codecs.BOM_UTF8)
        yield from pieces
        return
    # Damage becomes U+FFFD, which a parser then reports on its line.
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    yield decoder.decode(head).encode()
    for data in pieces:
        yield decoder.decode(data).encode()
    yield decoder.decode(b"", final=True).encode()
