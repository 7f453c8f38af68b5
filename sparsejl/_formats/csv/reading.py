"""CSV and TSV, a chunk at a time and on threads."""

import codecs
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..._arrays.arrow_columns import from_numpy, nulls_of, values_of
from ..._arrays.faults import BadCell
from ..._base.names import folded
from ..._base.notices import warn
from ..._base.numbers import is_number, quote
from ..._base.wording import option
from ..._native.parse.line_ends import count_lines
from ..._native.parse.utf8 import is_utf8
from ..bad_rows import BadRow, how_to_skip
from ..batch import Batch
from ..source import Source
from ..tables.advice import ROWS_FOR_ADVICE
from ..tables.table import Table
from . import quoting
from .categories import first_null
from .chunks import Chunks
from .header import MOST_COMPARED, is_word
from .layout import Layout, find_layout
from .numbers import Numbers, is_no_number, may_have_words

_MANY_COLUMNS = 64  # from here on, Arrow's cost for each column outweighs that for its cells


class _Cells(NamedTuple):
    columns: dict[int, pa.Array]
    numbers: pa.Array | None  # the cells of the columns of numbers
    n_rows: int
    skipped: tuple[str, ...] = ()  # what each line was that is no row
    null: str | None = None  # names a category that may be a missing value
    bad: tuple[BadRow, ...] = ()


def read(source: Source) -> Iterator[Batch]:
    if (layout := find_layout(source)) is None:
        return
    spare = len(layout.names) - 1 if layout.ends_bare else None
    paths, first = [(name,) for name in layout.names], layout.rows[:ROWS_FOR_ADVICE]
    cells_below = zip(layout.names, zip(*(row.cells for row in first), strict=False), strict=False)
    sample = {name: [*filter(is_word, below)] for name, below in islice(cells_below, MOST_COMPARED)}
    table = Table(source, paths, spare=spare, texts={*paths}, sample=sample)
    parser, numbers = _Parser(source, layout, table), Numbers(source, layout, table.numeric)
    skipped, null = Counter[str](), None
    with table.naming_cells():
        for cells in source.pipeline.map(parser.parse, Chunks(source, layout), lambda c: len(c[0])):
            for line, cause in cells.bad:
                source.bad_rows.add(line, cause)
            skipped.update(cells.skipped)
            null = null or cells.null
            if cells.n_rows:
                with table.naming_cells(table.numeric):
                    rows = cells.numbers and numbers.read(cells.numbers, cells.n_rows, parser.order)
                yield table.batch(cells.columns, cells.n_rows, numbers=rows, has_own_breaks=True)
    numbers.warn_of_totals()
    for what, count in sorted(skipped.items()):
        warn(f"{source.name}: skipped {count:,} {what}")
    if null:
        advice = "If it is a missing value, save those as empty cells"
        warn(f"{source.name}: {null} was read as one category. {advice}")


