"""How a CSV or TSV file was saved: its separator, what stands above its rows, and its header.

The first records are read once for each separator, and once as a single column. Three rules choose
among those readings, and docs/reference/files.md states them for users.

1. What the user says wins. A given separator is the only one tried, a given header is not guessed,
   and a reading that has the named columns beats one that lacks them.
2. Every record is accounted for. A skipped title gets a warning, and so does a guess where another
   reading fits too.
3. A kept value comes out as it went in. No cell is converted here.
"""

import enum
import re
from typing import NamedTuple

from ..._base.notices import warn
from ..._base.numbers import is_number
from ..._native.parse.line_ends import count_lines
from ..formats import format_by_name
from ..streams.text import TextStream
from .header import Hints, Top, find_top, guess_header, share_of_columns
from .records import MOST_COLUMNS, Dialect, Record, Sample, sample_of, split

OPEN_QUOTE = (
    "a quote that opens here is never closed. If quotes are plain text, give `quotes=False`"
)
TOO_WIDE = (
    f"a table may have {MOST_COLUMNS:,} columns, and a line has more cells. Save wider rows as "
    ".npy, or as lists in Parquet"
)
_DELIMITERS = "\t;,|"  # where several fit, decimal commas make the comma the least likely
_EXCEL_HINT = re.compile(rb'("?)sep=([\t -~])\1(?:\r\n?|\n)')
_SHORT_FILE = 2**16


class Layout(NamedTuple):
    """What is needed to read the rows of one CSV file."""

    dialect: Dialect
    start: int  # where the rows begin in the file's text
    names: list[str]
    first_rows: list[Record]
    header: bytes = b""  # the header's line, as it stands in the file
    ends_bare: bool = False  # each line ends with a separator, which gives a last, empty column
    is_header_short: bool = False  # the header has no cell for that empty column


class _Fit(enum.IntEnum):
    """How well a separator makes a table of the sample. Higher is better."""

    NONE = 0
    DOUBTFUL = 1  # the separators could be a text's punctuation
    ONE_COLUMN = 2
    RAGGED = 3  # a table with some bad rows, which will be refused
    EVEN = 4


class _Reading(NamedTuple):
    """The start of the file, as it would be read with one separator."""

    sample: Sample
    top: Top
    share_of_columns: float
    fit: _Fit

    @property
    def delimiter(self) -> str:
        return self.sample.dialect.delimiter

    @property
    def table(self) -> list[Record]:
        return self.sample.records[self.top.n_titles :]

    @property
    def is_beyond_doubt(self) -> bool:
        """Whether the first line has every column that the user named, and even rows follow."""
        is_headed = self.top.is_named and not self.top.n_titles and self.share_of_columns == 1
        return is_headed and self.fit == _Fit.EVEN and not self.sample.n_stray_quotes


def separator_by_name(name: str) -> str | None:
    return {"csv": ",", "tsv": "\t"}.get(format_by_name(name) or "")


def looks_like_a_table(stream: TextStream) -> bool:
    readings = _readings(stream, 0, None, Hints())
    return bool(readings) and readings[0].top.width > 1 and readings[0].fit > _Fit.NONE


def find_layout(stream: TextStream, hints: Hints) -> Layout | None:
    """Chooses the file's layout, and warns of any doubt. Returns None if there is no table."""
    name, head = stream.name, stream.first(_SHORT_FILE)
    start, given = _past_hint(head, hints.delimiter)
    separators = (given or _DELIMITERS).encode()
    if len(head) < _SHORT_FILE and not head[start:].strip(b" \t\r\n" + separators):
        return _blank_layout(name, head[start:], hints)
    readings = _readings(stream, start, given, hints)
    if not readings:
        raise ValueError(f"{name}, in its first record: {OPEN_QUOTE}")
    best, *others = readings
    above, first = best.sample.records[: best.top.n_titles], best.table[0]
    text = stream.first(first.end)
    stream.check(text, 1)
    if rival := next((other for other in others if _is_rival(other, best, name, hints)), None):
        warn(
            f"{name}: it was read {_in_words(best)}, and could be read {_in_words(rival)}. To "
            "settle it, give `delimiter`, with any character that it lacks for one column"
        )
    if above:
        lines = [str(count_lines(text[: title.start]) + 1) for title in above]
        which = f"line {lines[0]} was" if len(lines) == 1 else f"lines {', '.join(lines)} were"
        warn(f"{name}: {which} skipped, as a title above the table")
    if best.sample.has_doubtful_escapes:
        warn(f'{name}: \\" was taken as a quote within a cell, though it could also end the cell')
    rows_end_bare = best.top.width > 1 and all(row.ends_bare for row in best.table[1:])
    if _has_header(name, best, hints):
        if nameless := _under_an_empty_header(name, best, text, start, hints):
            return nameless
        return _headed(name, best, text[first.start :], rows_end_bare, hints)
    numbers = [str(number + 1) for number in range(best.top.width)]
    start, ends_bare = above[-1].end if above else start, rows_end_bare and first.ends_bare
    return Layout(best.sample.dialect, start, numbers, best.table, b"", ends_bare)


