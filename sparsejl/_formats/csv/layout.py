"""How a CSV was saved: its separator, where its rows start, and the names of its columns.

The first lines are read once with each separator, and once as a single column. If the user named
columns, the reading that has them wins. Otherwise exactly one reading must fit.
"""

import re
from typing import NamedTuple

from ..._base.limits import MIB
from ..._base.names import folded
from ..._base.notices import warn
from ..._base.numbers import is_number
from ..._base.wording import option
from ..._native.parse.line_ends import count_lines
from ..column_names import numbers_in
from ..formats import format_by_name
from ..source import Source
from ..streams.text import TextStream
from . import header, quoting, titles
from .quoting import MOST_COLUMNS, NO_DELIMITER, Dialect, Line

LONGEST_LINE = 64 * MIB
_ONE_NUMBER = re.compile(r"[+-]?([0-9]*|[0-9]{1,3}(\.[0-9]{3})+),?[0-9]+(e[+-]?[0-9]+)?", re.I)
_EXCEL_HINT = re.compile(rb'("?)sep=([\t -~])\1(?:\r\n?|\n)')
_FIRST_BYTES = 2**16
_FEWEST_SAMPLED, _MOST_SAMPLED = 4, 200


class Layout(NamedTuple):
    dialect: Dialect
    start: int  # where the rows begin in the file's text
    names: list[str]
    rows: list[Line]  # the first ones
    header: Line | None = None

    @property
    def ends_bare(self) -> bool:
        """Whether each line ends with a separator, which leaves a last column of nothing."""
        is_nameless = len(self.names) > 1 and not (self.header and self.names[-1])
        return is_nameless and not any(row.cells[-1] for row in self.rows)


class _Reading(NamedTuple):
    dialect: Dialect
    lines: list[Line]  # those that hold anything
    is_sound: bool  # whether its quotes are
    n_titles: int = 0

    @property
    def table(self) -> list[Line]:
        return self.lines[self.n_titles :]

    @property
    def width(self) -> int:
        return titles.usual_width(self.table)

    @property
    def evenness(self) -> float:
        """The share of the rows that have the usual width."""
        rows, width = self.table[1:] or self.table, self.width
        return sum(len(row.cells) == width for row in rows) / len(rows)


def looks_like_a_table(stream: TextStream) -> bool:
    return any(r.width > 1 and r.evenness >= 0.5 for r in _readings(stream, 0, None, True))


def find_layout(source: Source) -> Layout | None:
    """Returns None for a file with nothing in it."""
    options, stream, start = source.options, source.text, 0
    given, quotes = (
        options.delimiter or "\t" * (options.format == "tsv"),
        options.quotes is not False,
    )
    hint = _EXCEL_HINT.match(head := stream.first(_FIRST_BYTES))
    if hint and given in ("", hint[2].decode()) and (not hint[1] or hint[2] in head[hint.end() :]):
        start, given = hint.end(), hint[2].decode()
    if len(head) < _FIRST_BYTES and not head[start:].strip(b" \t\r\n;,|" + given.encode()):
        is_column = options.header is False and options.text_column and not head.strip(b" \r\n")
        return (
            Layout(Dialect(NO_DELIMITER, cr_ends_lines=True), 0, ["1"], []) if is_column else None
        )
    readings, entries = _readings(stream, start, given, quotes), _entries(source)
    marks = () if given else (options.split or {}).values()
    readings = [
        r for r in readings if r.dialect.delimiter not in marks or r.dialect.delimiter in ",\t"
    ]
    if not readings:
        raise ValueError(f"{source.name}: its first line is over the limit of 64 MiB")
    named = None if options.header is False else _by_names(readings, entries)
    best = named or _by_shape(source, readings, entries)
    first, dialect = best.table[0], best.dialect
    if best.width > MOST_COLUMNS + 1:
        raise ValueError(
            f"{source.name}: a table may have {MOST_COLUMNS:,} columns. Save wider rows as .npy, "
            "or as lists in Parquet"
        )
    stream.check(text := stream.first(start + first.end), 1)
    if skipped := {count_lines(text[: start + t.end]): t for t in best.lines[: best.n_titles]}:
        _report_titles(source, skipped, best.table, is_named=bool(named))
        start += first.end - len(first.text)  # a title must have no say in padding or quotes
        (best,) = _readings(stream, start, dialect.delimiter, quotes)
        first, dialect = best.table[0], best.dialect
    if named or _has_header(source, best, entries):
        return Layout(dialect, start + first.end, _names(source, best), best.table[1:], first)
    names = [str(number + 1) for number in range(best.width)]
    return Layout(dialect, start, names, best.table)


