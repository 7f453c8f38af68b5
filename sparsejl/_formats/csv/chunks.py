"""Cutting a CSV's text into whole lines that Arrow reads rightly, so that threads can share it.

Arrow takes any quotes without a word: an unclosed one swallows the rest of the file.
"""

import itertools
import re
from collections.abc import Generator, Iterator

import numpy as np

from ..._base.wording import option
from ..._native.parse.line_ends import count_lines, offsets_of
from ..formats import format_by_name
from ..source import Source
from ..streams import text as streams
from . import quoting
from .broken_quotes import fault_of, stretches
from .layout import LONGEST_LINE, Layout

_QUOTE, _LF, _CR, _BACKSLASH = b'"\n\r\\'


class _BrokenQuote(ValueError):
    """Asks for a chunk to be cut round its broken rows. A user sees it only if that fails too."""


class Chunks:
    def __init__(self, source: Source, layout: Layout) -> None:
        self._stream, self._layout, self._dialect = source.text, layout, layout.dialect
        self._line = 1 + count_lines(source.text.first(layout.start))
        self._bad_rows, self._skips = source.bad_rows, source.options.skips_bad_rows
        self._is_edge = np.zeros(256, bool)
        self._is_edge[[_QUOTE, _LF, _CR, ord(layout.dialect.delimiter)]] = True
        self._has_left_backslashes = self._are_escapes_settled = False
        self._has_breaks = False  # in quoted cells. Only skipping needs to know
        self._joining_line: int | None = None
        # A quoted header shows a writer that quotes, and so does a .csv of one column.
        is_quoted = layout.header is not None and _QUOTE in layout.header.text
        is_column = len(layout.names) == 1 and format_by_name(source.name) != "tsv"
        self._are_quotes_settled = source.options.quotes is not None or is_quoted or is_column

    def __iter__(self) -> Iterator[tuple[memoryview, int]]:
        """Yields each chunk, and the number of its first line."""
        text, least = b"", 0
        pieces = itertools.chain(filter(None, self._stream.pieces(self._layout.start)), [b""])
        for piece, following in itertools.pairwise(pieces):
            text += piece if following or piece.endswith(b"\n") else piece + b"\n"
            if len(text) >= max(least, streams.CHUNK_BYTES) or not following:
                end = yield from self._chunks_of(text, not following)
                # A long line is tried again once there is twice as much, to keep the time linear.
                text, least = text[end:], min(2 * (len(text) - end), LONGEST_LINE + 1)
                if len(text) > LONGEST_LINE:
                    raise self._bad_quotes("it is over the limit of 64 MiB, or has an open quote")
        if self._joining_line and not self._are_quotes_settled:
            raise ValueError(
                f"{self._stream.name}, line {self._joining_line}: quotes join lines that each look "
                f"like a row. Give {option('quotes', False)} if quotes are plain text here, or "
                f"else {option('quotes', True)}"
            )

    def _chunks_of(
        self, text: bytes, is_last: bool
    ) -> Generator[tuple[memoryview, int], None, int]:
        """Returns the length of the lines that are done with."""
        line = self._line
        try:
            end, chunk = self._cut(text, is_last)
        except _BrokenQuote:
            return (yield from self._between_broken_rows(text, is_last))
        if end:
            yield chunk, line
        elif self._skips and len(text) > LONGEST_LINE:
            return (yield from self._between_broken_rows(text, True))
        return end

    def _between_broken_rows(
        self, text: bytes, is_whole: bool
    ) -> Generator[tuple[memoryview, int], None, int]:
        text, end = text[: (text.rfind(b"\n") + 1) or text.rfind(b"\r", 0, -1) + 1], 0
        for start, end, fault, has_an_end, next_row in stretches(
            text, self._dialect, is_whole, self._has_breaks
        ):
            part, line = text[start:end], self._line
            if fault is None:
                yield self._cut(part, True)[1], line
                continue
            if not has_an_end:
                raise self._bad_quotes(f"{fault}, and nothing shows where its row ends")
            # Any of its other lines that is as wide as a row may have been one.
            for number, own in enumerate(text[start : next_row or end].splitlines()):
                n_cells = own.count(self._dialect.delimiter.encode()) + 1
                if not number or (n_cells == len(self._layout.names) > 1):
                    self._bad_rows.add(line + number, _with_advice(fault))
            if next_row:
                self._bad_rows.add(line + count_lines(text[start:next_row]), _with_advice(fault))
            self._line += count_lines(part)
        return end

    def _cut(self, text: bytes, is_last: bool) -> tuple[int, memoryview]:
        """Returns the length of the whole lines that `text` starts with, and those for Arrow."""
        quotes, escapes = _quotes_and_escapes(text, self._dialect)
        end = self._standard_end(text, quotes)
        if end and (end == len(text) or not is_last):
            chunk = _unescaped(memoryview(text)[:end], escapes)
        else:
            self._settle_escapes(text, is_last)
            lines = text if is_last else quoting.whole_lines(text, self._dialect)
            if bad := quoting.first_bad_cell(lines, self._dialect):
                if self._skips:
                    raise _BrokenQuote(
                        f"{self._stream.name}: after line {self._line}, {fault_of(bad)}"
                    )
                self._line += count_lines(lines[: bad.start()])
                self._bad_rows.add(self._line, _with_advice(fault_of(bad)))
            end, chunk = len(lines), memoryview(quoting.standard(lines, self._dialect))
        if not self._skips:  # or else only the rows that can be parsed are checked
            self._stream.check(memoryview(text)[:end], self._line)
        elif not self._has_breaks and len(quotes):
            n_before = np.searchsorted(offsets_of(chunk, _QUOTE), offsets_of(chunk, _LF))
            self._has_breaks = bool((n_before % 2).any())
        if self._dialect.quotes and _QUOTE in text:
            self._look_at_quotes(text, end)
        self._line += count_lines(memoryview(text)[:end])
        return end, chunk

    def _standard_end(self, text: bytes, quotes: np.ndarray) -> int:
        """Finds the last line's end by counting quotes. That is right if each stands at the edge
        of a cell, or is doubled. Returns 0 if not, or if Arrow cannot take the lines as such."""
        dialect, data = self._dialect, np.frombuffer(text, np.uint8)
        has_quotes = dialect.quotes or bool(len(quotes))
        if dialect != quoting.Dialect(dialect.delimiter, has_quotes, self._are_escapes_settled):
            return 0
        last = text.rfind(b"\n")
        while last >= 0 and (n_before := np.searchsorted(quotes, last)) % 2:
            last = text.rfind(b"\n", 0, quotes[n_before - 1])
        if last < 0 or dialect.delimiter in " \\":
            return 0
        opening, closing = quotes[:n_before:2], quotes[1:n_before:2]
        neighbours = data[np.concatenate([opening[opening > 0] - 1, closing + 1])]
        if dialect.backslashes and _QUOTE in neighbours:
            return 0
        crs = offsets_of(memoryview(text)[:last], _CR)
        are_crs_quoted = (np.searchsorted(quotes, crs[data[crs + 1] != _LF]) % 2).all()
        return last + 1 if are_crs_quoted and self._is_edge[neighbours].all() else 0

    def _settle_escapes(self, text: bytes, is_last: bool) -> None:
        self._dialect = quoting.with_its_escapes(self._dialect, text, is_last)
        if not self._dialect.backslashes or self._are_escapes_settled:
            return
        if self._has_left_backslashes:
            raise self._bad_escapes(
                f"backslashes escape its quotes, which shows only after line {self._line}, and "
                "earlier cells were read otherwise"
            )
        doubled = self._dialect._replace(backslashes=False)
        text = text if is_last else quoting.whole_lines(text, self._dialect)
        self._are_escapes_settled = b'\\"' in text
        if not self._are_escapes_settled or quoting.first_bad_cell(text, doubled):
            return
        widths = {len(line.cells) for line in quoting.lines_of(text, doubled) if any(line.cells)}
        if widths == {len(self._layout.names)}:
            raise self._bad_escapes("a backslash before a quote may escape it, or end a cell")

    def _bad_escapes(self, fault: str) -> ValueError:
        advice = "Save it with doubled quotes, which in Spark is escape='\"'"
        return ValueError(f"{self._stream.name}: {fault}. {advice}")

    def _look_at_quotes(self, text: bytes, end: int) -> None:
        """Notes what would show, later or at the end, that the quotes meant something else."""
        dialect = self._dialect
        may_have_pairs = not (dialect.backslashes or self._has_left_backslashes) and b"\\" in text
        if may_have_pairs and (at := text.find(b"\\\\", 0, end)) >= 0:
            mask = quoting.masked(text, dialect)
            self._has_left_backslashes = mask.count(b"\\\\", at, end) < text.count(b"\\\\", at, end)
        if self._are_quotes_settled:
            return
        lines, n_marks = text[:end].splitlines(), len(self._layout.names) - 1
        counts = (line.count(dialect.delimiter.encode()) for line in lines if line.strip())
        if any(count != n_marks for count in counts):
            self._are_quotes_settled = True
            return
        # A writer that doubles its quotes leaves none outside a quoted cell.
        mask = quoting.masked(text[:end], dialect)
        if _QUOTE not in mask and re.search(rb'[^"]""[^"]', text[:end]):
            self._are_quotes_settled = True
        elif not self._joining_line:
            pairs = zip(lines, mask.splitlines(), strict=False)
            joined = (n for n, (line, whole) in enumerate(pairs) if len(line) != len(whole))
            self._joining_line = next((self._line + number for number in joined), None)

    def _bad_quotes(self, fault: str) -> ValueError:
        return ValueError(f"{self._stream.name}, line {self._line}: {_with_advice(fault)}")


