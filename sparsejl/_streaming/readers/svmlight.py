"""svmlight/LIBSVM text, parsed a chunk at a time."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..._arrays.bands import Csr
from ..._native.parse import svmlight as _svmlight
from ..batch import Batch
from .numbers import number_fault, quote
from .text import BadStream, Counted

Mapper = Callable[[Callable, Iterable], Iterator]


def read_svmlight(
    name: str, source: Counted, chunks: Iterator[bytes], one_based: bool, mapper: Mapper
) -> Iterator[Batch]:
    """`mapper` may parse chunks on threads. Faults come out in file order all the same."""
    stream_faults: list[BadStream] = []

    def positioned_chunks() -> Iterator[tuple[bytes, int]]:
        try:
            for chunk in chunks:
                yield chunk, source.position
        except BadStream as fault:
            stream_faults.append(fault)

    def parse(item: tuple[bytes, int]) -> tuple[Any, int]:
        chunk, position = item
        try:
            values, ids, indptr, *rest = _svmlight.parse(chunk, one_based)
        except _svmlight.BadToken as error:
            line, offset, at_label = error.args
            return _Fault(
                line, _explain(chunk[offset : offset + 1000], at_label, one_based)
            ), position
        # Rounding the width up lets one table of columns serve chunk after chunk.
        width = 2 ** int(ids.max(initial=0)).bit_length()
        return (Csr(values, ids, indptr, width), *rest), position

    row, line, done = 0, 1, 0
    for parsed, position in mapper(parse, positioned_chunks()):
        if isinstance(parsed, _Fault):
            raise ValueError(f"{name}, line {line + parsed.args[0]}: {parsed.args[1]}")
        band, labels, lines, n_lines = parsed
        yield Batch(name, band, row, position - done, labels, lines + line)
        row, line, done = row + len(lines), line + n_lines, position
    if stream_faults:
        raise ValueError(f"{name}, line {line}: {stream_faults[0]}")


class _Fault(Exception):
    """A line within a chunk, and what is wrong with it."""


def _explain(text: bytes, at_label: bool, one_based: bool) -> str:
    token = re.split(rb"[\s#\x1a]", text, maxsplit=1)[0].decode(errors="replace")
    if at_label:
        return f"the label {quote(token)} is not a finite number, or a list of them with commas"
    index, colon, value = token.partition(":")
    if not colon:
        return f"expected index:value, found {quote(token)}"
    if index == "qid":
        return f"{quote(token)} must hold an integer, and come before the features"
    if re.fullmatch(r"-[0-9]+", index):
        return f"the index in {quote(token)} is negative"
    if not re.fullmatch(r"\+?[0-9]+", index):
        return f"the index in {quote(token)} is not an integer"
    if int(index) >= 2**64:
        return f"the index in {quote(token)} is above 2**64 - 1"
    if int(index) == 0 and one_based:
        return f"{quote(token)} has the index 0, so the file is not one-based"
    return f"the value in {quote(token)} {number_fault(value)}"