def _report_titles(
    source: Source, skipped: dict[int, Line], table: list[Line], is_named: bool
) -> None:
    """Warns of the lines above the table, by their numbers. Refuses one that may belong to it."""
    given, width = source.options.header, titles.usual_width(table)
    for number, title in [] if is_named else [*skipped.items()]:
        if titles.may_be_a_row(title, table, given):
            source.bad_rows.add(
                number,
                f"it may be a title, or a row whose cells do not number {width}, as those below "
                f"do. Remove or mend it, or if a header follows, give {option('header', True)}",
            )
            del skipped[number]
    if not skipped:
        return
    if given and not is_named and header.is_header(table, set(), True) is False:
        raise ValueError(
            f"{source.name}, line {max(skipped)}: it is no header for {width} columns, and the "
            f"line below it looks like a row. Remove or mend it, or give {option('header', False)}"
        )
    numbers = ", ".join(map(str, skipped))
    which = f"line {numbers} was" if len(skipped) == 1 else f"lines {numbers} were"
    warn(f"{source.name}: {which} skipped, as a title above the table")


def _entries(source: Source) -> list[str]:
    """Returns what the options name, but for the partitions, which no header has."""
    partitions = set(map(folded, source.partitions))
    parts = (entry.split(",") for entry in source.options.column_names())
    entries = (
        ",".join(name for name in names if folded(name) not in partitions) for names in parts
    )
    return list(filter(None, entries))


