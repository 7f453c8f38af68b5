"""Parquet, a few pages at a time.

A file is a series of row groups. Each stores every leaf, which is a column or a nested field of
plain values, as a series of pages. A footer says where these lie.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from ..._arrays.arrow_columns import text_spans
from ..._base import limits
from ..._base.notices import warn
from ..._embedders.batch import Batch
from ..._places.local import LocalPath
from ..._places.place import OpenFile, Place, Stamp
from ..source import Source
from ..tables.table import Part, Path
from ..tables.typed_columns import columns_at, in_slices, naming_damage, table_of, type_at
from .footers import checked_row_group
from .kept_types import prepare_kept
from .runs import arrays_by_row_group, beside, longest_text

SEED_KEY = b"sparsejl.seed"
_BYTES_AT_A_TIME = 2 * limits.MIB
_CAUTIOUS_TEXT_BYTES, _CAUTIOUS_LIST_BYTES = 2**16, 2**20
_HARMLESS_BYTES = 64 * limits.MIB
_MOST_ROWS = 2**13
_FEW_ROWS = 16
_MOST_REPEATED = 4 * limits.MIB
_LONGEST_PREFIX = 2**18
_LOCAL_BUFFER, _REMOTE_BUFFER = limits.MIB, 8 * limits.MIB  # for each column


def read(source: Source) -> Iterator[Batch]:
    if source.file.stream.seekable():
        yield from _read(source, source.file)
        return
    with source.on_disk() as path:
        yield from _read(source, OpenFile(source.file.stream, path))


def _read(source: Source, opened: OpenFile) -> Iterator[Batch]:
    name = source.name
    with naming_damage(name, "Parquet"), _arrow_file(opened) as native:
        metadata = pq.read_metadata(native)
        # With a buffer and no pre-buffering, Arrow streams a row group of any size.
        most = _LOCAL_BUFFER if opened.path else _REMOTE_BUFFER
        buffer_size = max(2**12, min(most, limits.BAND_BYTES // max(1, metadata.num_columns)))
        opening: Callable[..., pq.ParquetFile] = functools.partial(
            pq.ParquetFile,
            native,
            metadata=metadata,
            pre_buffer=False,
            buffer_size=buffer_size,
            page_checksum_verification=True,
        )
        with opening() as file:
            table = table_of(source, file.schema_arrow)
            opening, casts = prepare_kept(name, file, opening, table)
        with opening() as file:
            schema, size = file.schema_arrow, native.size()
            # Some writers leave the footer's own count at 0.
            heights = [metadata.row_group(n).num_rows for n in range(metadata.num_row_groups)]
            source.wanted.expect_rows(sum(heights))
            if metadata.num_rows not in (0, sum(heights)):
                warn(
                    f"{name} may be damaged: it declares {metadata.num_rows:,} rows, and its row "
                    f"groups {sum(heights):,}, which were read"
                )
            paths = {place: table.paths[place] for place in table.needed}
            groups = _RowGroups(file, size, schema, opening, paths)
            apart = None  # the column of texts that threads read, apart from the others
            if opened.path and table.columns.has_long_texts:
                apart = longest_text(file, native, schema, table)
            others = groups
            texts: Iterator[Iterator[pa.Array] | None] = itertools.repeat(None)
            if apart is not None:
                del paths[apart.place]
                others = _RowGroups(file, size, schema, opening, paths)
                texts = arrays_by_row_group(file, native, apart.leaf, source.pipeline)
            row_share = size / max(1, sum(heights))
            for (number, height), arrays in zip(enumerate(heights), texts, strict=False):
                opened.hold(groups.ranges_worth_holding(number) if height else ())
                expected, fewest = table.n_rows + height, table.columns.fewest_rows
                if apart is None or arrays is None:
                    parts = groups.read(number, fewest)
                else:
                    parts = beside(others.read(number, fewest), apart.place, arrays)
                for columns, n_rows in parts if height else ():
                    columns |= {place: columns[place].cast(kind) for place, kind in casts.items()}
                    yield from in_slices(table, columns, n_rows, n_rows * row_share)
                if table.n_rows != expected:
                    raise pa.ArrowInvalid("a row group does not hold the rows that it declares")


def _arrow_file(file: OpenFile) -> pa.NativeFile:
    file.hold([])  # reading ahead would fetch other columns
    return pa.OSFile(file.path) if file.path else pa.PythonFile(file.stream, "r")


class _RowGroups:
    """Reads the columns at `paths` in parts of bounded bytes, though Arrow can bound only rows."""

    def __init__(
        self,
        file: pq.ParquetFile,
        size: int,
        schema: pa.Schema,
        opening: Callable[..., pq.ParquetFile],
        paths: dict[int, Path],
    ) -> None:
        self._file, self._size, self._opening = file, size, opening
        kinds = {place: type_at(schema, path) for place, path in paths.items()}
        # Arrow copies a categorical column's dictionary into every batch, so it is read apart.
        self._categorical = {
            p: path for p, path in paths.items() if pa.types.is_dictionary(kinds[p])
        }
        self._plain = {p: path for p, path in paths.items() if p not in self._categorical}
        plain, categorical = set(_dotted(self._plain)), set(_dotted(self._categorical))
        leaves = [file.schema.column(number) for number in range(file.metadata.num_columns)]
        self._n_fixed_bytes, self._varying = 0, {}
        self._read_leaves = []
        for number, leaf in enumerate(leaves):
            names = set(itertools.accumulate(leaf.path.split("."), "{}.{}".format))
            if names & plain or names & categorical:
                self._read_leaves.append(number)
            if not names & plain:
                continue
            if leaf.physical_type == "BYTE_ARRAY" or leaf.max_repetition_level:
                self._varying[number] = leaf
            else:
                self._n_fixed_bytes += max(8, leaf.length)

    def _group(self, number: int, leaves: list[int]) -> pq.RowGroupMetaData:
        if not leaves:
            return self._file.metadata.row_group(number)
        return checked_row_group(self._file.metadata, self._size, number, leaves)

    def ranges_worth_holding(self, number: int) -> Iterator[tuple[int, int]]:
        """Yields the byte ranges of the row group's smallest columns, up to BAND_BYTES in all.
        Fetching these together saves a request for each."""
        group = self._group(number, self._read_leaves)
        columns = sorted(
            map(group.column, self._read_leaves), key=lambda c: c.total_compressed_size
        )
        room = limits.BAND_BYTES
        for column in columns:
            if (room := room - column.total_compressed_size) < 0:
                break
            start = min(
                filter(None, (column.data_page_offset, column.dictionary_page_offset)), default=0
            )
            yield start, start + column.total_compressed_size

    def read(self, number: int, fewest: int) -> Iterator[Part]:
        """Yields a row group in parts, whose rows are limited by the memory that they take. Columns
        of numbers, however many, never lower that limit below `fewest` rows."""
        categorical: dict[int, pa.Array] = {}
        if self._categorical:
            whole = self._file.read_row_group(number, _dotted(self._categorical), use_threads=False)
            parts = [columns_at(chunk, self._categorical) for chunk in whole.to_batches()]
            categorical = {
                place: _joined([part[place] for part in parts]) for place in self._categorical
            }
        start = 0
        for columns, n_rows in self._plain_parts(number, fewest):
            yield {**columns, **{p: c.slice(start, n_rows) for p, c in categorical.items()}}, n_rows
            start += n_rows

    def _plain_parts(self, number: int, fewest: int) -> Iterator[Part]:
        n_rows = self._file.metadata.row_group(number).num_rows
        if not self._plain:
            yield from (({}, min(_MOST_ROWS, n_rows - n)) for n in range(0, n_rows, _MOST_ROWS))
            return
        height, names = self._height(number, fewest), _dotted(self._plain)
        chunks = self._file.iter_batches(height, [number], names, use_threads=False)
        for chunk in _gathered(chunks) if self._varying and height < n_rows else chunks:
            yield columns_at(chunk, self._plain), len(chunk)

    def _height(self, number: int, fewest: int) -> int:
        """Returns how many rows to read at a time. The metadata gives only a mean length, and the
        long values may all lie together. So a row group that is large enough to strain memory is
        read in far smaller parts than the mean suggests."""
        group = self._group(number, list(self._varying))
        stored = {leaf: group.column(leaf) for leaf in self._varying}
        sizes = {n: max(c.total_uncompressed_size, 8 * c.num_values) for n, c in stored.items()}
        size = sum(sizes.values())
        has_text = any(column.physical_type == "BYTE_ARRAY" for column in stored.values())
        cautious = _CAUTIOUS_TEXT_BYTES if has_text else _CAUTIOUS_LIST_BYTES
        target = _BYTES_AT_A_TIME if size <= _HARMLESS_BYTES else cautious
        height = min(
            _MOST_ROWS,
            group.num_rows,
            max(fewest, _BYTES_AT_A_TIME // max(1, self._n_fixed_bytes)),
            max(1, target * group.num_rows // max(1, size)),
        )
        for leaf, column in stored.items():
            # Looking into a dictionary copies it, which may cost more than a few rows could.
            is_costly = column.total_uncompressed_size > _HARMLESS_BYTES and height <= _FEW_ROWS
            may_repeat = column.physical_type == "BYTE_ARRAY" and not is_costly
            if may_repeat and height * sizes[leaf] > _HARMLESS_BYTES:
                longest = self._longest_repeated(number, self._varying[leaf], column)
                longest *= -(-column.num_values // group.num_rows)  # a row may hold a list of them
                height = min(height, max(1, _MOST_REPEATED // max(1, longest)))
        return height

    def _longest_repeated(
        self, number: int, leaf: pq.ColumnSchema, column: pq.ColumnChunkMetaData
    ) -> int:
        """Returns the length of the longest value that is stored once but may fill many rows."""
        if "DELTA_BYTE_ARRAY" in column.encodings:
            return min(_LONGEST_PREFIX, column.total_uncompressed_size)
        if not any("DICTIONARY" in e for e in column.encodings):
            return 0
        with self._opening(read_dictionary=[leaf.path]) as file:
            first = next(file.iter_batches(1, [number], [leaf.path], use_threads=False), None)
        found = [] if first is None else first.columns
        lengths = (text_spans(array).lengths.max(initial=0) for array in _dictionaries(found))
        return int(max(lengths, default=0))


def _dictionaries(arrays: list[pa.Array]) -> Iterator[pa.Array]:
    for array in arrays:
        if pa.types.is_dictionary(array.type):
            yield array.dictionary
        elif array.type.num_fields:
            is_struct = pa.types.is_struct(array.type)
            yield from _dictionaries(array.flatten() if is_struct else [array.values])


def _dotted(paths: dict[int, Path]) -> list[str]:
    return [".".join(path) for path in paths.values()]


def _joined(arrays: list[pa.Array]) -> pa.Array:
    return arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays)


def _gathered(chunks: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Joins small record batches until they are large enough to be worth handing to a thread."""
    waiting: list[pa.RecordBatch] = []
    n_bytes = n_rows = 0
    for chunk in itertools.chain((chunk for chunk in chunks if len(chunk)), [None]):
        size = 0 if chunk is None else chunk.get_total_buffer_size()
        if waiting and (chunk is None or n_bytes + size > _BYTES_AT_A_TIME or n_rows >= _MOST_ROWS):
            yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()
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


def stored_seed(place: Place) -> str | None:
    """Returns the seed that `embed` stored in a Parquet output's metadata, if there is one."""
    line = (footer_of(place).metadata or {}).get(SEED_KEY)
    return line and line.decode(errors="replace")
