"""Finding the rows that a broken quote spoils, so that the others can be read.

A row that was cut off within quotes seems to end at the next row's opening quote. If no cell near
it has a line break, rows are lines, and only its own line is lost. Otherwise any line up to that
quote may be a part of its text, and must not pass for a row, so all go, and the row of that quote.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from . import quoting


class Stretch(NamedTuple):
    start: int
    stop: int
    fault: str | None = None
    has_an_end: bool = True  # if not, nothing shows where the broken row stops
    next_row: int | None = None  # where a row starts that goes with the broken one


def fault_of(cell: re.Match[bytes]) -> str:
    fault = "closes before the end of its cell" if cell[2] else "is never closed"
    return f"a quote that opens here {fault}"


def stretches(
    text: bytes, dialect: quoting.Dialect, is_whole: bool, has_breaks: bool
) -> Iterator[Stretch]:
    """Cuts whole lines into sound stretches and broken rows. Unless the text is whole, it stops
    before a row whose quote is still open. `has_breaks` tells of the earlier cells."""
    line_end, mark = b"\r" if b"\n" not in text else b"\n", dialect.delimiter.encode()
    start = 0
    while start < len(text):
        row, searched, bad = start, start, None
        for cell in quoting.quoted_cells(text, dialect, start):
            row = text.rfind(line_end, searched, cell.start()) + 1 or row
            if not quoting.is_sound(cell):
                bad = cell
                break
            searched, has_breaks = cell.end(), has_breaks or line_end in cell[1]
        if row > start or not bad:
            yield Stretch(start, row if bad else len(text))
        if not bad or not (bad[2] or is_whole):
            return
        start = text.find(line_end, bad.start()) + 1 or len(text)
        closing = text.rfind(line_end, 0, bad.end(1)) + 1 if bad[2] else len(text)
        later = itertools.takewhile(quoting.is_sound, quoting.quoted_cells(text, dialect, start))
        has_breaks = has_breaks or any(line_end in cell[1] for cell in later)
        opens_a_row = closing >= start and bad[1].rstrip(b" ").endswith((mark, line_end))
        has_an_end = not has_breaks or opens_a_row or not bad[2]
        if has_breaks and has_an_end:
            searched = closing
            for cell in quoting.quoted_cells(text, dialect, closing):
                if text.find(line_end, searched, cell.start()) >= 0:
                    break
                if not (cell[2] or is_whole):
                    return
                searched, has_an_end = cell.end(), has_an_end and quoting.is_sound(cell)
            start = text.find(line_end, searched) + 1 or len(text)
        next_row = closing if has_breaks and opens_a_row and bad[2] else None
        yield Stretch(row, start, fault_of(bad), has_an_end, next_row)
