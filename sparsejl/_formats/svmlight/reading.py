"""svmlight/LIBSVM text, parsed a chunk at a time."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays.bands import Csr
from ..._base.notices import warn
from ..._base.numbers import NUMBER, number_fault, quote, whole_number
from ..._base.wording import option
from ..._native.parse import svmlight as parser
from ..agreement import HAS_INDEX_0
from ..bad_rows import BadRow
from ..batch import Batch
from ..source import Source

_HEADER = re.compile(rb"\s*([0-9]{1,20})[ \t]+([0-9]{1,20})[ \t]+([0-9]{1,20})[ \t]*[\r\n]")
_MOST_CLASSES = 32
_NOT_ONE_BASED = "so the file is not one-based"


def read(source: Source) -> Iterator[Batch]:
    name, options, keeps = source.name, source.options, source.wanted.kept
    declared, chunks = _take_header(source.text.chunks(is_checked=False))

    def parse(numbered: tuple[bytes, int]) -> tuple[Csr, bytes, np.ndarray, list[BadRow]]:
        chunk, first_line = numbered
        chunk += b"" if chunk.endswith((b"\n", b"\r")) else b"\n"
        bad: list[BadRow] = []
        try:
            parsed = parser.parse(chunk, options.one_based, bool(options.weighted_labels))
        except parser.BadToken:
            chunk, bad = _without_bad_rows(source, chunk, first_line)
            parsed = parser.parse(chunk, options.one_based, bool(options.weighted_labels))
        values, ids, indptr, labels, lines, blank_lines, _ = parsed
        if len(blank_lines) and not declared and b" " in (texts := chunk.splitlines()):
            raise ValueError(
                f"{name}, line {first_line + texts.index(b' ')}: it is blank but for a space, as "
                "scikit-learn writes a row with no label and no feature. Write 0:0 there for a "
                "zero row, or delete the line"
            )
        # Rounding the width up lets one table of columns serve chunk after chunk.
        width = 2 ** int(ids.max(initial=0)).bit_length()
        return Csr(values, ids, indptr, width), labels, lines + first_line, bad

    row, has_label, has_value, signs = 0, False, False, set[str]()
    for band, labels, lines, bad in source.pipeline.map(parse, chunks, lambda each: len(each[0])):
        for line, cause in bad:
            source.bad_rows.add(line, cause)
        has_label, has_value = has_label or len(labels) > len(lines), has_value or band.size > 0
        if band.size and not has_label:
            signs |= _signs_of_weights(band)
        if not band.indices.all():
            source.agreement.note(HAS_INDEX_0, True, name)
        if declared:
            declared.check(name, band, labels, lines)
        kept = {"label": labels.decode().splitlines()} if keeps else {}
        yield Batch(name, band, row, kept, lines, width=declared.n_features if declared else 0)
        row += len(lines)
    if declared and not row <= declared.n_rows <= row + source.bad_rows.count:
        raise ValueError(f"{name}: its header declares {declared.n_rows} rows, and it holds {row}")
    if declared or not has_value:  # a header settles the first index and the labels
        return
    source.agreement.note(HAS_INDEX_0, False, name)  # unless True was noted too
    may_be_weights = "negative" not in signs and ("unsorted" in signs or "large" not in signs)
    if not has_label and may_be_weights and options.weighted_labels is None:
        raise ValueError(
            f"{name}: no row has a label, so each may start with XGBoost's label:weight. Give "
            f"{option('weighted_labels', True)} if it does, or {option('weighted_labels', False)}"
        )
    if not has_label and source.wanted.labels:
        warn(f"{name}: no row has a label, so its lines in the file of labels are blank")


def _without_bad_rows(source: Source, chunk: bytes, first_line: int) -> tuple[bytes, list[BadRow]]:
    """Parses each line alone. A comment in place of a bad one keeps the line numbers."""
    options, lines, bad = source.options, chunk.splitlines(), []
    for number, text in enumerate(lines):
        try:
            parser.parse(text + b"\n", options.one_based, bool(options.weighted_labels))
        except parser.BadToken as error:
            _, offset, at_label = error.args
            is_first = not text[:offset].strip()
            cause = _explain(text[offset : offset + 1000], at_label, is_first, options.one_based)
            if cause.endswith(_NOT_ONE_BASED):  # which is a fault of every row
                raise ValueError(f"{source.name}, line {first_line + number}: {cause}") from None
            bad.append((first_line + number, cause))
            lines[number] = b"#"
    return b"\n".join([*lines, b""]), bad


def _signs_of_weights(band: Csr) -> set[str]:
    """Describes the first index:value of the rows. As label:weight, it would be a small class and
    a weight of at least 0, and might be above the next index."""
    lengths = np.diff(band.indptr)
    firsts, pairs = band.indptr[:-1][lengths > 0], band.indptr[:-1][lengths > 1]
    signs = {
        "negative": band.data[firsts] < 0,
        "large": band.indices[firsts] >= _MOST_CLASSES,
        "unsorted": band.indices[pairs] >= band.indices[pairs + 1],
    }
    return {sign for sign, rows in signs.items() if rows.any()}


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


def _take_header(chunks: Iterator[tuple[bytes, int]]) -> tuple[_Header | None, Iterator]:
    """Returns the header, if there is one, and the chunks with that header commented out."""
    first, line = next(chunks, (b"", 1))
    if found := _HEADER.match(first):  # a comment in its place keeps the line numbers
        first = first[: found.start(1)] + b"#" + first[found.start(1) :]
    header = _Header(*map(int, found.groups())) if found else None
    return header, itertools.chain(iter([(first, line)] if first else []), chunks)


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
        advice = (
            f". If it is label:weight, give {option('weighted_labels', True)}"
            if is_weighted
            else ""
        )
        return f"the index in {quote(token)} is {fault}{advice}"
    if number >= 2**64:
        return f"the index in {quote(token)} is above 2**64 - 1"
    if number == 0 and one_based:
        return f"{quote(token)} has the index 0, {_NOT_ONE_BASED}"
    return f"the value in {quote(token)} {number_fault(value)}"