def _past_hint(head: bytes, given: str | None) -> tuple[int, str | None]:
    """Returns where the table starts, and its separator if known. Excel may name the separator in a
    first line such as "sep=;", which is skipped."""
    hint = _EXCEL_HINT.match(head)
    if (
        hint
        and given in (None, hint[2].decode())
        and (not hint[1] or hint[2] in head[hint.end() :])
    ):
        return hint.end(), hint[2].decode()
    return 0, given


def _blank_layout(name: str, text: bytes, hints: Hints) -> Layout | None:
    """Handles a file of only blanks and separators. It has rows only if it is a single column of
    texts with no header."""
    if hints.header is False and hints.any_text_fits and not text.strip(b" \r\n"):
        return Layout(Dialect("", hints.quotes, cr_ends_lines=True), 0, ["1"], [])
    if text.strip():
        warn(f"{name}: skipped {len(text.splitlines()):,} empty rows")
    return None


def _readings(stream: TextStream, start: int, given: str | None, hints: Hints) -> list[_Reading]:
    """Reads the sample with each possible separator, and returns the likeliest reading first."""
    readings: list[_Reading] = []
    by_name, is_too_wide = separator_by_name(stream.name), False
    for delimiter in [given] if given else [*_DELIMITERS, "", " "]:
        if delimiter == " " and not given and any(r.fit == _Fit.EVEN for r in readings):
            continue
        sample = sample_of(stream, start, delimiter, hints.quotes)
        is_too_wide |= sample.is_too_wide and (delimiter != " " or hints.all_are_numbers)
        is_guessed = bool(delimiter) and not given
        if not sample.records or (is_guessed and not _may_separate(delimiter, sample.records)):
            continue
        top = find_top(sample.records, hints)
        if is_guessed and top.width == 1:
            continue
        share = share_of_columns(sample.records[top.n_titles], top.width, hints)
        reading = _Reading(sample, top, share, _fit(sample, top, by_name, hints))
        if reading.is_beyond_doubt:
            return [reading]
        readings.append(reading)
    if is_too_wide and not any(reading.fit == _Fit.EVEN for reading in readings):
        raise ValueError(f"{stream.name}: {TOO_WIDE}")
    return sorted(
        readings,
        key=lambda r: (-r.share_of_columns, -r.fit, r.sample.n_stray_quotes, _order(r, by_name)),
    )


def _may_separate(delimiter: str, records: list[Record]) -> bool:
    """Whether the delimiter splits some record. A space is accepted only between numbers."""
    if delimiter == " " and not all(map(is_number, records[-1].cells)):
        return False
    return any(record.width > 1 for record in records)


def _order(reading: _Reading, by_name: str | None) -> tuple[bool, bool]:
    """Returns a sort key that breaks ties between readings. A separator that spaces follow comes
    last, as it may be punctuation. Then the extension's separator wins, except that a reading whose
    commas may be decimal marks ranks equally with it."""
    last = reading.table[-1]
    with_commas = [cell for cell in last.cells if "," in cell]
    may_be_decimals = all(map(is_number, with_commas or last.cells))
    return _is_padded(last), not (may_be_decimals or reading.delimiter == by_name)


