"""Texts with no table round them: one a line, or one a file."""

import os
from collections.abc import Iterable, Iterator

import numpy as np

from .._native.text.documents import Documents
from .._text.texts import MOST_TEXTS
from .batch import Batch
from .listing.inputs import File
from .options import ReadOptions
from .source import Source
from .streams import text
from .streams.compression import Counted, decompressed
from .streams.signatures import HEAD_BYTES, refuse_binary, refuse_by_name

_LF, _CR = b"\n\r"


def read_lines(source: Source) -> Iterator[Batch]:
    """Reads each line as a text."""
    refuse_binary(source.name, source.text.first(text.SAMPLE_BYTES), source.options)
    row = 1
    for chunk in source.text.lf_chunks():
        yield (lines := _lines(source.name, chunk, row))
        row += lines.n_rows


def _lines(name: str, chunk: bytes, first_line: int) -> Batch:
    """Makes a batch whose texts point into `chunk`, and leave out each LF or CRLF."""
    data = np.frombuffer(chunk, np.uint8)
    step = text.SAMPLE_BYTES  # in steps, since one mask of a very long line would double its memory
    breaks = [np.flatnonzero(data[at : at + step] == _LF) + at for at in range(0, len(data), step)]
    ends = np.concatenate(breaks if data[-1] == _LF else [*breaks, np.array([len(data)])])
    starts = np.concatenate([[0], ends[:-1] + 1])
    ends -= (ends > starts) & (data[ends - 1] == _CR)
    lines = np.arange(first_line, first_line + len(ends))
    return Batch(name, Documents((data,), starts, ends - starts), first_line, lines=lines)


def read_documents(name: str, files: Iterable[File], options: ReadOptions) -> Iterator[Batch]:
    """Reads each file as one text, and keeps the file's id in the column "path"."""
    ids: list[str] = []
    content, ends, row, n_bytes = bytearray(), [0], 1, 0

    def batch() -> Batch:
        data, edges = np.frombuffer(content, np.uint8), np.array(ends)
        texts = Documents((data,), edges[:-1], np.diff(edges))
        return Batch(name, texts, row, {"path": ids}, n_bytes=n_bytes)

    for place, id, stamp in files:
        with place.open(stamp) as file:
            source = Counted(file.stream, str(place))
            document = _document(source, options)
        if content:
            content += document
        else:
            content = document  # so that a very long document is not copied
        del document
        ends.append(len(content))
        ids.append(os.fsencode(id).decode(errors="backslashreplace"))
        n_bytes += source.position
        if len(content) >= text.CHUNK_BYTES or len(ids) == MOST_TEXTS:
            yield batch()
            row, n_bytes = row + len(ids), 0
            content, ends, ids = bytearray(), [0], []
    yield batch()


def _document(source: Counted, options: ReadOptions) -> bytearray:
    """Returns a file's whole text as UTF-8, with each CRLF replaced by LF."""
    refuse_by_name(source.name, source.head)
    content = bytearray()
    follows_cr = False
    pieces = text.decoded(source.name, decompressed(source, text.CHUNK_BYTES), options.encoding)
    for piece in filter(None, pieces):
        if follows_cr and piece[0] == _LF:
            content.pop()
        content += piece.replace(b"\r\n", b"\n") if b"\r" in piece else piece
        follows_cr = piece[-1] == _CR
    refuse_binary(source.name, bytes(content[:HEAD_BYTES]), options)
    if options.is_strict:
        text.check_utf8(source.name, content, 1)
    return content
