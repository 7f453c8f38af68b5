"""Turns the bytes of a file or a pipe into UTF-8, however they are compressed and encoded."""

import codecs
import itertools
import re
from collections import deque
from collections.abc import Iterator

from ..._base.wording import option
from ..._native.parse.line_ends import count_lines
from ..._native.parse.utf8 import is_utf8
from ..options import ReadOptions
from .compression import Counted, decompressed

CHUNK_BYTES = 2**21
SAMPLE_BYTES = 2**21  # a file's format, line ends and JSON keys are told from this much of it
LONGEST_LINE = 2**30
_END_MARK = b"\x1a"  # DOS tools end a file with it
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Bytes that an encoding cannot decode are "spoiled": they become the mark FF FE FD, and then the
# byte 0x80 + d for each of their hex digits d. That is never valid UTF-8, so a later check reports
# it with its line number, or replaces it.
SPOILED = re.compile(rb"\xff\xfe\xfd([\x80-\x8f]{2,})")


def _spoil(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    digits = error.object[error.start : error.end].hex()
    return "\udcff\udcfe\udcfd" + "".join(chr(0xDC80 + int(d, 16)) for d in digits), error.end


codecs.register_error("sparsejl.spoil", _spoil)


class TextStream:
    """One input as UTF-8. Its start can be looked at any number of times before it is read, so
    that nothing depends on how the bytes arrive."""

    def __init__(self, source: Counted, options: ReadOptions) -> None:
        self.name, self.is_strict = source.name, options.is_strict
        pieces = decoded(source.name, decompressed(source, CHUNK_BYTES), options.encoding)
        self._unread = _without_end_mark(pieces)
        self._held: deque[bytes] = deque()
        self._n_held = 0

    def first(self, size: int) -> bytes:
        """Returns the first `size` bytes, or the whole text if it is shorter, and consumes none."""
        while self._n_held < size and (piece := next(self._unread, None)) is not None:
            self._held.append(piece)
            self._n_held += len(piece)
        starts = itertools.accumulate(map(len, self._held), initial=0)
        return b"".join(
            p[: size - at] for p, at in zip(self._held, starts, strict=False) if at < size
        )

    def pieces(self, start: int = 0) -> Iterator[bytes]:
        """Yields the text from the offset `start`, which was looked at, cut anywhere."""
        while self._held:
            piece = self._held.popleft()
            yield piece[start:]
            start = max(0, start - len(piece))
        yield from self._unread

    def chunks(self, is_checked: bool = True) -> Iterator[tuple[bytes, int]]:
        """Yields whole lines, which end in LF, CRLF or CR, with the number of the first."""
        pending: list[bytes | memoryview] = []
        size, line = 0, 1
        for data in itertools.chain(self.pieces(), [None]):
            if data is not None:
                size += len(data)
                cut = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1  # not half of a CRLF
                if size < CHUNK_BYTES or not cut:
                    if size > LONGEST_LINE:
                        raise ValueError(f"{self.name}, line {line}: it is over the limit of 1 GiB")
                    pending.append(data)
                    continue
                pending.append(memoryview(data)[:cut])
            if chunk := _drained(pending):
                if is_checked:
                    self.check(chunk, line)
                yield chunk, line
                line += count_lines(chunk)
            if data is not None:
                pending, size = [data[cut:]], len(data) - cut

    def lf_chunks(self) -> Iterator[bytes]:
        """Yields checked chunks of whole lines, in which only LF ends a line.

        A lone CR is ordinary text, so that the lines agree with `wc -l`. But if the file's first
        SAMPLE_BYTES have CRs and no LF, each CR ends a line, and is replaced by LF.
        """
        head = self.first(SAMPLE_BYTES)
        cr_ends_lines = b"\n" not in head and b"\r" in head[:-1]
        if b"\r" in head and 0 < head.count(b"\n") < head.count(b"\r") - head.count(b"\r\n"):
            raise ValueError(
                f"{self.name} has more lone CRs than LFs, so either may end its lines. Save it "
                "with one kind of line end, and with no CR in its texts"
            )
        pending: list[bytes] = []
        for chunk, _ in self.chunks():
            pending.append(
                chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if cr_ends_lines else chunk
            )
            if pending[-1].endswith(b"\n"):
                yield _drained(pending)
        if pending:
            yield _drained(pending)

    def check(self, text: bytes | memoryview, first_line: int) -> None:
        if self.is_strict:
            check_utf8(self.name, text, first_line)


def _drained(pending: list) -> bytes:
    """Joins and empties `pending`, so that a very long line is not held twice during parsing."""
    text = b"".join(pending)
    pending.clear()
    return text


def _without_end_mark(pieces: Iterator[bytes]) -> Iterator[bytes]:
    held = b""
    for piece in filter(None, pieces):
        yield held + piece.removesuffix(_END_MARK)
        held = _END_MARK if piece.endswith(_END_MARK) else b""


def not_decodable() -> str:
    return (
        "the bytes there are not UTF-8, or not in the encoding given. Name the right one with "
        f"{option('encoding')}, such as cp1252 for Western Windows or utf-16-le. For a few bad "
        f"bytes, give {option('decode_errors', 'replace')}"
    )


def check_utf8(name: str, text: bytes | bytearray | memoryview, first_line: int) -> None:
    """Raises a ValueError that names the line if `text` is not UTF-8. The fault is sought a part at
    a time, since a Python string may take four bytes for each character."""
    start = len(text) if is_utf8(text) else 0
    try:
        while start < len(text):
            stop = start + 2**18
            start += codecs.utf_8_decode(memoryview(text)[start:stop], None, stop >= len(text))[1]
    except UnicodeDecodeError as error:
        line = first_line + count_lines(text[: start + error.start])
        raise ValueError(f"{name}, line {line}: {not_decodable()}") from None


def decoded(name: str, pieces: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """Converts the pieces to UTF-8. A byte order mark overrides `encoding`, so that one code page
    serves a mixed folder."""
    head = b""
    while len(head) < 4 and (data := next(pieces, None)) is not None:
        head += data
    marked = (codec for mark, codec in _BYTE_ORDER_MARKS.items() if head.startswith(mark))
    codec = codecs.lookup(next(marked, encoding or "utf-8")).name
    pieces = itertools.chain([head.removeprefix(codecs.BOM_UTF8)], pieces)
    if codec in ("utf-8", "utf-8-sig"):
        yield from pieces
        return
    try:
        for text in codecs.iterdecode(pieces, codec, "sparsejl.spoil"):
            yield text.encode(errors="surrogateescape")
    except UnicodeError as error:
        raise ValueError(f"{name}: the text is not {codec} ({error})") from None
