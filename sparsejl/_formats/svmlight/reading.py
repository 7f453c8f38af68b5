"""svmlight/LIBSVM text, parsed a chunk at a time."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays.bands import Csr
from ..._base.numbers import NUMBER, number_fault, quote, whole_number
from ..._embedders.batch import Batch
from ..._embedders.numbers import NumberRows
from ..._native.parse import svmlight as parser
from ..source import Source
from ..streams.compression import BadStream
from .survey import WEIGHTS_OPTION, Survey

_HEADER = re.compile(rb"\s*([0-9]{1,20})[ \t]+([0-9]{1,20})[ \t]+([0-9]{1,20})[ \t]*[\r\n]")
# A chunk's rows, labels, rows' line numbers, blank lines' numbers, and count of lines.
_Parsed = tuple[Csr, bytes, np.ndarray, np.ndarray, int]


def read(source: Source) -> Iterator[Batch]:
    """Parses the chunks on threads, but yields the batches and raises any fault in file order."""
    name, options, survey = source.name, source.options, Survey(source)
    stream_faults: list[BadStream] = []
    declared, chunks = _take_header(source.text.chunks(ends_last_line=True))

    def sound_chunks() -> Iterator[bytes]:
        try:
            yield from chunks
        except BadStream as fault:
            stream_faults.append(fault)

    def parse(chunk: bytes) -> _Parsed | _Fault:
        try:
            values, ids, indptr, labels, lines, blank_lines, n_lines = parser.parse(
                chunk, options.one_based, options.weighted_labels
            )
        except parser.BadToken as error:
            line, offset, at_label = error.args
            is_first = not chunk[max(0, offset - 99) : offset].rstrip(b" \t")[-1:].strip()
            cause = _explain(chunk[offset : offset + 1000], at_label, is_first, options.one_based)
            return _Fault(line, cause)
        # Rounding the width up lets one table of columns serve chunk after chunk.
        width = 2 ** int(ids.max(initial=0)).bit_length()
        return Csr(values, ids, indptr, width), labels, lines, blank_lines, n_lines

    row, line = 0, 1
    for parsed in source.pipeline.map(parse, sound_chunks(), len):
        if isinstance(parsed, _Fault):
            raise ValueError(f"{name}, line {line + parsed.args[0]}: {parsed.args[1]}")
        band, labels, lines, blank_lines, n_lines = parsed
        lines = lines + line
        survey.add(band, labels, lines, blank_lines + line)
        if declared:
            declared.check(name, band, labels, lines)
        kept = {"label": labels.decode().splitlines()} if source.wanted.kept else {}
        yield Batch(
            name, NumberRows(band, declared.n_features if declared else 0), row, kept, lines
        )
        row, line = row + len(lines), line + n_lines
    if stream_faults:
        raise ValueError(f"{name}, line {line}: {stream_faults[0]}")
    if declared and row != declared.n_rows:
        raise ValueError(f"{name}: its header declares {declared.n_rows} rows, and it holds {row}")
    if not declared:  # a header settles the number of rows, the first index and the labels
        survey.report()


class _Header(NamedTuple):
    """The first line of an Extreme Classification file, whose features and labels count from 0."""

    n_rows: int
    n_features: int
    n_labels: int

    def check(self, name: str, band: Csr, labels: bytes, lines: np.ndarray) -> None:
        if band.size and int(band.indices.max()) >= self.n_features:
            row = np.searchsorted(band.indptr, band.indices.argmax(), side="right") - 1
            raise ValueError(
                f"{name}, line {lines[row]}: the header declares {self.n_features} features, and "
                f"this row has feature {band.indices.max()}, counting from 0"
            )
        for line, listed in zip(lines, labels.splitlines(), strict=True):
            if listed and not all(
                0 <= float(label) < self.n_labels for label in listed.split(b",")
            ):
                raise ValueError(
                    f"{name}, line {line}: the header declares {self.n_labels} labels, and this "
                    f"row has {quote(listed.decode())}, counting from 0"
                )


def _take_header(chunks: Iterator[bytes]) -> tuple[_Header | None, Iterator[bytes]]:
    """Returns the header, if there is one, and the chunks with that header commented out."""
    first = next(chunks, b"")
    found = _HEADER.match(first)
    if found:  # a comment in its place keeps the line numbers
        first = first[: found.start(1)] + b"#" + first[found.start(1) :]
    header = _Header(*map(int, found.groups())) if found else None
    return header, itertools.chain(iter([first] if first else []), chunks)


class _Fault(Exception):
    """The args are a line number within a chunk, and what is wrong with that line."""


def _explain(text: bytes, at_label: bool, is_first: bool, one_based: bool) -> str:
    """Says why the parser refused the token at the start of `text`. `is_first` tells whether the
    token is the first on its line."""
    text = re.sub(rb"[ \t]*([:,])[ \t]*", rb"\1", text)
    token = re.split(rb"[\s#\x1a]", text, maxsplit=1)[0].decode(errors="replace")
    if at_label:
        return f"the label {quote(token)} is not a finite number, or a list of them with commas"
    index, colon, value = token.partition(":")
    if not colon:
        return f"expected index:value, found {quote(token)}"
    if index == "qid":
        return f"{quote(token)} must hold an integer, and come before the features"
    number = whole_number(index)
    if number is None:
        fault = "negative" if re.fullmatch(r"-[0-9]+", index) else "not an exact integer"
        is_weighted = is_first and re.fullmatch(f"{NUMBER}:{NUMBER}", token)
        advice = f". If it is label:weight, give {WEIGHTS_OPTION}" if is_weighted else ""
        return f"the index in {quote(token)} is {fault}{advice}"
    if number >= 2**64:
        return f"the index in {quote(token)} is above 2**64 - 1"
    if number == 0 and one_based:
        return f"{quote(token)} has the index 0, so the file is not one-based"
    return f"the value in {quote(token)} {number_fault(value)}"
