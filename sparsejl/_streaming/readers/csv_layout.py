"""How a CSV or TSV file was saved: its separator, what stands above its rows, and its header."""

import contextlib
import csv
import itertools
import re
from collections import Counter
from typing import NamedTuple

from ..._base.notices import warn
from .column_names import folded
from .options import ReadOptions

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "?"])
MOST_COLUMNS = 2**20
SNIFFED_BYTES = 2**16
_DELIMITERS = "\t;,|"  # where several fit, decimal commas make the comma the least likely
_MOST_RECORDS = 200
_MOST_TITLE_LINES = 30
_NUMBER = re.compile(r"[+\u2212-]?(?:[0-9.,]*[0-9][0-9.,]*(?:e[+-]?[0-9]+)?|inf)|true|false", re.I)


class Layout(NamedTuple):
    delimiter: str
    n_lines_above: int  # before the first row
    names: list[str]
    has_header: bool
    is_padded: bool  # a space follows each separator


class _Record(NamedTuple):
    first_line: int
    end_line: int
    cells: list[str]


class _Reading(NamedTuple):
    """The file as one delimiter would have it."""

    delimiter: str
    records: list[_Record]
    start: int  # the header or the first row
    width: int
    is_named: bool  # `start` holds a name that the user gave

    def merit(self) -> tuple[bool, float]:
        widths = [len(record.cells) for record in self.records[self.start + 1 :]] or [self.width]
        share = widths.count(self.width) / len(widths)
        return self.is_named, share if self.width == 1 or share < 0.5 else 2 + (share >= 0.9)


def is_number(cell: str) -> bool:
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell.strip()))


def looks_like_a_table(name: str, head: bytes) -> bool:
    reading = _best_reading(_sniffed(name, tidied(head)), ReadOptions())
    return reading is not None and reading.merit()[1] >= 2


def tidied(chunk: bytes) -> bytes:
    return chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk


def squeezed(chunk: bytes) -> bytes:
    """Numbers that are lined up with spaces, with one space between each two."""
    return re.sub(rb"(?m)^ +| +(?= |$)", b"", chunk)


def find_layout(name: str, head: bytes, options: ReadOptions) -> Layout | None:
    """None if there is nothing but empty rows. Warns of what it had to assume."""
    reading = _best_reading(_sniffed(name, head), options)
    if reading is None:
        return None
    records, width = reading.records, reading.width
    first, following = records[reading.start], [r.cells for r in records[reading.start + 1 :]]
    for record in records[: reading.start]:
        if width == 1 or _is_more_than_a_title(record.cells):
            warn(f"{name}: line {record.first_line + 1} was skipped, as a title above the table")
    has_header = options.header
    if has_header is None:
        has_header = reading.is_named or _is_header(name, first.cells, following, options)
    if not has_header:
        numbers = [str(number + 1) for number in range(width)]
        return Layout(reading.delimiter, first.first_line, numbers, False, False)
    names = [cell.strip().strip('"') for cell in first.cells]
    if (
        len(names) == width - 1
    ):  # R gives its row names no heading; others end rows with a separator
        ends_bare = all(not cells[-1].strip() for cells in following)
        names = [*names, ""] if ends_bare else ["", *names]
    elif len(names) == width + 1 and not names[-1]:
        names.pop()
    is_padded = len(first.cells) > 1 and all(cell.startswith(" ") for cell in first.cells[1:])
    return Layout(reading.delimiter, first.end_line, names, True, is_padded)


def _sniffed(name: str, head: bytes) -> str:
    """The first lines, whole. Each of their cells will become a Python string."""
    lines = head[: head.find(b"\n", 8 * SNIFFED_BYTES) + 1 or None]
    last = lines.rfind(b"\n", 0, -1) + 1
    n_cells = max(lines.count(mark, last) for mark in _DELIMITERS.encode()) + 1
    if n_cells > MOST_COLUMNS + 1 and lines.find(b'"', last) < 0:
        raise ValueError(
            f"{name}: a line has {n_cells:,} cells, and a table may have {MOST_COLUMNS:,} columns. "
            "Save wider rows as .npy, or as lists in Parquet"
        )
    return lines.decode(errors="replace")


