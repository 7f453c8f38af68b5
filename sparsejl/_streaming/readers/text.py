"""Bytes from a file or a pipe -> UTF-8, however compressed and encoded."""

import codecs
import itertools
import re
from collections import deque
from collections.abc import Iterator
from typing import Any

from ..._base.text_encoding import HEAD_BYTES, marked_encoding, wide_encoding
from ..._native.parse.line_ends import count_lines
from ..._native.parse.utf8 import is_utf8
from .compression import BadStream, Counted, decompressed
from .options import ReadOptions
from .signatures import is_known_binary

CHUNK_BYTES = 2**21
SAMPLE_BYTES = 2**21  # what a file's format, line ends and JSON keys are told from
LONGEST_LINE = 2**30
NOT_UTF8 = (
    "the bytes there are not UTF-8, or not in the encoding given. Name the right one with "
    "--encoding, such as cp1252 for Western Windows or utf-16-le. For a few bad bytes, give "
    "--decode-errors replace"
)
_END_MARK = b"\x1a"  # DOS tools end a file with it

# Bytes that an encoding cannot decode pass on as a mark, and then a byte for each hex digit. None
# of that is ever UTF-8, so it is reported on its line, or replaced.
SPOILED = re.compile(rb"\xff\xfe\xfd([\x80-\x8f]{2,})")


def _spoil(error: Any) -> tuple[str, int]:
    digits = error.object[error.start : error.end].hex()
    return "\udcff\udcfe\udcfd" + "".join(chr(0xDC80 + int(d, 16)) for d in digits), error.end


codecs.register_error("sparsejl.spoil", _spoil)


class TextStream:
    """One input as UTF-8. Its start can be looked at any number of times before it is read, so
    that no guess depends on how the bytes arrive."""

    def __init__(self, source: Counted, options: ReadOptions) -> None:
        self.name, self.source, self.is_strict = source.name, source, options.is_strict
        pieces = decoded(decompressed(source, CHUNK_BYTES), options.encoding, options.separator())
        self._unread = _without_end_mark(pieces)
        self._held: deque[bytes] = deque()
        self._n_held = 0

    def first(self, size: int) -> bytes:
        """Fewer bytes than `size` are the whole text."""
        try:
            while self._n_held < size and (piece := next(self._unread, None)) is not None:
                self._held.append(piece)
                self._n_held += len(piece)
        except BadStream as fault:
            line = 1 + count_lines(b"".join(self._held))
            raise ValueError(f"{self.name}, line {line}: {fault}") from None
        parts = []
        for piece in self._held:
            if size > 0:
                parts.append(piece[:size])
            size -= len(piece)
        return b"".join(parts)

    def pieces(self) -> Iterator[bytes]:
        """Cut anywhere. May raise BadStream."""
        while self._held:
            yield self._held.popleft()
        yield from self._unread

    def chunks(self, ends_last_line: bool = False) -> Iterator[bytes]:
        """Whole lines, never cut between CR and LF. May raise BadStream."""
        pending: list[bytes] = []
        size = 0
        try:
            for data in self.pieces():
                pending.append(data)
                size += len(data)
                cut = 0 if size < CHUNK_BYTES else _last_break(data)
                if cut:
                    pending.pop()
                    yield _drained(pending, memoryview(data)[:cut])
                    pending, size = [data[cut:]], len(data) - cut
                elif size > LONGEST_LINE:
                    raise BadStream("the line is longer than the limit of 1 GiB")
        except BadStream:
            rest = b"".join(pending)
            if cut := _last_break(rest + b" "):
                yield rest[:cut]
            raise
        if last := next(filter(None, reversed(pending)), None):
            if ends_last_line and not last.endswith((b"\n", b"\r")):
                pending.append(b"\n")
            yield _drained(pending)

    def checked_chunks(self) -> Iterator[tuple[bytes, int]]:
        """Chunks, each with the number of its first line."""
        line = 1
        try:
            for chunk in self.chunks():
                self.check(chunk, line)
                yield chunk, line
                line += count_lines(chunk)
        except BadStream as fault:
            raise ValueError(f"{self.name}, line {line}: {fault}") from None

    def check(self, text: bytes | bytearray, first_line: int) -> None:
        if self.is_strict:
            check_utf8(self.name, text, first_line)


def _drained(pending: list[bytes], last: bytes | memoryview = b"") -> bytes:
    """A very long line must not be held twice while it is parsed."""
    text = b"".join([*pending, last] if last else pending)
    pending.clear()
    return text


def _last_break(data: bytes) -> int:
    return data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, len(data) - 1) + 1


def _without_end_mark(pieces: Iterator[bytes]) -> Iterator[bytes]:
    held = b""
    for piece in filter(None, pieces):
        yield held + piece.removesuffix(_END_MARK)
        held = _END_MARK if piece.endswith(_END_MARK) else b""


def check_utf8(name: str, text: bytes | bytearray, first_line: int) -> None:
    """A fault is sought a part at a time, since a Python string may take four bytes for each."""
    start = len(text) if is_utf8(text) else 0
    try:
        while start < len(text):
            stop = start + 2**18
            start += codecs.utf_8_decode(memoryview(text)[start:stop], None, stop >= len(text))[1]
    except UnicodeDecodeError as error:
        line = first_line + count_lines(text[: start + error.start])
        raise ValueError(f"{name}, line {line}: {NOT_UTF8}") from None


def decoded(
    pieces: Iterator[bytes], encoding: str | None, separator: str | None = None
) -> Iterator[bytes]:
    head = b""
    try:
        while len(head) < HEAD_BYTES and (data := next(pieces, None)) is not None:
            head += data
    except BadStream:
        yield head  # so that the fault is reported on its line
        raise
    codec = _codec(head, encoding, separator)
    if codec is None:
        for at in range(3 * head.startswith(codecs.BOM_UTF8), len(head), CHUNK_BYTES):
            yield head[at : at + CHUNK_BYTES]
        yield from pieces
        return
    decoder = codecs.getincrementaldecoder(codec)(errors="sparsejl.spoil")
    try:
        for data in itertools.chain([head], pieces):
            yield decoder.decode(data).encode(errors="surrogateescape")
        yield decoder.decode(b"", final=True).encode(errors="surrogateescape")
    except UnicodeError as error:
        raise BadStream(f"the text is not {codec} ({error})") from None


def _codec(head: bytes, encoding: str | None, separator: str | None) -> str | None:
    """None for UTF-8. A BOM comes first, and UTF-16 is recognised even where a code page is given,
    so that one --encoding serves a mixed folder."""
    if head.startswith(codecs.BOM_UTF8):
        return None
    given = encoding and codecs.lookup(encoding).name
    if given in ("utf-8", "utf-8-sig"):
        codec = marked_encoding(head)
    else:
        is_exact = given is not None and given.startswith("utf-") and given.endswith(("-le", "-be"))
        codec = (marked_encoding(head) if is_exact else wide_encoding(head, separator)) or given
    # Small integers can pass for UTF-16, and decoding would hide what the file is.
    return None if codec and is_known_binary(head) else codec
