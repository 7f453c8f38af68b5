"""CSV and TSV, a chunk at a time."""

import itertools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ..._base.notices import warn
from ..._embedders.batch import Batch
from ..column_names import folded
from ..source import Source
from ..streams.text import TextStream
from ..tables.table import Table, columns_for
from .cells import CsvCells, Spelling
from .doubts import Doubts
from .header import Hints
from .layout import OPEN_QUOTE, Layout, find_layout
from .records import LONGEST_RECORD, Dialect, Records, split, with_content

_MOST_ROWS = 2**17


class _Refused(Exception):
    """The one argument says what is wrong with the record after those already yielded."""


def read(source: Source) -> Iterator[Batch]:
    name, stream, hints = source.name, source.text, _hints(source)
    if (layout := find_layout(stream, hints)) is None:
        return
    table = Table(source, [(column,) for column in layout.names])
    places, last = table.columns.places, len(layout.names) - 1
    if ignores_last := hints.all_are_numbers and layout.ends_bare and last in places:
        places.remove(last)
    ignores_last |= layout.is_header_short and last not in {*table.needed, *table.dropped}
    spelling, doubts = Spelling(layout, hints.decimal), Doubts(name, layout)
    # Empty cells are how a record with no fields is written, or in a single column a null text.
    keeps_blanks = table.columns.may_be_absent or (not last and hints.any_text_fits)
    try:
        for text, records in _full_width_records(stream, layout):
            is_row = (records.widths == last + 1) & (keeps_blanks | records.has_a_cell)
            doubts.look_at(text, records, is_row)
            firsts = records.first_cells[:-1][is_row]
            if ignores_last and (is_filled := _has_content(records, firsts + last)).any():
                cause = "it is filled, and the first rows left it empty"
                raise table.bad_cell(int(is_filled.argmax()), last, cause)
            if len(firsts):
                yield table.batch(CsvCells(_flat(records), firsts, spelling, doubts), len(firsts))
    except _Refused as fault:
        raise table.bad_cell(0, None, fault.args[0]) from None
    doubts.report()
    if spelling.may_be_thousands:
        warn(f"{name}: numbers such as 1.234 were taken as decimals. If not, give `decimal=','`")


def _hints(source: Source) -> Hints:
    options, columns = source.options, columns_for(source.options)
    partitions = set(map(folded, source.partitions))  # which the header will not have
    entries = (entry.split(",") for entry in [*options.keep, *options.drop])
    own = ([part for part in parts if folded(part) not in partitions] for parts in entries)
    return Hints(
        [*options.embedded_names(), *(",".join(parts) for parts in own if parts)],
        options.embedded_names(),
        columns.takes_the_rest,
        columns.takes_any_text,
        options.delimiter or ("\t" if options.format == "tsv" else None),
        options.decimal,
        options.header,
        options.quotes,
    )


def _full_width_records(stream: TextStream, layout: Layout) -> Iterator[tuple[bytes, Records]]:
    """Yields records that have the table's width or are blank, with the text that they lie in."""
    dialect, width = layout.dialect, len(layout.names)
    text, start, least = b"", layout.start, 0
    waiting: list[bytes] = []
    for chunk in itertools.chain((chunk for chunk, _ in stream.checked_chunks()), [None]):
        waiting.append(chunk or b"")
        # A record that outgrows its chunk is tried again once there is twice as much.
        if chunk is not None and sum(map(len, waiting)) < max(least, start):
            continue
        text = b"".join(filter(None, waiting))
        waiting.clear()
        while True:
            records = split(text, start, chunk is None, dialect, _MOST_ROWS)
            n_sound = _count_before_ragged(records, width)
            if n_sound < len(records.widths):
                sound = split(text, start, True, dialect, n_sound)
                yield text, sound
                start, dialect = (
                    int(sound.starts[-1]),
                    dialect._replace(backslashes=sound.backslashes),
                )
                records = _with_backslashes(text, start, chunk is None, dialect, layout)
            if records.is_too_wide:
                raise _Refused(_ragged("over a million", layout))
            if not len(records.widths):
                break
            yield text, records
            start, dialect = (
                int(records.starts[-1]),
                dialect._replace(backslashes=records.backslashes),
            )
        waiting, start = [text[start:]], 0
        least = min(2 * len(waiting[0]), LONGEST_RECORD + 1)
        if waiting[0] and (chunk is None or len(waiting[0]) > LONGEST_RECORD):
            limit = "" if chunk is None else ". A record may have 256 MiB"
            raise _Refused(OPEN_QUOTE + limit)


def _count_before_ragged(records: Records, width: int) -> int:
    """Counts the records before the first that has content and the wrong width."""
    is_off = records.widths != width
    ragged = (number for number in with_content(records) if is_off[number]) if is_off.any() else ()
    return next(iter(ragged), len(is_off))


def _with_backslashes(
    text: bytes, start: int, is_last: bool, dialect: Dialect, layout: Layout
) -> Records:
    """Reads a record of the wrong width again, in case \\" was taken for the end of a cell. Returns
    that record, or no records if the text ends first. Raises _Refused if the width is still
    wrong."""
    retried = split(text, start, is_last, dialect._replace(backslashes=True), 1)
    is_cut = not len(retried.widths) and not is_last and not retried.is_full
    if is_cut or retried.widths.tolist() == [len(layout.names)]:
        return retried
    raise _Refused(_ragged(split(text, start, True, dialect, 1).widths[0], layout))


def _ragged(n_cells: object, layout: Layout) -> str:
    return (
        f"its cells number {n_cells}, and not {len(layout.names)}, with "
        f"{layout.dialect.delimiter!r} taken as the separator (`delimiter` names another)"
    )


def _has_content(records: Records, cells: np.ndarray) -> np.ndarray:
    found = records.offsets[cells + 1] > records.offsets[cells]
    found[found] = [bool(records.cells(c, c + 1)[0].strip()) for c in cells[found].tolist()]
    return found


def _flat(records: Records) -> pa.Array:
    validity = np.packbits(records.is_filled, bitorder="little")
    buffers = [pa.py_buffer(part) for part in (validity, records.offsets, records.data)]
    return pa.Array.from_buffers(pa.string(), len(records.is_filled), buffers)