def _best_reading(text: str, options: ReadOptions) -> _Reading | None:
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        text = text[declared.end() - 1 :]
    given = options.separator() or (declared and declared[1])
    if given == " ":
        text = squeezed(text.encode()).decode()
    readings = [r for delimiter in given or _DELIMITERS if (r := _read(text, delimiter, options))]
    best = max(readings, key=_Reading.merit, default=None)
    if not given and best and best.merit() < (False, 2) and text.count(" ") < 2 * MOST_COLUMNS:
        spaced = _read(squeezed(text.encode()).decode(), " ", options)
        if spaced and spaced.width > 1 and all(map(is_number, spaced.records[-1].cells)):
            return spaced
    return best


def _read(text: str, delimiter: str, options: ReadOptions) -> _Reading | None:
    quoting = csv.QUOTE_MINIMAL if options.quotes else csv.QUOTE_NONE
    lines = (line[0].replace("\0", " ") for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, quoting=quoting)  # type: ignore[arg-type]
    records, line = [], 0
    with contextlib.suppress(csv.Error):  # a very long field: what came before it will do
        for cells in itertools.islice(reader, _MOST_RECORDS):
            if any(cell.strip() for cell in cells):
                records.append(_Record(line, reader.line_num, cells))
            line = reader.line_num
    if len(records) > 2 and len(text) >= SNIFFED_BYTES:
        records.pop()  # it may have been cut
    if not records:
        return None
    wanted = {folded(part) for name in options.column_names() for part in (name, *name.split(","))}
    top = records[:_MOST_TITLE_LINES] if options.header is not False else []
    named = [
        i
        for i, record in enumerate(top)
        if any(folded(cell) in wanted and not cell.strip().isdigit() for cell in record.cells)
    ]
    # On a tie the later records win, since titles come first.
    after = records[named[0] + 1 :] if named else records
    width = Counter(len(record.cells) for record in reversed(after or records)).most_common(1)[0][0]
    if named:
        # A title may be the very word that names a column.
        start = next((i for i in named if len(records[i].cells) == width > 1), named[0])
        start = named[0] if len(records[named[0]].cells) > 1 else start
        n_names = len(records[start].cells)
        fits = (
            n_names > 1
            and abs(n_names - width) == 1
            and (n_names < width or not records[start].cells[-1])
        )
        return _Reading(delimiter, records, start, width if fits else n_names, True)
    return _Reading(delimiter, records, _first_of_table(records, width), width, False)


def _first_of_table(records: list[_Record], width: int) -> int:
    def is_title(cells: list[str]) -> bool:
        if any(map(is_number, cells)):
            return False  # a row with cells missing, which must be refused
        return width > 1 and (len(cells) < width - 1 or not any(c.strip() for c in cells[1:]))

    top = records[: min(_MOST_TITLE_LINES, len(records))]
    start = next((i for i, record in enumerate(top) if not is_title(record.cells)), 0)
    # Of several lines of words above the first number, only the last can be the header.
    has_value = [
        any(is_number(c) or (c.strip() and c.strip().lower() in MISSING) for c in r.cells)
        for r in top
    ]
    if True in has_value[start:] and all(has_value[has_value.index(True, start) :]):
        start = max(start, has_value.index(True, start) - 1)
    return start


def _is_more_than_a_title(cells: list[str]) -> bool:
    return sum(bool(cell.strip()) for cell in cells) > 1 and not cells[0].startswith("#")


def _is_header(
    name: str, cells: list[str], following: list[list[str]], options: ReadOptions
) -> bool:
    if not all(part.isdigit() for name in options.column_names() for part in name.split(",")):
        return True  # the error for the unknown name will list it
    filled = [cell.strip() for cell in cells if cell.strip().lower() not in MISSING]
    numeric = [is_number(cell) for cell in cells]
    next_numeric = [is_number(cell) for cell in following[0]] if following else []
    if not any(numeric):
        result, is_sure = True, any(next_numeric) or not following
    elif not all(map(is_number, filled)):
        result = numeric != next_numeric
        is_sure = not result
    else:
        # pandas numbers unnamed columns from 0. Years and wavelengths ascend too.
        whole = [int(cell) for cell in filled if cell.isdigit() and cell.isascii()]
        rows_are_whole = all(c.strip().isdigit() for row in following for c in row if is_number(c))
        is_counted = len(filled) > 1 and whole == list(range(len(filled)))
        result = is_counted and (len(filled) > 2 or not rows_are_whole or not cells[0])
        ascends = len(whole) == len(filled) > 2 and whole == sorted(set(whole))
        is_sure = not is_counted and (rows_are_whole or not ascends)
    if not is_sure:
        taken, option = ("a header", "--no-header") if result else ("a row", "--header")
        warn(f"{name}: the first line was taken as {taken}. If it is not, give {option}")
    return result
