"""Whether the first line of a CSV's table is a header, where the user has named no column."""

import itertools
import re
from collections.abc import Sequence

from ..._base.numbers import MISSING, NUMBER, is_number
from .quoting import Line

MOST_COMPARED = 1000  # columns
_YEARS = range(1800, 2200)


def is_word(cell: str) -> bool:
    return not (is_number(cell) or cell.lower() in MISSING)


def is_header(table: list[Line], texts: set[int], wants_numbers: bool) -> bool | None:
    """Words above numbers are a header. Numbers above numbers are a row, unless they could be
    headings too. Returns None for any other first line. `texts` are the columns to read as text."""
    first, *rows = (line.cells[:MOST_COMPARED] for line in table)
    labels = [row[0] for row in rows]
    are_labels = 0 not in texts and 1 < len({*labels} - {""}) == len(rows)
    if are_labels and not first[0] and all(first[1:]):
        # This is the empty corner above a frame's index, or else a row with a gap.
        counts = labels == list(map(str, range(len(rows))))
        return counts or not any(map(is_number, first)) or _stands_out(table) or None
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
    if verdict is False and ((may_be_name and wants_numbers) or _stands_out(table)):
        return None
    return verdict


def _stands_out(table: list[Line]) -> bool:
    """Whether the first line's numbers have a mark of headings that no row has."""
    first, *rows = table
    positions = [n for n, cell in enumerate(first.cells[:MOST_COMPARED]) if is_number(cell)]

    def numbers(line: Line) -> list[str]:
        return list(filter(is_number, (line.cells[n] for n in positions if n < len(line.cells))))

    def are_whole(line: Line) -> bool:
        return all(map(str.isdecimal, numbers(line)))

    def are_in_order(line: Line) -> bool:
        cells = (cell.replace(",", ".") for cell in numbers(line))
        values = [float(cell) for cell in cells if re.fullmatch(NUMBER, cell)]
        return len(values) > 3 and (_rises(values) or _rises(values[::-1]))

    def are_quoted(line: Line) -> bool:
        return b'"' in line.text and all(f'"{n}"'.encode() in line.text for n in numbers(line))

    marks = are_whole, are_in_order, are_quoted
    may_be = bool(rows) and len({*numbers(first)}) > 1
    return may_be and any(has(first) and not any(map(has, rows)) for has in marks)


def _are_headings(first: list[str], numbers: list[int], below: list[list[str]]) -> bool | None:
    """Judges whole numbers at the top of columns of numbers. Those that rise may be years, or the
    numbers that pandas gives to columns with no name."""
    has_words = any(map(is_word, first))
    are_years = all(number in _YEARS for number in numbers) and len({*numbers}) == len(numbers)
    if len(numbers) == 1:
        counted = enumerate(below[0], numbers[0] + 1)
        counts_on = len(below[0]) > 1 and all(cell.lstrip("0") == str(n) for n, cell in counted)
        may_be = not counts_on and (has_words or are_years or numbers == [0])
        return None if may_be else False
    if numbers == list(range(len(numbers))):
        rows = [row for row in zip(*below, strict=False) if all(map(str.isdecimal, row))]
        some_rise = any(_rises([int(cell[:40]) for cell in row]) for row in rows)
        is_new = not {*first} <= {"", *itertools.chain(*rows)}
        is_unlike = len(numbers) > 2 and any(below) and not some_rise and is_new
        return is_unlike or not first[0] or None
    return None if are_years or _rises(numbers) else False


def _rises(numbers: Sequence[float]) -> bool:
    return all(before < after for before, after in itertools.pairwise(numbers))
