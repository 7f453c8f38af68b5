"""Bytes from a file or a pipe -> whole lines of UTF-8, however compressed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from ..._base.text_encoding import wide_encoding

CHUNK_BYTES = 2**21
LONGEST_LINE = 2**30
_HEAD_BYTES = 512
_COMPRESSIONS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
}


class BadStream(Exception):
    """The text stops making sense after the lines that were already given."""


class Counted(io.RawIOBase):
    """A stream that shows its first bytes, which a pipe could not seek back to, and counts."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.head: bytes = stream.read(_HEAD_BYTES)
        self.position = 0

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        data = self.head[self.position :][:size] or self._stream.read(size)
        self.position += len(data)
        return data


def line_chunks(source: Counted) -> Iterator[bytes]:
    """Each chunk ends with a line break, and none ends between CR and LF."""
    pending: list[bytes] = []
    size = 0
    try:
        for data in _decoded(_decompressed(source)):
            pending.append(data)
            size += len(data)
            cut = 0 if size < CHUNK_BYTES else _last_break(data)
            if cut:
                yield b"".join([*pending[:-1], memoryview(data)[:cut]])
                pending, size = [data[cut:]], len(data) - cut
            elif size > LONGEST_LINE:
                raise BadStream("the line is longer than the limit of 1 GiB")
    except BadStream:
        rest = b"".join(pending)
        if cut := _last_break(rest + b" "):
            yield rest[:cut]
        raise
    rest = b"".join(pending)
    if rest:
        yield rest if rest.endswith((b"\n", b"\r")) else rest + b"\n"


def count_lines(text: bytes) -> int:
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


def _last_break(data: bytes) -> int:
    return data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, len(data) - 1) + 1


def _decompressed(source: Counted) -> Iterator[bytes]:
    for magic, (name, opener) in _COMPRESSIONS.items():
        if source.head.startswith(magic):
            try:
                with opener(source) as stream:
                    while data := stream.read1(CHUNK_BYTES):
                        yield data
            except EOFError:
                raise BadStream(f"the {name} stream is cut off") from None
            except (OSError, zlib.error, lzma.LZMAError) as error:
                raise BadStream(f"the {name} stream is damaged ({error})") from None
            return
    while data := source.read(CHUNK_BYTES):
        yield data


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
