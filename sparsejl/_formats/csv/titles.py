"""Which line a CSV's table starts with. Those above it are titles."""

import itertools
from collections import Counter
from collections.abc import Sequence

from ..._base.names import folded
from ..._base.numbers import is_number
from ..._features.dotted_names import spellings
from ..column_names import is_range, numbers_in
from .header import MOST_COMPARED, is_word
from .quoting import Line

_MOST_TITLES = 30


def usual_width(lines: list[Line]) -> int:
    """On a tie the later lines win, since titles come first."""
    return Counter(len(line.cells) for line in reversed(lines)).most_common(1)[0][0]


def extent(line: Line) -> int:
    """The number of cells up to the last filled one. A spreadsheet pads its titles with more."""
    return len(line.cells) - next((n for n, cell in enumerate(line.cells[::-1]) if cell), 0)


def names_among(entries: Sequence[str], width: int) -> list[str]:
    """Returns the parts of the user's entries that are not numbers or ranges of columns."""
    parts = (part.strip() for entry in entries for part in entry.split(","))
    return [p for p in parts if not 0 < (numbers_in(p, width) or [0])[-1] <= width]


def named_header(lines: list[Line], entries: Sequence[str]) -> int | None:
    """Finds the first line that has every column that the user named, and is no title."""
    found = [n for n, line in enumerate(lines[:_MOST_TITLES]) if _has_names(line, entries)]
    # A sheet is often titled as its main column is named, so a header over rows comes first.
    is_wide = usual_width(lines) > 1
    heads = [n for n in found if is_wide and _n_filled(lines[n]) > 1 and n + 1 < len(lines)]
    return next((n for n in heads[:1] + found[:1] if not _is_row(lines[: n + 1], entries)), None)


def _is_row(lines: list[Line], entries: Sequence[str]) -> bool:
    """One name may be a cell of the last of these lines, in a table whose own header lacks it."""
    *above, line = lines
    is_set_apart = not above or not _touches(above[-1], line)
    if is_set_apart or len(names_among(entries, len(line.cells) + 1)) > 1:
        return False
    return any(len(a.cells) == len(line.cells) and extent(a) >= extent(line) for a in above)


def _has_names(line: Line, entries: Sequence[str]) -> bool:
    cells = set(map(folded, line.cells))
    width = len(line.cells) + 1  # R's header has no cell for its row names
    rest = names_among([entry for entry in entries if folded(entry) not in cells], width)
    # A dotted name may lead into a cell's JSON, and a heading such as 18-24 looks like a range.
    is_named = names_among(entries, width) or any(
        is_range(part) and folded(part) in cells for entry in entries for part in entry.split(",")
    )
    return bool(is_named) and all(cells & {k for k, _ in spellings(folded(n))} for n in rest)


def _n_filled(line: Line) -> int:
    return sum(map(bool, line.cells))


def first_of_table(lines: list[Line], header: bool | None) -> int:
    """Finds the first line that is as wide as the rows, or may be their header, and is no title."""
    width = usual_width(lines)
    for number, (line, below) in enumerate(itertools.pairwise([*lines, lines[-1]])):
        n_cells, may_head = len(line.cells), _may_head(line, header)
        if n_cells == width:
            is_padded_title = may_head and extent(line) * 2 <= extent(below)
            may_be_header = _has_number(below) and (header or _touches(line, below))
            if not is_padded_title or may_be_header:
                return number
        elif may_head and extent(line) in (width - 1, width) and _has_number(below):
            is_from_r = line.text[:1] == below.text[:1] == b'"'  # which quotes its row names too
            if n_cells > 1 or is_from_r:
                return number
    return 0


def may_be_a_row(title: Line, table: list[Line], header: bool | None) -> bool:
    """Whether a line above the table could be a broken row. One above a header cannot."""
    first = table[0]
    if _may_head(first, header):
        return False
    if _n_filled(title) > 2 and b" " not in title.text:  # which is no sentence
        return True
    if not is_word(first.cells[0]):
        return not is_word(title.cells[0])
    return _has_number(title) or extent(title) > usual_width(table) or _touches(title, first)


def _may_head(line: Line, header: bool | None) -> bool:
    return not _has_number(line) if header is None else header


def _touches(above: Line, below: Line) -> bool:
    """Whether no empty line lies between them."""
    return above.end == below.end - len(below.text)


def _has_number(line: Line) -> bool:
    return any(map(is_number, line.cells[:MOST_COMPARED]))