def _readings(stream: TextStream, start: int, given: str | None, quotes: bool) -> list[_Reading]:
    """Looks at more of the file until a reading has enough lines."""
    size = _FIRST_BYTES
    while True:
        is_whole = len(text := stream.first(size)) < size
        text = text[start:]
        delimiters = given or [*(d for d in "\t;,| " if d.encode() in text), NO_DELIMITER]
        found = [_reading(text, is_whole, Dialect(d, quotes)) for d in delimiters]
        found = [r for r in found if r.lines and (given or _may_separate(r))]
        is_enough = any(len(r.lines) >= _FEWEST_SAMPLED and r.is_sound for r in found)
        if is_whole or is_enough or size > LONGEST_LINE or (found and size > LONGEST_LINE // 8):
            return found
        size = min(4 * size, LONGEST_LINE + 1)


def _reading(text: bytes, is_whole: bool, dialect: Dialect) -> _Reading:
    mark, loose = dialect.delimiter.encode(), dialect._replace(cr_ends_lines=True)
    padded = loose._replace(is_padded=True)
    # A quoted cell, which the mask blots with zeros, or an empty one may do without the space.
    unpadded = rb"%b(?![ \0\r\n%b]|\Z)" % (re.escape(mark), re.escape(mark))
    is_padded = mark + b" " in text and not re.search(unpadded, quoting.masked(text, padded))
    dialect = quoting.with_its_escapes(padded if is_padded else loose, text, is_whole)
    mask = quoting.masked(text, dialect)
    n_lone_crs = mask.count(b"\r") - mask.count(b"\r\n")
    dialect = dialect._replace(
        is_padded=is_padded and mark + b" " in quoting.masked(text, loose),
        cr_ends_lines=n_lone_crs > mask.count(b"\n"),
    )
    text, lines = text if is_whole else quoting.whole_lines(text, dialect), []
    for line in quoting.lines_of(text, dialect):
        if any(line.cells) or b'"' in line.text:
            lines.append(line)
        if len(lines) == _MOST_SAMPLED:
            break
    return _Reading(dialect, lines, not quoting.first_bad_cell(text, dialect))


def _may_separate(reading: _Reading) -> bool:
    """Spaces separate only numbers and quoted cells."""
    if reading.dialect.delimiter == " ":
        bare = quoting.masked(reading.lines[-1].text, reading.dialect).replace(b"\0", b" ")
        if not all(map(is_number, bare.decode(errors="replace").split(None, 1000)[:1000])):
            return False
    is_one_column = reading.dialect.delimiter == NO_DELIMITER
    return is_one_column or any(len(line.cells) > 1 for line in reading.lines)


def _by_names(readings: list[_Reading], entries: list[str]) -> _Reading | None:
    found = []
    for reading in readings if entries else ():
        if (n_titles := titles.named_header(reading.lines, entries)) is not None:
            found.append(reading._replace(n_titles=n_titles))

    def rank(r: _Reading) -> tuple[bool, bool, bool]:
        """A title may be the very word that names a column, and a text may hold separators."""
        is_table = len(r.table[0].cells) > 1 and (not r.n_titles or r.evenness == 1)
        return is_table, r.is_sound, r.dialect.delimiter == NO_DELIMITER

    return max(found, key=rank, default=None)


def _by_shape(source: Source, readings: list[_Reading], entries: list[str]) -> _Reading:
    options, is_tsv = source.options, format_by_name(source.name) == "tsv"
    readings = [
        r._replace(n_titles=titles.first_of_table(r.lines, options.header)) for r in readings
    ]
    *tables, column = readings
    if column.dialect.delimiter != NO_DELIMITER:
        return column
    tables = [r for r in tables if r.width > 1 and r.evenness >= 0.5]
    fitting = [r for r in tables if r.is_sound and not titles.names_among(entries, r.width)]
    fitting = [r for r in fitting if r.evenness == 1] or fitting
    fitting = [r for r in fitting if not r.n_titles] or fitting
    if len(fitting) > 1:
        settled = [r for r in fitting if _leaves_no_separator(r, fitting)]
        fitting = (
            [r for r in fitting if is_tsv and r.dialect.delimiter == "\t"] or settled or fitting
        )
    is_column = column.is_sound and not titles.names_among(entries, 1)
    cells = (line.cells[0] for line in column.lines[1:][-10:] or column.lines)
    if is_column and (not options.wants_numbers or all(map(_ONE_NUMBER.fullmatch, cells))):
        if options.decimal == "," and options.wants_numbers:
            return column
        # Any file can be read as one column, which is passed over only for a usual table.
        usual = "\t" if is_tsv else ",\t"
        if not all(_is_usual(r, usual) for r in fitting) or not fitting:
            fitting.append(column)
    if len(fitting) > 1:
        marks = (r.dialect.delimiter for r in fitting)
        ways = (
            f"with {m!r} as the separator" if m != NO_DELIMITER else "as one column" for m in marks
        )
        raise ValueError(
            f"{source.name} can be read {', or '.join(ways)}. Give {option('delimiter')}, with any "
            "character that it lacks for one column"
        )
    return fitting[0] if fitting else max(tables, key=lambda r: r.is_sound, default=column)


def _leaves_no_separator(reading: _Reading, rivals: list[_Reading]) -> bool:
    """Whether a rival's separators are all decimal commas or padding."""
    marks = {rival.dialect.delimiter for rival in rivals} - {reading.dialect.delimiter}
    cells = (cell for row in reading.table[-10:] for cell in row.cells if not is_number(cell))
    return reading.dialect.delimiter != " " and not any(m in cell for cell in cells for m in marks)


def _is_usual(reading: _Reading, separators: str) -> bool:
    is_tidy = not reading.n_titles and reading.evenness == 1 and not reading.dialect.is_padded
    return is_tidy and reading.dialect.delimiter in separators


def _has_header(source: Source, reading: _Reading, entries: list[str]) -> bool:
    options, width = source.options, reading.width
    if options.header is not None:
        return options.header
    if titles.names_among(entries, width):
        return True  # so the error for an unknown name lists this line
    if len(reading.table[0].cells) != width:
        return not any(map(is_number, reading.table[0].cells))
    words = ",".join([*options.text_column, *options.categorical]).split(",")
    texts = {number - 1 for word in words for number in numbers_in(word, width)}
    if (found := header.is_header(reading.table, texts, options.wants_numbers)) is None:
        raise ValueError(
            f"{source.name}: its first line may be a header or a row. Give "
            f"{option('header', True)} or {option('header', False)}"
        )
    return found


def _names(source: Source, reading: _Reading) -> list[str]:
    """Returns a name for each cell of a row. The header may have one more or one fewer."""
    first, *rows = reading.table
    names, widths = [cell.strip('"') for cell in first.cells], {len(row.cells) for row in rows}
    if widths == {len(names) - 1} and not names[-1]:
        return names[:-1]
    if widths != {len(names) + 1}:
        return names
    ends_bare = not any(row.cells[-1] for row in rows)
    is_from_r = reading.dialect.delimiter in "\t " or all(row.text[:1] == b'"' for row in rows)
    if ends_bare == is_from_r:
        raise ValueError(
            f"{source.name}: its header has one cell fewer than its rows, so any name may be off "
            f"by one. Add the missing name, or give {option('header', False)} and the columns by "
            "their numbers"
        )
    return [*names, ""] if ends_bare else ["", *names]
