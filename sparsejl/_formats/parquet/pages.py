"""Writing a Parquet file whose last column holds vectors of one length.

Arrow would work out and encode the nesting of every single value, which takes longer than the
projection. The nesting is the same for all rows, so here a page is a fixed head and then the
vectors as they lie in memory. Arrow still encodes the other columns and the schema.
"""

from functools import lru_cache
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..._base.limits import MIB
from . import thrift
from .layout import (
    DATA_PAGE,
    DICTIONARY_PAGE,
    MAGIC,
    PLAIN,
    RLE,
    RLE_DICTIONARY,
    Chunk,
    Column,
    Data,
    Dictionary,
    Element,
    File,
    Group,
    Page,
    column_chunk,
    file_end,
    split_file,
)
from .thrift import STRUCT, Struct, Typed, i32, i64, list_of, varint

_PAGE_BYTES = MIB


class PageWriter:
    """Writes row groups to an empty file. The vectors and their items must not be nullable."""

    def __init__(self, file: BinaryIO, schema: pa.Schema) -> None:
        self._file, self.schema = file, schema
        self._groups: list[bytes] = []
        self._n_rows, self._position = 0, 0
        self._footer = _footer_for(schema)
        self._put(MAGIC)

    def _put(self, content: bytes | memoryview) -> None:
        self._file.write(content)
        self._position += len(content)

    def write_row_group(self, batches: list[pa.RecordBatch]) -> None:
        start, n_rows = self._position, sum(map(len, batches))
        kept = pa.Table.from_batches(batches).remove_column(len(self.schema) - 1)
        chunks = self._write_kept(kept) if kept.num_columns else []
        chunks.append(self._write_vectors([batch.columns[-1] for batch in batches]))
        group: Struct = {
            Group.CHUNKS: list_of(STRUCT, chunks),
            Group.SIZE: i64(sum(chunk[Chunk.COLUMN].value[Column.SIZE].value for chunk in chunks)),
            Group.N_ROWS: i64(n_rows),
            Group.START: i64(start),
            Group.STORED_SIZE: i64(self._position - start),
        }
        self._groups.append(thrift.encoded(group))
        self._n_rows += n_rows

    def _write_kept(self, table: pa.Table) -> list[Struct]:
        """Has Arrow encode the kept columns, copies their pages, and corrects their offsets."""
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, len(table), store_schema=False, write_page_index=False)
        pages, footer = split_file(sink.getvalue().to_pybytes())
        (group,) = footer[File.ROW_GROUPS].value[1]
        chunks, shift = group[Group.CHUNKS].value[1], self._position - len(MAGIC)
        for chunk in chunks:
            chunk[Chunk.OFFSET], column = i64(0), chunk[Chunk.COLUMN].value
            for field in column.keys() & {Column.DATA_START, Column.DICTIONARY_START}:
                column[field] = i64(column[field].value + shift)
        self._put(pages)
        return chunks

    def _write_vectors(self, arrays: list[pa.FixedSizeListArray]) -> Struct:
        start, kind = self._position, arrays[0].type
        k, itemsize = kind.list_size, kind.value_type.bit_width // 8
        step = k * max(1, _PAGE_BYTES // (k * itemsize))
        self._put(dictionary := _all_bytes() if itemsize == 1 else b"")
        for array in arrays:
            items = array.values.slice(k * array.offset, k * len(array))
            values = np.frombuffer(
                items.buffers()[1], f"u{itemsize}", len(items), itemsize * items.offset
            )
            for first in range(0, len(values), step):
                page = values[first : first + step].astype(f"<u{itemsize}", copy=False)
                self._put(_page_head(len(page) // k, k, itemsize))
                self._put(page.view(np.uint8).data)
        column, middle, leaf = self._footer[File.SCHEMA].value[1][-3:]
        path = [element[Element.NAME].value for element in (column, middle, leaf)]
        n_values, size = k * sum(map(len, arrays)), self._position - start
        return column_chunk(leaf[Element.TYPE].value, path, n_values, start, size, len(dictionary))

    def close(self, noted: pa.Schema | None = None) -> None:
        """`noted` is the schema with the metadata that was not known at the start."""
        if noted is not None and not noted.equals(self.schema, check_metadata=True):
            self._footer = _footer_for(noted)
        self._footer[File.N_ROWS] = i64(self._n_rows)
        self._footer[File.ROW_GROUPS] = list_of(STRUCT, self._groups)
        self._put(file_end(self._footer))


def _footer_for(schema: pa.Schema) -> Struct:
    sink = pa.BufferOutputStream()
    pq.ParquetWriter(sink, schema).close()
    return split_file(sink.getvalue().to_pybytes())[1]


@lru_cache
def _all_bytes() -> bytes:
    """A dictionary page in which each byte is its own index. A plain byte would take four."""
    values = np.arange(256, dtype="<i4").tobytes()
    size = i32(len(values))
    counts = {Dictionary.N_VALUES: i32(256), Dictionary.ENCODING: i32(PLAIN)}
    header: Struct = {Page.TYPE: i32(DICTIONARY_PAGE), Page.SIZE: size, Page.STORED_SIZE: size}
    return thrift.encoded({**header, Page.DICTIONARY: Typed(STRUCT, counts)}) + values


@lru_cache(maxsize=8)
def _page_head(n_rows: int, k: int, itemsize: int) -> bytes:
    """Returns what precedes a page's vectors: its header, and Parquet's two levels for each value.

    The repetition level is 0 for a value that starts a row, and otherwise 1. The definition level
    is always 1, which says that the value is present. Both are run-length encoded.
    """

    def run(length: int, level: int) -> bytes:
        return varint(2 * length) + bytes([level])

    repetitions = (run(1, 0) + run(k - 1, 1)) * n_rows if k > 1 else run(n_rows, 0)
    levels = b"".join(len(r).to_bytes(4, "little") + r for r in (repetitions, run(n_rows * k, 1)))
    if itemsize == 1:  # one run of 8-bit indices into `_all_bytes`, counted in groups of eight
        levels += bytes([8]) + varint(2 * (n_rows * k // 8) + 1)
    data = {
        Data.N_VALUES: i32(n_rows * k),
        Data.ENCODING: i32(RLE_DICTIONARY if itemsize == 1 else PLAIN),
        Data.DEFINITION_ENCODING: i32(RLE),
        Data.REPETITION_ENCODING: i32(RLE),
    }
    size = i32(len(levels) + n_rows * k * itemsize)
    header: Struct = {Page.TYPE: i32(DATA_PAGE), Page.SIZE: size, Page.STORED_SIZE: size}
    return thrift.encoded({**header, Page.DATA: Typed(STRUCT, data)}) + levels
