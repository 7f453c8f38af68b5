"""Where a CSV's table starts, and whether it starts with a header."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..._base.numbers import MISSING, is_number
from ..column_names import folded
from .records import Record

_MOST_TITLES = 30
_YEARS = range(1800, 2200)
_COLUMN_NUMBER = re.compile("[0-9]{1,9}")


class Hints(NamedTuple):
    """What the user has said or implied about a table. The defaults are for one of numbers."""

    names: Sequence[str] = ()  # every column that an option names. An entry may hold several
    embedded_names: Sequence[str] = ()  # those of them that are embedded
    all_are_numbers: bool = True  # all other columns
    any_text_fits: bool = False  # so a wrong reading of the embedded columns would not fail
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    quotes: bool = True


class Top(NamedTuple):
    """Where the table starts among the sampled records."""

    n_titles: int  # the records above the table, which starts with a header or a row
    width: int  # the number of cells in a row
    is_named: bool  # whether the table's first record holds a column name that the user gave


def find_top(records: list[Record], hints: Hints) -> Top:
    """Finds the table's first record. A record above it is a title, which cannot be the header or a
    row: a named column is further down, or its width differs, or it would fail in a table of
    numbers."""
    if named := _records_with_names(records, hints):
        # A title may be the very word that names a column.
        usual = _usual_width(records[named[0] + 1 :] or records[named[0] :])
        fitting = (n for n in named if _can_head(records[n], usual))
        n_titles = named[0] if records[named[0]].width > 1 else next(fitting, named[0])
        header = records[n_titles]
        has_row_names = {record.width for record in records[n_titles + 1 :]} == {header.width + 1}
        fits = _can_head(header, usual) or (has_row_names and usual == header.width + 1)
        return Top(n_titles, usual if fits else header.width, True)
    width, top = _usual_width(records), records[:_MOST_TITLES]
    n_titles = next((n for n in range(len(top)) if not _is_title(top[n:], width, hints)), 0)
    if hints.all_are_numbers:
        # Of the lines of words above the numbers, only the last can be the header.
        has_value = [any(map(_is_value, record.cells)) for record in top]
        row = has_value.index(True, n_titles) if True in has_value[n_titles:] else n_titles
        # But a line with fewer filled cells than a line above is a row with missing numbers.
        n_filled = [sum(map(bool, record.cells)) for record in top[n_titles:row]]
        if n_filled and n_filled[-1] == max(n_filled) and all(has_value[row:]):
            n_titles = max(n_titles, row - (hints.header is not False))
    return Top(n_titles, width, False)


def share_of_columns(first: Record, width: int, hints: Hints) -> float:
    """Returns the fraction of the user's named columns that a table starting with `first` has."""
    entries = hints.names
    cells = set(map(folded, first.all_cells())) if entries and hints.header is not False else ()

    def has(name: str) -> bool:
        return folded(name) in cells or (_is_column_number(name) and 1 <= int(name) <= width)

    shares = [
        has(entry) or sum(map(has, entry.split(","))) / (entry.count(",") + 1) for entry in entries
    ]
    return sum(shares) / len(shares) if shares else 1


def _is_column_number(name: str) -> bool:
    return bool(_COLUMN_NUMBER.fullmatch(name))


def _parts(entries: Sequence[str]) -> list[str]:
    return [part for entry in entries for part in entry.split(",")]


def _records_with_names(records: list[Record], hints: Hints) -> list[int]:
    """Returns the indices of the records near the top that hold the most of the given names."""
    entries = hints.names
    names = {folded(name) for name in (*entries, *_parts(entries)) if not _is_column_number(name)}
    if hints.header is False or all(map(_is_column_number, _parts(entries))):
        return []
    counts = []
    for record in records[:_MOST_TITLES]:
        counts.append(len(names.intersection(map(folded, record.all_cells()))))
        if record.width > 1 and counts[-1] >= len(set(_parts(entries))):
            break
    best = (number for number, count in enumerate(counts) if count == max(counts) > 0)
    # A name that the header lacks may still be the value of a cell, in among the rows.
    return [n for n in best if n < 2 or not _is_a_row_under(records[0], records[n - 1])]


def _is_a_row_under(first: Record, record: Record) -> bool:
    """Whether `first` fills the same columns, and has a word where `record` has a number."""
    if first.width != record.width or first.width == 1 or not all(map(str.strip, first.cells)):
        return False
    pairs = zip(first.cells, record.cells, strict=False)
    return any(is_number(below) and not is_number(above) for above, below in pairs)


def _usual_width(records: list[Record]) -> int:
    """Returns the commonest width. On a tie the later records win, since titles come first."""
    return Counter(record.width for record in reversed(records)).most_common(1)[0][0]


