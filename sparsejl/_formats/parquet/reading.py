"""Parquet, some rows at a time.

Nothing here asks pyarrow about one column of a row group. On a damaged footer, that call aborts
Python, where reading the column raises as it should.
"""

import contextlib
import itertools
from collections.abc import Iterator
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from ..._base import limits
from ..._places.local import LocalPath
from ..._places.place import OpenFile, Place, Stamp
from ..batch import Batch
from ..output_names import COLUMNS_KEY, SEED_KEY
from ..source import Source
from ..tables.table import Table
from ..tables.typed_columns import (
    columns_at,
    in_slices,
    naming_damage,
    stored_path,
    table_of,
    type_at,
)
from .kept_types import KeptTypes

_BYTES_AT_A_TIME = 2 * limits.MIB
_MOST_ROWS, _FEWEST_ROWS_OF_NUMBERS = 2**13, 64
# A footer gives only a mean length. Long texts may lie together, or be stored once for many rows.
_MOST_LONG_ROWS = 64
_LOCAL_BUFFER, _REMOTE_BUFFER = limits.MIB, 8 * limits.MIB  # for each column
_WORTH_FETCHING_WHOLE = 128 * limits.MIB


def read(source: Source) -> Iterator[Batch]:
    with contextlib.ExitStack() as stack:
        opened = source.file
        if not opened.stream.seekable():
            opened = opened._replace(path=stack.enter_context(source.on_disk()))
        stack.enter_context(naming_damage(source.name, "Parquet"))
        metadata = pq.read_metadata(native := stack.enter_context(_arrow_file(opened)))
        groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
        n_rows = sum(group.num_rows for group in groups)
        if metadata.num_rows not in (0, n_rows):  # some writers leave that count at 0
            raise pa.ArrowInvalid(f"it declares {metadata.num_rows:,} rows, and has {n_rows:,}")
        source.wanted.expect_rows(n_rows)
        most = _LOCAL_BUFFER if opened.path else _REMOTE_BUFFER
        are_small = all(group.total_byte_size <= _WORTH_FETCHING_WHOLE for group in groups)
        opening = partial(
            pq.ParquetFile,
            native,
            metadata=metadata,
            # With a buffer and no pre-buffering, Arrow streams a row group of any size.
            pre_buffer=are_small and not opened.path,
            buffer_size=max(2**12, min(most, limits.BAND_BYTES // max(1, metadata.num_columns))),
            page_checksum_verification=True,
        )
        table = table_of(source, (file := opening()).schema_arrow)
        kept, row_share = KeptTypes(source, table, file, opening), native.size() / max(1, n_rows)
        for number, group in enumerate(groups):
            expected = table.n_rows + group.num_rows
            for columns, height in (
                _parts(source, kept.file, table, number) if group.num_rows else ()
            ):
                yield from in_slices(table, kept.checked(columns), height, height * row_share)
            if table.n_rows != expected:
                raise pa.ArrowInvalid("a row group does not hold the rows that it declares")


def _arrow_file(file: OpenFile) -> pa.NativeFile:
    file.stop_reading_ahead()  # which would fetch other columns
    return pa.OSFile(file.path) if file.path else pa.PythonFile(file.stream, "r")


def _parts(
    source: Source, file: pq.ParquetFile, table: Table, number: int
) -> Iterator[tuple[dict[int, pa.Array], int]]:
    """Yields a row group's columns in parts of bounded bytes, though Arrow can bound only rows."""
    group, schema, options = file.metadata.row_group(number), file.schema_arrow, source.options
    paths = {at: table.paths[at] for at in table.needed}
    # Arrow would copy a categorical column's dictionary into every part, so it is read whole.
    stored = {at: stored_path(schema, path) for at, path in paths.items()}
    kinds = {at: type_at(schema, path) for at, path in stored.items()}
    coded = {at: paths.pop(at) for at, kind in kinds.items() if pa.types.is_dictionary(kind)}
    whole = {}
    if coded:
        part = file.read_row_group(number, list(map(".".join, coded.values())), use_threads=False)
        whole = columns_at(part.combine_chunks().to_batches()[0], coded)
    read = partial(file.iter_batches, row_groups=[number], use_threads=False)
    read = partial(read, columns=[".".join(stored[at]) for at in paths])
    row_bytes = max(8 * len(paths), group.total_byte_size // group.num_rows, 1)
    if options.vector_column is not None:  # a list of zeros takes no room in the file
        row_bytes = max([row_bytes, *(first.nbytes for first in itertools.islice(read(1), 1))])
    height = min(_MOST_ROWS, max(1, _BYTES_AT_A_TIME // row_bytes))
    if options.wants_numbers:
        height = max(height, _FEWEST_ROWS_OF_NUMBERS)
    elif not options.fields:
        height = min(height, _MOST_LONG_ROWS)
    start = 0
    for chunk in _gathered(read(height)):
        sliced = {at: column.slice(start, len(chunk)) for at, column in whole.items()}
        yield columns_at(chunk, paths) | sliced, len(chunk)
        start += len(chunk)


def _gathered(chunks: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Joins small record batches until they are large enough to be worth handing to a thread."""
    waiting: list[pa.RecordBatch] = []
    n_bytes = n_rows = 0
    for chunk in itertools.chain((chunk for chunk in chunks if len(chunk)), [None]):
        size = 0 if chunk is None else chunk.get_total_buffer_size()
        if waiting and (chunk is None or n_bytes + size > _BYTES_AT_A_TIME or n_rows >= _MOST_ROWS):
            yield pa.concat_batches(waiting) if waiting[1:] else waiting[0]
            waiting, n_bytes, n_rows = [], 0, 0
        if chunk is not None:
            waiting.append(chunk)
            n_bytes, n_rows = n_bytes + size, n_rows + len(chunk)


def footer_of(place: Place, stamp: Stamp | None = None) -> pq.FileMetaData:
    """Reads a file's metadata. Giving a remote file's `stamp` saves two requests."""
    with naming_damage(str(place), "Parquet"), contextlib.ExitStack() as stack:
        # A rerun reads every output's footer, so neither a second handle nor a ParquetFile is made.
        if isinstance(place, LocalPath):
            native = pa.OSFile(str(place))
        else:
            native = _arrow_file(stack.enter_context(place.open(stamp, checks=False)))
        (reader := pq.ParquetReader()).open(stack.enter_context(native))
        return reader.metadata


def stored_seed(place: Place) -> str:
    """Returns the seed in a Parquet output's metadata, with any line of columns, or else ""."""
    metadata = footer_of(place).metadata or {}
    lines = (metadata[key] for key in (SEED_KEY, COLUMNS_KEY) if key in metadata)
    return b"\n".join(lines).decode(errors="replace")