def _fit(sample: Sample, top: Top, by_name: str | None, hints: Hints) -> _Fit:
    table, delimiter = sample.records[top.n_titles :], sample.dialect.delimiter
    if top.width == 1:
        can_be_embedded = not hints.all_are_numbers or is_number(table[-1].cells[0])
        return _Fit.ONE_COLUMN if can_be_embedded else _Fit.NONE
    if table[0].width == 1 and top.is_named:  # one column, or row names beside one
        return _Fit.DOUBTFUL if delimiter in (by_name or ",\t") else _Fit.NONE
    if delimiter == hints.decimal == "," and hints.all_are_numbers:
        return _Fit.DOUBTFUL
    rows = table[1:] or table
    n_even = sum(row.width == top.width for row in rows)
    if n_even < len(rows) / 2:
        return _Fit.NONE
    is_ragged = n_even < len(rows)
    is_foreign = by_name not in (None, delimiter)
    signs_of_prose = [
        is_foreign,
        is_foreign and by_name == "\t",  # a .csv often has another separator, and a .tsv seldom
        is_ragged,
        _is_padded(rows[-1]),
        top.n_titles > 0,
        top.n_titles > 0 and hints.header is not None and not top.is_named,
    ]
    if not hints.all_are_numbers and sum(signs_of_prose) > 1:
        return _Fit.DOUBTFUL
    return _Fit.RAGGED if is_ragged else _Fit.EVEN


def _is_padded(record: Record) -> bool:
    return record.width > 1 and all(cell.startswith(" ") for cell in record.cells[1:])


def _is_rival(other: _Reading, best: _Reading, name: str, hints: Hints) -> bool:
    """Whether `other` fits well enough to deserve a warning. Only texts need the warning, since a
    wrong reading of numbers fails."""
    if not hints.any_text_fits or other.share_of_columns < 1 or other.fit == _Fit.NONE:
        return False
    if other.fit == _Fit.ONE_COLUMN:  # any file can be read as one column
        is_expected = best.delimiter == (separator_by_name(name) or "\t")
        return not other.sample.n_stray_quotes and (best.top.n_titles > 0 or not is_expected)
    return other.fit == _Fit.EVEN or best.fit < _Fit.RAGGED


def _in_words(reading: _Reading) -> str:
    return f"with {reading.delimiter!r} as the separator" if reading.delimiter else "as one column"


def _has_header(name: str, reading: _Reading, hints: Hints) -> bool:
    if hints.header is not None or reading.top.is_named:
        return hints.header is not False
    has_header, is_sure = guess_header(reading.table, reading.top.width, hints)
    if not is_sure:
        taken, option = ("a header", "`header=False`") if has_header else ("a row", "`header=True`")
        warn(f"{name}: the first line was taken as {taken}. If it is not, give {option}")
    return has_header


def _under_an_empty_header(
    name: str, reading: _Reading, text: bytes, start: int, hints: Hints
) -> Layout | None:
    """Returns a layout with nameless columns if the header is a line of nothing but separators.

    Such a line is the header only if the user says that there is a header, and the next line can be
    a row. `text` ends with that next line.
    """
    first, dialect, width = reading.table[0], reading.sample.dialect, reading.top.width
    if reading.top.is_named or reading.top.n_titles or width == 1:
        return None
    above = split(text[: first.start], start, True, dialect, first.start)
    ends = above.starts[1:][above.widths == width].tolist()
    can_be_a_row = not hints.all_are_numbers or any(map(is_number, first.cells))
    if ends and hints.header and can_be_a_row:
        return Layout(dialect, ends[0], [""] * width, reading.table)
    if ends:
        warn(f"{name}: skipped {len(ends):,} empty rows above the header")
    return None


def _headed(name: str, reading: _Reading, line: bytes, rows_end_bare: bool, hints: Hints) -> Layout:
    """Returns the layout of a table that starts with a header. `line` is the header's bytes."""
    header, width = reading.table[0], reading.top.width
    names = [cell.strip().strip('"') for cell in header.all_cells(len(line))]
    is_short = len(names) == width - 1
    if len(names) == width + 1 and not names[-1]:
        names.pop()
    elif is_short:
        names.insert(len(names) if rows_end_bare else 0, "")
        _warn_of_a_short_header(name, rows_end_bare, hints)
    dialect = reading.sample.dialect._replace(is_padded=_is_padded(header))
    ends_bare = rows_end_bare and not names[-1]
    return Layout(
        dialect, header.end, names, reading.table[1:], line, ends_bare, ends_bare and is_short
    )


def _warn_of_a_short_header(name: str, rows_end_bare: bool, hints: Hints) -> None:
    """Warns that every name may be off by one, if a text or vector column was chosen by name. In a
    table of numbers, such a shift would fail or not matter."""
    if all(part.isdecimal() for entry in hints.embedded_names for part in entry.split(",")):
        return
    first, last = "the first cell of each row as a row name", "the last as an extra separator"
    if rows_end_bare:
        first, last = "the last cell of each row as an extra separator", "the first as a row name"
    warn(
        f"{name}: the rows have one cell more than the header. Read {first}. To read {last}, give "
        "the columns by their numbers"
    )