class _Parser:
    """Splits one file's chunks into cells, on any thread."""

    def __init__(self, source: Source, layout: Layout, table: Table) -> None:
        options = self._options = source.options
        self._stream = source.text
        self._layout, self._table, self._width = layout, table, len(layout.names)
        self._dialect = quoting.Dialect(layout.dialect.delimiter)
        self._is_wide = len(table.numeric) >= _MANY_COLUMNS
        self.order: Literal["C", "F"] = "C" if self._is_wide else "F"
        stored = [at for at in table.embedded if at < self._width]
        self._first = next(iter(stored or table.needed), 0)
        self._categorical = [at for at in stored if options.fields and at not in table.numeric]
        marks = options.marks_of_fields()
        fields = zip(table.embedded, options.categorical, strict=False)
        self._split_at_commas = {at for at, field in fields if marks.get(field) == ","}
        # Elsewhere a late value in the last column is neither left out nor a sign of a shift.
        is_short = layout.header is not None and len(layout.header.cells) < self._width
        self._checks_spare = table.ignores_spare and (options.wants_numbers or is_short)
        as_text = {*table.needed} - {*table.numeric} | {*table.kept_from_file, self._first}
        self._as_text = [*as_text, *[self._width - 1] * self._checks_spare]
        # Empty cells are how a record with no fields is written, or in one column a null text.
        self._keeps_empty = bool(options.fields or (options.text_column and self._width == 1))
        # A header of one word, or of numbers, is no different from a row.
        self._is_like_a_row = self._width == 1 or all(map(is_number, layout.names))
        is_headed = not self._is_like_a_row or options.header is None
        self._header = list(map(folded, layout.header.cells)) if layout.header and is_headed else []
        cells = (
            layout.header.text.strip().split(layout.dialect.delimiter.encode())
            if layout.header
            else []
        )
        cells += [name.encode() for name in layout.names]
        cells += [case(c) for c in cells for case in (bytes.lower, bytes.upper, bytes.title)]
        self._headings = {mark + c for c in cells if c for mark in (b"", codecs.BOM_UTF8)}

    def parse(self, chunk: tuple[memoryview, int]) -> _Cells:
        text, first_line = chunk
        try:
            cells = self._split(text)
            is_tidy = not (self._may_have_empty_rows(cells, text) or self._may_have_header(cells))
        except pa.ArrowInvalid:
            is_tidy = False
        if is_tidy and self._options.skips_bad_rows:
            is_tidy = is_utf8(text) and not (cells.numbers and may_have_words(cells.numbers))
        if not is_tidy:
            rows, skipped, bad = self._only_rows(bytes(text), first_line)
            cells = self._split(memoryview(rows)) if rows else _Cells({}, None, 0)
            cells = cells._replace(skipped=skipped, bad=bad)
        if cells.n_rows and self._checks_spare:
            for row, cell in enumerate(
                cells.columns[self._width - 1].view(pa.binary()).to_pylist()
            ):
                if cell and cell.strip():
                    advice = f"Name it in the header, or give {option('drop', str(self._width))}"
                    cause = f"it is filled, and the first rows left it empty. {advice}"
                    raise BadCell(row, self._width - 1, cause)
        has_decimal_commas = self._dialect.delimiter == ";" or self._options.decimal == ","
        for at in self._categorical if cells.n_rows else ():
            commas = has_decimal_commas and at not in self._split_at_commas
            if (null := first_null(cells.columns[at], at, commas)) and not cells.null:
                cells = cells._replace(null=f"{quote(null)} in column {self._layout.names[at]!r}")
        return cells

    def _split(self, text: memoryview) -> _Cells:
        if self._is_wide:
            return self._split_wide(text)
        wanted = sorted({*self._as_text, *self._table.numeric})
        columns = _read_csv(text, self._dialect.delimiter, self._width, wanted)
        numbers = [columns[at] for at in self._table.numeric]
        return _Cells(
            columns, pa.concat_arrays(numbers) if numbers else None, len(columns[wanted[0]])
        )

    def _split_wide(self, text: memoryview) -> _Cells:
        """Puts each cell on a line of its own, so that Arrow sees one long column."""
        mask = np.frombuffer(quoting.masked(bytes(text), self._dialect), np.uint8)
        ends = np.flatnonzero((mask == ord(self._dialect.delimiter)) | (mask == ord("\n")))
        firsts = np.arange(0, len(ends), self._width)
        if not np.array_equal(np.flatnonzero(mask[ends] == ord("\n")), firsts + self._width - 1):
            raise pa.ArrowInvalid("a line has another width")
        (lines := np.array(text))[ends] = ord("\n")
        flat = _read_csv(lines.data, self._dialect.delimiter, 1, [0])[0]
        columns = {at: flat.take(from_numpy(firsts + at)) for at in self._as_text}
        if self._table.numeric != list(range(self._width)):
            flat = flat.take(from_numpy((firsts[:, None] + self._table.numeric).ravel()))
        return _Cells(columns, flat, len(firsts))

    def _may_have_empty_rows(self, cells: _Cells, text: memoryview) -> bool:
        if self._keeps_empty or not cells.n_rows or not nulls_of(cells.columns[self._first]).any():
            return False
        return b"\n" + self._dialect.delimiter.encode() * (self._width - 1) in b"\n" + text

    def _may_have_header(self, cells: _Cells) -> bool:
        """Files that were joined, or appended to, have a header each."""
        if not self._header or not cells.n_rows:
            return False
        offsets = values_of(column := cells.columns[self._first], np.int32, 1)
        data = np.frombuffer(column.buffers()[2] or b"\0", np.uint8)
        rows = np.flatnonzero(np.isin(np.diff(offsets), list({*map(len, self._headings)})))
        rows = rows[np.isin(data[offsets[rows]], list({name[0] for name in self._headings}))]
        return any(data[offsets[r] : offsets[r + 1]].tobytes() in self._headings for r in rows)

    def _only_rows(
        self, text: bytes, number: int
    ) -> tuple[bytes, tuple[str, ...], tuple[BadRow, ...]]:
        """Takes out the lines that are no rows, and any bad rows that are to be skipped. `number`
        is that of the first line."""
        rows, skipped, bad = list[bytes](), [], []
        for cells, line, _ in quoting.lines_of(text, self._dialect):
            is_even = len(cells) == self._width
            if not any(cells) and b'"' not in line and not (is_even and self._keeps_empty):
                skipped += ["empty rows"] * is_even
            elif self._is_header(cells, len(rows)):
                skipped.append("repeats of the header")
            elif not (cause := self._fault(cells)):
                if self._options.skips_bad_rows:  # or else its chunk was checked
                    self._stream.check(line, number)
                rows.append(line)
            elif self._options.skips_bad_rows:
                bad.append((number, cause))
            else:
                raise BadCell(len(rows), None, f"{cause}. {how_to_skip()}")
            number += count_lines(line)
        mask = quoting.masked(text, self._dialect) if bad else b""
        if b'"' in mask and mask.count(b"\n") < text.count(b"\n"):
            raise ValueError(
                f"{self._stream.name}, line {bad[0][0]}: it is broken, and a stray quote near it "
                "may end a cell with line breaks, so nothing shows where its row starts"
            )
        return b"".join(rows), tuple(skipped), tuple(bad)

    def _fault(self, cells: list[str]) -> str | None:
        if len(cells) != self._width:
            return (
                f"its cells number {len(cells)}, and not {self._width}, with "
                f"{self._dialect.delimiter!r} taken as the separator ({option('delimiter')} "
                "names another)"
            )
        for at in self._table.numeric if self._options.skips_bad_rows else ():
            if is_no_number(cells[at]):
                return f"{quote(cells[at])} in column {self._layout.names[at]!r} is not a number"
        return None

    def _is_header(self, cells: list[str], row: int) -> bool:
        if len(cells) != len(self._header) or folded(cells[-1]) not in self._header:
            return False
        if sorted(names := list(map(folded, cells))) != sorted(self._header):
            return False
        if self._is_like_a_row:
            if names != self._header:
                return False
            advice = f"Remove it, or give {option('header', True)} to read it as a row"
            raise BadCell(row, None, f"it may be the header again. {advice}")
        if names != self._header:
            raise BadCell(
                row, None, "it is the header again, in another order: save each part apart"
            )
        return True


def _read_csv(text: memoryview, mark: str, width: int, wanted: list[int]) -> dict[int, pa.Array]:
    """An empty cell is null, unless it is quoted."""
    names = list(map(str, wanted))
    table = pyarrow.csv.read_csv(
        pa.BufferReader(text),
        pyarrow.csv.ReadOptions(
            use_threads=False, block_size=len(text) + 1, column_names=list(map(str, range(width)))
        ),
        pyarrow.csv.ParseOptions(
            delimiter=mark, newlines_in_values=True, ignore_empty_lines=width > 1
        ),
        pyarrow.csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            include_columns=names,
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    arrays = (c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns)
    return dict(zip(wanted, arrays, strict=True))
