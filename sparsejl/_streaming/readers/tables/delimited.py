"""CSV and TSV, a chunk at a time."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...._base.notices import warn
from ...batch import Batch
from .. import text
from ..compression import Counted
from ..csv_layout import SNIFFED_BYTES, Layout, find_layout, squeezed, tidied
from ..options import ReadOptions
from .cells import Spelling, as_floats
from .table import Shards, Table

_LONGEST_RECORD = 2**28
_BYTES_A_COLUMN = 2**11
_LARGEST_CHUNK = 2**24
_OPEN_QUOTE = "a quote that opens here is never closed. If quotes are plain text, give --no-quotes"


class _Parsed(NamedTuple):
    columns: list[Any]
    is_empty: np.ndarray  # for each row
    unfinished: bytes  # the last record, if the chunk ended inside its quotes
    ragged: Any  # the first record with a wrong number of cells, which ends `columns`


def read_delimited(
    source: Counted, chunks: Iterator[bytes], options: ReadOptions, shards: Shards
) -> Iterator[Batch]:
    name = source.name
    pieces = (
        tidied(text.without_end_mark(chunk)) for chunk, _ in text.checked_chunks(name, chunks)
    )
    head = b""
    while len(head) < SNIFFED_BYTES and (piece := next(pieces, None)) is not None:
        head += piece
    layout = find_layout(name, head, options)
    if layout is None:
        if next(pieces, None) is not None or head.strip(b' \t\n,;|"'):
            raise ValueError(
                f"{name}: no table starts it. If quotes are plain text, give --no-quotes"
            )
        return
    *above, head = head.split(b"\n", layout.n_lines_above)
    spelling = Spelling(layout.delimiter, options.decimal)
    table = Table(name, layout.names, options, shards, spelling)
    doubts = _Doubts(name, layout, above[-1] if layout.has_header else b"")
    # Each column costs some time for each chunk, so a wide table takes larger ones.
    worthwhile = min(_BYTES_A_COLUMN * (len(layout.names) - 1000), _LARGEST_CHUNK)
    done, waiting, least = 0, b"", worthwhile
    for piece in itertools.chain([head], pieces, [None]):
        waiting += piece or b""
        # A record that outgrows its chunk is tried again once there is twice as much.
        if not waiting or (piece is not None and len(waiting) < least):
            continue
        parsed = _parse(squeezed(waiting) if layout.delimiter == " " else waiting, layout, options)
        doubts.look_at(waiting, parsed)
        waiting, least = parsed.unfinished, max(worthwhile, 2 * len(parsed.unfinished))
        if not parsed.is_empty.all():
            batch = table.batch(_needed(parsed, table, layout), source.position - done)
            if table.is_numeric:
                doubts.add_up(batch.content)
            yield batch
            done = source.position
        if parsed.ragged is not None:
            cells = f"its cells number {parsed.ragged.actual_columns}, and not {len(layout.names)}"
            advice = f"with {layout.delimiter!r} taken as the separator (--delimiter names another)"
            raise table.bad_cell(0, None, f"{cells}, {advice}")
        if waiting and (piece is None or len(waiting) > _LONGEST_RECORD):
            raise table.bad_cell(0, None, _OPEN_QUOTE)
    doubts.report()
    if spelling.may_be_thousands:
        warn(f"{name}: numbers such as 1.234 were taken as decimals. If not, give --decimal ,")


def _parse(chunk: bytes, layout: Layout, options: ReadOptions) -> _Parsed:
    """Only a parser can tell whether a chunk ends inside quotes. So a probe follows it, with a
    closing quote and too many cells, and the record that Arrow refuses shows where it began."""
    width, refused = len(layout.names), []
    probe = b'\1"' + layout.delimiter.encode() * width

    def note(record: Any) -> str:
        refused.append(record)
        return "skip"

    names = [str(place) for place in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(chunk + probe + b"\n"),
        pyarrow.csv.ReadOptions(
            use_threads=False, block_size=len(chunk) + width + 9, column_names=names
        ),
        pyarrow.csv.ParseOptions(
            delimiter=layout.delimiter,
            quote_char='"' if options.quotes else False,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=note,
        ),
        pyarrow.csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    unfinished = refused.pop().text.encode()[: -len(probe)]
    ragged = None
    for n_before, record in enumerate(refused):
        if record.text.strip(f" \t{layout.delimiter}"):
            ragged, table = record, table.slice(0, record.number - 1 - n_before)
            break
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    is_empty = np.full(len(table), all(column.null_count for column in columns))
    for column in columns if is_empty.any() else ():
        is_empty &= as_floats(pc.is_null(column)) > 0
    return _Parsed(columns, is_empty, unfinished, ragged)


def _needed(parsed: _Parsed, table: Table, layout: Layout) -> dict[int, Any]:
    columns = {place: parsed.columns[place] for place in (*table.content, *table.kept.values())}
    if parsed.is_empty.any():
        is_filled = pa.array(~parsed.is_empty)
        columns = {place: column.filter(is_filled) for place, column in columns.items()}
    if layout.is_padded:
        columns = {place: pc.utf8_trim(column, ' "') for place, column in columns.items()}
    return columns


class _Doubts:
    """What is legal CSV, but may have lost or shifted rows."""

    def __init__(self, name: str, layout: Layout, header: bytes) -> None:
        self._name, self._layout = name, layout
        self._header = header if len(layout.names) > 1 else b""
        self._has_rows = self._repeats_header = self._has_joined_lines = False
        self._n_empty = self._n_empty_at_end = self._n_rows = 0
        self._sums = self._last_row = np.zeros(1)

    def add_up(self, rows: Any) -> None:
        with np.errstate(all="ignore"):
            self._sums, self._last_row = self._sums + rows.sum(axis=0), rows[-1].copy()
        self._n_rows += len(rows)

    def look_at(self, chunk: bytes, parsed: _Parsed) -> None:
        filled, is_empty = np.flatnonzero(~parsed.is_empty), parsed.is_empty
        if len(filled):
            self._n_empty += self._n_empty_at_end + int(
                is_empty[0 if self._has_rows else filled[0] : filled[-1]].sum()
            )
            self._has_rows, self._n_empty_at_end = True, len(is_empty) - 1 - int(filled[-1])
        elif self._has_rows:
            self._n_empty_at_end += len(is_empty)
        if self._header:
            self._repeats_header |= any(
                start + self._header + b"\n" in chunk for start in (b"\n", b"\xef\xbb\xbf")
            )
        if b'"' in chunk and (n_separators := len(self._layout.names) - 1):
            n_lines, delimiter = text.count_lines(chunk), self._layout.delimiter.encode()
            if n_lines > len(is_empty) + parsed.unfinished.count(b"\n"):
                lines = (found[0] for found in re.finditer(rb"[^\n]+", chunk))
                self._has_joined_lines |= all(
                    line.count(delimiter) == n_separators for line in lines
                ) and (
                    chunk.count(delimiter)
                    > n_separators * len(is_empty) + parsed.unfinished.count(delimiter)
                )

    def report(self) -> None:
        last = self._last_row
        if (
            self._n_rows > 2
            and np.count_nonzero(last) > 1
            and np.allclose(self._sums / 2, last, 1e-4, 0)
        ):
            warn(f"{self._name}: the last row is the sum of the others, and was embedded as a row")
        if self._n_empty:
            advice = '. An empty text is written ""' if len(self._layout.names) == 1 else ""
            warn(f"{self._name}: skipped {self._n_empty:,} empty rows between others{advice}")
        if self._repeats_header:
            warn(f"{self._name}: the header stands again further down, where it was read as a row")
        if self._has_joined_lines:
            warn(
                f"{self._name}: quotes join lines that each look like a row. If quotes are plain "
                "text here, give --no-quotes"
            )
