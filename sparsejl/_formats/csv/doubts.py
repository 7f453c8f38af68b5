"""Warnings about CSV that is legal, but in which rows may have been lost, shifted or misread."""

import codecs
import re

import numpy as np

from ..._base.notices import warn
from .categories import CategoryDoubts
from .layout import Layout, separator_by_name
from .records import Records

_BREAKS = re.compile(rb"[\r\n]+")
_NO_QUOTES = "If quotes are plain text here, give `quotes=False`"


class Doubts:
    """Gathers the signs of trouble in one file, and reports them at the file's end."""

    def __init__(self, name: str, layout: Layout) -> None:
        self._name, self._layout, self._width = name, layout, len(layout.names)
        self._header = layout.header.rstrip(b"\r\n") if self._width > 1 else b""
        self._has_rows = self._repeats_header = False
        self._n_empty = self._n_blank_at_end = self._n_stray_quotes = self._n_rows = 0
        self._sums = self._last_row = np.zeros(1)
        self._n_joined = 0
        self.categories = CategoryDoubts(name, layout.names)
        self._has_late_backslashes = self._has_double_backslash = False
        # One column in a .csv is quoted as a matter of course.
        self._may_join = self._width > 1 or separator_by_name(name) != ","

    def add_up(self, rows: np.ndarray) -> None:
        """Sums the rows, so that `report` can recognise a last row of totals."""
        with np.errstate(all="ignore"):
            self._sums, self._last_row = self._sums + rows.sum(axis=0), rows[-1].copy()
        self._n_rows += len(rows)

    def look_at(self, text: bytes, records: Records, is_row: np.ndarray) -> None:
        self._n_stray_quotes += records.n_stray_quotes
        self._count_empty(records, is_row)
        if self._header and not self._repeats_header:
            self._look_for_header(text, records)
        if self._may_join and self._layout.dialect.quotes:
            self._count_joined(records)
        if not self._layout.dialect.backslashes:
            self._has_late_backslashes |= records.backslashes
            if not self._has_double_backslash:
                self._has_double_backslash = b"\\" in text and b"\\\\" in text

    def _count_empty(self, records: Records, is_row: np.ndarray) -> None:
        """Counts the skipped rows. Blank lines above the first row or below the last do not count,
        since they could not have been rows."""
        is_blank = ~is_row & (records.widths == 1) & (self._width > 1)
        self._n_empty += int((~is_row & ~is_blank).sum())
        rows = np.flatnonzero(is_row)
        if len(rows):
            between = is_blank[0 if self._has_rows else rows[0] : rows[-1]]
            self._n_empty += self._n_blank_at_end + int(between.sum())
            self._has_rows, self._n_blank_at_end = True, int(is_blank[rows[-1] :].sum())
        elif self._has_rows:
            self._n_blank_at_end += int(is_blank.sum())

    def _look_for_header(self, text: bytes, records: Records) -> None:
        """Looks for the header among the rows, perhaps after a byte order mark. Files that were
        joined with cat have a header each."""
        data, starts = np.frombuffer(text, np.uint8), records.starts[:-1]
        for header in (self._header, codecs.BOM_UTF8 + self._header):
            spare = np.diff(records.starts) - len(header)
            alike = starts[(spare >= 0) & (spare <= 3)]
            alike = alike[
                (data[alike] == header[0]) & (data[alike + len(header) - 1] == header[-1])
            ]
            self._repeats_header |= any(
                text.startswith(header, start)
                and text[start + len(header) : start + len(header) + 1] in b"\r\n"
                for start in alike.tolist()
            )

    def _count_joined(self, records: Records) -> None:
        """Counts the line ends in quoted cells that look like several rows joined by stray quotes.

        With commas, a cell may look so by chance, so one cell of several lines that does not look
        so shows that the quotes are meant. With tabs the count goes on, since a text seldom holds
        tabs.
        """
        is_break = records.data == ord("\n")
        if self._layout.dialect.cr_ends_lines:
            is_break |= records.data == ord("\r")
        cells = np.unique(np.searchsorted(records.offsets, np.flatnonzero(is_break), "right"))
        for cell in cells.tolist():
            content = records.data[records.offsets[cell - 1] : records.offsets[cell]].tobytes()
            if self._looks_like_rows(content):
                self._n_joined += len(_BREAKS.findall(content))
            elif self._layout.dialect.delimiter != "\t":
                self._may_join = False
                return

    def _looks_like_rows(self, cell: bytes) -> bool:
        """Whether each inner line of a cell has as many separators as a row, and the first and last
        lines have that many together."""
        mark, n_marks = self._layout.dialect.delimiter.encode(), self._width - 1
        if not n_marks or mark not in cell:
            return not n_marks
        first, *between, last = _BREAKS.split(cell)
        return all(line.count(mark) == n_marks for line in [first + last, *between])

    def report(self) -> None:
        name, last = self._name, self._last_row
        if (
            self._n_rows > 2
            and np.count_nonzero(last) > 1
            and np.allclose(self._sums / 2, last, 1e-4, 0)
        ):
            warn(f"{name}: the last row is the sum of the others, and was embedded as a row")
        self.categories.report()
        if self._n_empty:
            warn(f"{name}: skipped {self._n_empty:,} empty rows")
        if self._repeats_header:
            warn(f"{name}: the header stands again further down, where it was read as a row")
        if self._may_join and self._n_joined:
            warn(
                f"{name}: quotes join {self._n_joined:,} lines to those above, though each looks "
                f"like a row. {_NO_QUOTES}"
            )
        if self._has_late_backslashes and self._has_double_backslash:
            warn(
                f'{name}: \\" stands for a quote, which its first rows did not show. Above the '
                "first row that did, \\\\ was left as two backslashes"
            )
        if self._n_stray_quotes:
            warn(
                f"{name}: {self._n_stray_quotes:,} cells start with a quote and do not end with "
                f"one, so they were taken as written. {_NO_QUOTES}"
            )