def _can_head(record: Record, width: int) -> bool:
    """Whether `record` can be the header of rows with `width` cells. It may be off by one: R gives
    its row names no heading, and some writers end only some lines with a separator."""
    is_one_off = record.width == width - 1 or (record.width == width + 1 and record.ends_bare)
    return record.width == width or (is_one_off and min(record.width, width) > 1)


def _is_title(records: list[Record], width: int, hints: Hints) -> bool:
    """Whether the first of `records` is a title above a table of this width."""
    record = records[0]
    if record.width == width:
        # A spreadsheet pads its titles to the table's width.
        is_padded = width > 2 and not any(map(str.strip, record.cells[1:]))
        return is_padded and hints.header is None and not is_number(record.cells[0])
    is_header = hints.header is not False and _can_head(record, width)
    # A line with a number is a row with cells missing, which must be refused.
    return width > 1 and not is_header and not any(map(is_number, record.cells))


def _is_value(cell: str) -> bool:
    return is_number(cell) or (bool(cell.strip()) and _is_missing(cell))


def _is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def guess_header(records: list[Record], width: int, hints: Hints) -> tuple[bool, bool]:
    """Whether the first record is a header, and whether that is beyond doubt."""
    first, rows = records[0].cells, [record.cells for record in records[1:_MOST_TITLES]]
    given = _parts(hints.names)
    if not all(_is_column_number(name) and 1 <= int(name) <= width for name in given):
        return True, True  # the error for an unknown name will list this line
    texts = {int(name) - 1 for name in _parts(hints.embedded_names) if hints.any_text_fits}
    columns = [
        [cell for cell in column if not _is_missing(cell)] for column in zip(*rows, strict=False)
    ]
    numeric = [p for p, c in enumerate(columns) if c and p not in texts and all(map(is_number, c))]
    filled = [cell.strip() for cell in first if not _is_missing(cell)]
    numbers = list(filter(is_number, filled))
    heads_numbers = any(
        p < len(first) and first[p].strip() and not _is_value(first[p]) for p in numeric
    )
    if not numbers:
        return True, hints.all_are_numbers or (heads_numbers and len(rows) > 1)
    if heads_numbers or records[0].width != width:
        return heads_numbers or _can_head(records[0], width), False
    if len(numbers) < len(filled):
        return _guess_of_words_and_numbers(first, columns, texts)
    whole = [int(cell) for cell in numbers if cell.isdigit()]
    rows_are_whole = bool(numeric or not rows) and all(
        cell.strip().isdigit() for place in numeric for cell in columns[place]
    )
    if whole == list(range(len(filled))):  # as pandas numbers unnamed columns
        return len(filled) > 2 or not rows_are_whole or not first[0], False
    ascends = len(whole) == len(numbers) > 2 and whole == sorted(set(whole))  # as years do
    heads_words = any(
        is_number(cell) and column and not any(map(is_number, column))
        for cell, column in zip(first, columns, strict=False)
    )
    return False, not heads_words and (rows_are_whole or not ascends)


def _guess_of_words_and_numbers(
    first: list[str], columns: list[list[str]], texts: set[int]
) -> tuple[bool, bool]:
    """Does `guess_header` for a first line that mixes words and numbers.

    A year may name a column, and pandas numbers the columns that have no name. So the line is a row
    beyond doubt only if the first column counts upwards from the line's first cell.
    """
    if columns and 0 not in texts and _counts_on(first[0], columns[0]):
        return False, True
    above = [
        (cell.strip(), [below.strip() for below in column])
        for place, (cell, column) in enumerate(zip(first, columns, strict=False))
        if is_number(cell) and column and place not in texts
    ]
    is_unlike = all(
        cell.isdigit() and len(column) > 1 and not any(c.lstrip("+-").isdigit() for c in column)
        for cell, column in above
    )
    return is_unlike and _may_name_columns([int(cell) for cell, _ in above]), False


def _may_name_columns(numbers: list[int]) -> bool:
    """Whether the numbers could be headings: years, or the columns' own consecutive numbers."""
    if not numbers:
        return False
    are_in_a_run = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    are_years = all(number in _YEARS for number in numbers)
    return are_years or (are_in_a_run and (numbers[0] == 0 or len(numbers) > 1))


def _counts_on(cell: str, column: list[str]) -> bool:
    """Whether `column` goes on cell + 1, cell + 2 and so on. It needs two rows or more, since a
    single row could do so by chance."""
    if not (cell.strip().isdecimal() and len(cell) < 40 and len(column) > 1):
        return False
    counted = enumerate(column, int(cell) + 1)
    return all(below.strip().lstrip("0") == str(number) for number, below in counted)
