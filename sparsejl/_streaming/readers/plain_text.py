"""Texts with no table round them: one a line, or one a file."""

import os
from collections.abc import Iterable, Iterator

import numpy as np

from ..._native.text.documents import Documents
from ..._text.columns import MOST_TEXTS
from ..batch import Batch
from . import text
from .compression import BadStream, Counted, decompressed, open_input
from .formats import refuse_binary


def read_lines(source: Counted, chunks: Iterator[bytes]) -> Iterator[Batch]:
    """A CR ends a line only in a file that has no LF, so that rows agree with `wc -l`."""
    row, done, rest, ending = 1, 0, b"", b""
    for chunk, _ in text.checked_chunks(source.name, chunks):
        if not ending:
            refuse_binary(source.name, chunk)
            # A last line with no break of its own has been given an LF.
            ending = (
                b"\n" if b"\n" in chunk[:-1] or b"\r" not in chunk.removesuffix(b"\r\n") else b"\r"
            )
        chunk = (rest + chunk).replace(b"\r\n", b"\n").replace(ending, b"\n")
        chunk = text.without_end_mark(chunk)
        cut = chunk.rfind(b"\n") + 1
        chunk, rest = chunk[:cut], chunk[cut:]
        yield (lines := _lines(source.name, chunk, row, source.position - done))
        row, done = row + lines.n_rows, source.position
    if rest:
        yield _lines(source.name, rest[:-1] + b"\n", row, 0)


def _lines(name: str, chunk: bytes, first_line: int, n_bytes: int) -> Batch:
    breaks = np.flatnonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
    offsets = np.concatenate([[0], breaks - np.arange(len(breaks))])
    documents = Documents(np.frombuffer(chunk.replace(b"\n", b""), np.uint8), offsets)
    lines = np.arange(first_line, first_line + len(breaks))
    return Batch(name, documents, first_line, n_bytes, lines=lines)


def read_documents(
    name: str, files: Iterable[tuple[str, str]], encoding: str | None
) -> Iterator[Batch]:
    """`files` are paths, each with its id."""
    texts: list[bytes] = []
    ids: list[str] = []
    row, length, n_bytes = 1, 0, 0
    for path, id in files:
        with open_input(path) as file:
            source = Counted(file, path)
            texts.append(_document(source, encoding))
        ids.append(os.fsencode(id).decode(errors="backslashreplace"))
        length, n_bytes = length + len(texts[-1]), n_bytes + source.position
        if length >= text.CHUNK_BYTES or len(texts) == MOST_TEXTS:
            yield Batch(name, Documents(tuple(texts)), row, n_bytes, {"path": ids})
            row, texts, ids, length, n_bytes = row + len(texts), [], [], 0, 0
    yield Batch(name, Documents(tuple(texts)), row, n_bytes, {"path": ids})


def _document(source: Counted, encoding: str | None) -> bytes:
    try:
        content = b"".join(text.decoded(decompressed(source, text.CHUNK_BYTES), encoding))
    except BadStream as fault:
        raise ValueError(f"{source.name}: {fault}") from None
    refuse_binary(source.name, content)
    text.check_utf8(source.name, content, 1)
    return content.replace(b"\r\n", b"\n")