def _with_advice(fault: str) -> str:
    return f"{fault}. If quotes are plain text, give {option('quotes', False)}"


def _quotes_and_escapes(text: bytes, dialect: quoting.Dialect) -> tuple[np.ndarray, np.ndarray]:
    """Finds the quotes that are not escaped, and between them the backslashes that escape."""
    quotes = offsets_of(text, _QUOTE)
    if not dialect.backslashes:
        return quotes, quotes[:0]
    found = offsets_of(text, _BACKSLASH)
    run_starts = np.maximum.accumulate(np.where(np.diff(found, prepend=-2) > 1, found, 0))
    escapes = found[(found - run_starts) % 2 == 0]
    quotes = np.setdiff1d(quotes, escapes + 1, assume_unique=True)
    return quotes, escapes[np.searchsorted(quotes, escapes) % 2 == 1]


def _unescaped(lines: memoryview, escapes: np.ndarray) -> memoryview:
    """Doubles each escaped quote, as Arrow wants, and halves each pair of backslashes."""
    if not len(escapes := escapes[escapes < len(lines)]):
        return lines
    data = np.array(lines)
    escaped = data[escapes + 1]
    data[escapes[escaped == _QUOTE]] = _QUOTE
    return np.delete(data, escapes[escaped == _BACKSLASH]).data
