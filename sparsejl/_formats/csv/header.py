"""Which line a CSV's table starts with, and whether that line is a header."""

import itertools
from collections import Counter
from collections.abc import Sequence

from ..._base.names import folded
from ..._base.numbers import MISSING, is_number
from .quoting import Line

_MOST_TITLES, _MOST_COMPARED = 30, 1000
_YEARS = range(1800, 2200)


def usual_width(lines: list[Line]) -> int:
    """On a tie the later lines win, since titles come first."""
    return Counter(len(line.cells) for line in reversed(lines)).most_common(1)[0][0]


def extent(line: Line) -> int:
    """The number of cells up to the last filled one. A spreadsheet pads its titles with more."""
    return len(line.cells) - next((n for n, cell in enumerate(line.cells[::-1]) if cell), 0)


def names_among(entries: Sequence[str], width: int) -> list[str]:
    """Returns the parts of the user's entries that are not numbers of columns."""
    parts = (part.strip() for entry in entries for part in entry.split(","))
    return [p for p in parts if not (p.isdecimal() and len(p) < 9 and 1 <= int(p) <= width)]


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
    return bool(names_among(entries, width)) and cells.issuperset(map(folded, rest))


def _n_filled(line: Line) -> int:
    return sum(map(bool, line.cells))


def first_of_table(lines: list[Line], header: bool | None) -> int:
    """Finds the first line that is as wide as the rows, or may be their header, and is no title."""
    width = usual_width(lines)
    for number, (line, below) in enumerate(itertools.pairwise([*lines, lines[-1]])):
        n_cells, has_number = len(line.cells), _has_number(line)
        may_head = header is not False and not has_number
        if n_cells == width:
            is_padded_title = may_head and extent(line) * 2 <= extent(below)
            if not is_padded_title or _has_number(below):
                return number
        elif may_head and n_cells > 1 and extent(line) in (width - 1, width) and _has_number(below):
            return number
    return 0


def may_be_a_row(title: Line, table: list[Line], header: bool | None) -> bool:
    """Whether a line above the table could be a broken row. One above a header cannot."""
    first = table[0]
    if header or (header is None and not _has_number(first)):
        return False
    starts_with_a_word = first.cells[0] != "" and not is_number(first.cells[0])
    is_like_a_row = _has_number(title) or extent(title) > usual_width(table)
    return is_like_a_row or (starts_with_a_word and _touches(title, first))


def _touches(above: Line, below: Line) -> bool:
    """Whether no empty line lies between them."""
    return above.end == below.end - len(below.text)


def _has_number(line: Line) -> bool:
    return any(map(is_number, line.cells[:_MOST_COMPARED]))


def is_header(table: list[Line], texts: set[int], wants_numbers: bool) -> bool | None:
    """Words above numbers are a header. Numbers above numbers are a row, unless they could be
    headings too. Returns None for any other first line. `texts` are the columns to read as text."""
    first, *rows = (line.cells[:_MOST_COMPARED] for line in table)
    labels = {row[0] for row in rows if row[0]}
    if 0 not in texts and not first[0] and all(first[1:]) and 1 < len(labels) == len(rows):
        return True  # the empty corner above a frame's index
    words, numbers, below, may_be_name = [], [], [], False
    for position, top in enumerate(first):
        cells = [row[position] for row in rows if position < len(row)]
        cells = [cell for cell in cells if cell.lower() not in MISSING]
        if position in texts or top.lower() in MISSING:
            continue
        if all(map(is_number, cells)) and is_number(top):
            numbers.append(top)
            below.append(cells)
        elif cells and all(map(is_number, cells)):
            words.append(top)
        elif is_number(top):  # above words
            return None
        else:
            may_be_name |= top not in cells
    are_whole = all(cell.isdecimal() and len(cell) < 40 for cell in numbers)
    if not numbers:
        return bool(words) or wants_numbers or None
    verdict = are_whole and _are_headings(first, list(map(int, numbers)), below)
    if words:
        is_series = len(numbers) > 1 or (are_whole and int(numbers[0]) in (0, *_YEARS))
        return (is_series and verdict is not False) or None
    return None if verdict is False and may_be_name and wants_numbers else verdict


def _are_headings(first: list[str], numbers: list[int], below: list[list[str]]) -> bool | None:
    """Judges whole numbers at the top of columns of numbers. Those that rise may be years, or the
    numbers that pandas gives to columns with no name."""
    has_words = not all(is_number(cell) or cell.lower() in MISSING for cell in first)
    are_years = all(number in _YEARS for number in numbers) and len({*numbers}) == len(numbers)
    if len(numbers) == 1:
        counted = enumerate(below[0], numbers[0] + 1)
        counts_on = len(below[0]) > 1 and all(cell.lstrip("0") == str(n) for n, cell in counted)
        may_be = not counts_on and (has_words or are_years or numbers == [0])
        return None if may_be else False
    if numbers == list(range(len(numbers))):
        rows = [row for row in zip(*below, strict=False) if all(map(str.isdecimal, row))]
        some_rise = any(_rises([int(cell[:40]) for cell in row]) for row in rows)
        is_new = len(numbers) > 2 and not {*first} <= {"", *itertools.chain(*rows)}
        is_unlike = any(below) and not some_rise and (is_new or not rows)
        return is_unlike or not first[0] or None
    return None if are_years or _rises(numbers) else False


def _rises(numbers: list[int]) -> bool:
    return all(before < after for before, after in itertools.pairwise(numbers))
