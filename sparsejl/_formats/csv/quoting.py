"""Where a CSV's quoted cells lie, and so where its lines end.

Here a line is a title, the header or a row. A line break within quotes does not end it.
"""

import itertools
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

MOST_COLUMNS = 2**20
NO_DELIMITER = "\x1f"  # for a table of one column


class Dialect(NamedTuple):
    delimiter: str
    quotes: bool = True
    backslashes: bool = False  # a quote is written \" and not "", as by Spark
    is_padded: bool = False  # spaces follow each delimiter
    cr_ends_lines: bool = False


class Line(NamedTuple):
    cells: list[str]  # without their quotes and outer spaces
    text: bytes
    end: int


@cache
def _quoted_cell(dialect: Dialect) -> re.Pattern[bytes]:
    """The groups are a cell's content, its closing quote, and anything wrong after that."""
    mark = re.escape(dialect.delimiter)
    breaks = r"\r\n" if dialect.cr_ends_lines else r"\n"
    opening = rf'"(?<![^{mark}{breaks}]")'
    if dialect.is_padded:
        opening = rf'(?:(?<![^{breaks}])|(?<={mark}) *+)"'
    content = r'(?:[^"\\]++|\\.?)*+' if dialect.backslashes else r'(?:[^"]++|"")*+'
    lone_cr = "" if dialect.cr_ends_lines else r"|\r++(?!\n|\Z)"
    rest = rf'("?)(?:(?!{mark}) )*+((?:[^{mark}\r\n]++{lone_cr})*+)'
    return re.compile(f"(?s){opening}({content}){rest}".encode() if dialect.quotes else b"(?!)")


def masked(text: bytes, dialect: Dialect) -> bytes:
    """Blots out the quoted cells, so that each delimiter or line break left is a real one."""
    if not dialect.quotes or b'"' not in text:
        return text
    return _quoted_cell(dialect).sub(_blot, text)


def _blot(cell: re.Match[bytes]) -> bytes:
    return bytes(cell.end() - cell.start(1) + 1).rjust(len(cell[0]))  # which leaves any padding


def whole_lines(text: bytes, dialect: Dialect) -> bytes:
    mask = masked(text, dialect)
    last_cr = mask.rfind(b"\r", 0, -1) if dialect.cr_ends_lines else -1  # not half of a CRLF
    return text[: 1 + max(mask.rfind(b"\n"), last_cr)]


def quoted_cells(text: bytes, dialect: Dialect, start: int = 0) -> Iterator[re.Match[bytes]]:
    may_have_any = dialect.quotes and text.find(b'"', start) >= 0
    return _quoted_cell(dialect).finditer(text, start) if may_have_any else iter(())


def is_sound(cell: re.Match[bytes]) -> bool:
    """Whether a cell that starts with a quote ends with one."""
    return bool(cell[2]) and not cell[3]


def first_bad_cell(text: bytes, dialect: Dialect) -> re.Match[bytes] | None:
    return next(itertools.filterfalse(is_sound, quoted_cells(text, dialect)), None)


def with_its_escapes(dialect: Dialect, text: bytes, is_whole: bool) -> Dialect:
    """Backslashes escape quotes if that leaves none astray, and doubling them leaves some."""

    def is_neat(dialect: Dialect) -> bool:
        lines = text if is_whole else whole_lines(text, dialect)
        return not first_bad_cell(lines, dialect) and b'"' not in masked(lines, dialect)

    escaped = dialect._replace(backslashes=True)
    may_be = dialect.quotes and not dialect.backslashes and b'\\"' in text
    return escaped if may_be and not is_neat(dialect) and is_neat(escaped) else dialect


def lines_of(text: bytes, dialect: Dialect) -> Iterator[Line]:
    mask, mark = masked(text, dialect), dialect.delimiter.encode()
    line = rb"[^\r\n]*+(?:\r\n?|\n)|.+" if dialect.cr_ends_lines else rb"[^\n]*+\n|.+"
    for found in re.finditer(line, mask):
        whole = text[found.start() : found.end()]
        if whole == found[0]:
            cells = whole.decode(errors="replace").split(dialect.delimiter, MOST_COLUMNS + 1)
        else:
            cells, at = [], 0
            for size in map(len, found[0].split(mark, MOST_COLUMNS + 1)):
                cells.append(whole[at : at + size].decode(errors="replace"))
                at += size + 1
        cells = list(map(str.strip, cells))
        cells = (list(filter(None, cells)) or [""]) if mark == b" " else cells
        yield Line(list(map(_unquoted, cells)) if whole != found[0] else cells, whole, found.end())


def _unquoted(cell: str) -> str:
    return re.sub(r'["\\]"', '"', cell[1:-1]).strip() if cell.startswith('"') else cell


def _with_doubled_quotes(cell: bytes) -> bytes:
    return b"\\".join([part.replace(b'\\"', b'""') for part in cell.split(b"\\\\")])


def standard(text: bytes, dialect: Dialect) -> bytes:
    """Rewrites whole lines as Arrow reads them: with doubled quotes, no padding, and no bare CR.

    Arrow's own escapes would not do, since Spark leaves the backslashes of a bare cell alone.
    """
    parts = _quoted_cell(dialect).split(text) if dialect.quotes and b'"' in text else [text]
    cells = parts[1::4]
    if dialect.backslashes:
        cells = list(map(_with_doubled_quotes, cells))
    # Each quoted cell stands aside as a byte that no checked text has, nor a `spoiled` one.
    outside, mark = b"\xfc".join(parts[::4]), re.escape(dialect.delimiter).encode()
    if outside.count(b"\xfc") > len(cells):
        return standard(text.replace(b"\xfc", b"\xff\xfe\xfd\x8f\x8c"), dialect)
    # Most files need only the plain replacements, which are many times as fast as the patterns.
    if b"\r" in (outside := outside.replace(b"\r\n", b"\n")):
        outside = re.sub(rb"\r" if dialect.cr_ends_lines else rb"\r+\n", b"\n", outside)
    if dialect.delimiter == " ":
        if b"  " in b" " + outside.replace(b"\n", b" "):
            outside = re.sub(rb"(?m)^ +| +$|(?<= ) +", b"", outside)
    elif dialect.is_padded:
        padded = f"{dialect.delimiter} ".encode()
        if padded in (outside := outside.replace(padded, padded[:1])):
            outside = re.sub(rb"(?<=%b) +" % mark, b"", outside)
    if b"\r" in outside or (not dialect.quotes and b'"' in outside):
        bare = rb'(?<![^%b\n])[^%b\n\r"]*+[\r"][^%b\n]*+' % (mark, mark, mark)
        outside = re.sub(bare, lambda cell: b'"%b"' % cell[0].replace(b'"', b'""'), outside)
    first, *others = outside.split(b"\xfc")
    return b"".join([first, *(b'"%b"%b' % pair for pair in zip(cells, others, strict=True))])
