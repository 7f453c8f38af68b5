"""Writing vectors to Parquet, beside the columns that let them be joined back."""

import contextlib
import tempfile
from collections.abc import Container, Iterator, Mapping
from typing import IO, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..._arrays.arrow_columns import as_floats
from ..._base import limits
from ..._base.notices import warn
from ..._base.numbers import EXACT_INTEGERS
from ..._base.result_types import BITS, row_width
from ..._kinds import AnyProjection, seed_line_of
from ..._maps.projection import Projection
from ..._matrix.seed import encode_columns
from ..._places.whole_files import Writeback
from ..agreement import KEPT, KEPT_NOTES, KEPT_TYPE, Agreement
from ..batch import Batch
from ..output_names import BITS_KEY, COLUMNS_KEY, SEED_KEY, VECTORS
from ..tables.notes import with_notes
from ..tables.settled import stored_type
from ..tables.widening import always_fits, common_type, converted, expanded, storable
from .pages import PageWriter

_BITS_VERSION = "1"


def check_kept_names(names: Container[str]) -> None:
    if VECTORS in names:
        raise ValueError(f"a kept column cannot be named {VECTORS!r}, as the vectors' is")


class ParquetWriter:
    """Writes the kept columns and the vectors to a Parquet file.

    A Parquet file has one schema. So if a kept column changes its type, all rows go to a temporary
    file in `folder`, the spool, and are written once their common type is known.
    """

    def __init__(
        self,
        file: BinaryIO,
        projection: AnyProjection,
        dtype: np.dtype,
        metadata: Mapping[bytes, str],
        folder: str | None,
        agreement: Agreement,
    ) -> None:
        self._file, self._writeback, self._folder = file, Writeback(file), folder
        item = pa.field("element", pa.from_numpy_dtype(dtype), nullable=False)
        self._type = pa.list_(item, row_width(dtype, projection.n_components))
        self._agreement = agreement
        self._metadata = {SEED_KEY: seed_line_of(projection), **metadata}
        if dtype == BITS:
            self._metadata[BITS_KEY] = _BITS_VERSION
        self._remembers_columns = isinstance(projection, Projection)
        self._writer: PageWriter  # made by _open, which also sets _kept_types
        self._kept_types: dict[str, pa.DataType] | None = None
        self._spool: _Spool | None = None
        self._waiting: list[pa.RecordBatch] = []
        self._n_waiting_bytes = 0
        self._nullable: set[str] = set()
        if agreement.is_settled:
            self._open({name: stored_type(agreement, name) for name in agreement.first(KEPT)})

    def write(self, block: np.ndarray, batch: Batch) -> None:
        kept = {name: expanded(column) for name, column in batch.kept.items()}
        check_kept_names(kept)
        self._agreement.check_kept(kept, batch.name)
        for name, column in kept.items():
            if column.null_count < len(column):
                self._agreement.note((KEPT_TYPE, name), column.type, batch.name)
        if self._kept_types is None:
            self._open({name: column.type for name, column in kept.items()})
        assert self._kept_types is not None
        values = pa.Array.from_buffers(
            self._type.value_type, block.size, [None, pa.py_buffer(block)]
        )
        vectors = pa.FixedSizeListArray.from_arrays(values, type=self._type)
        rows = pa.RecordBatch.from_arrays([*kept.values(), vectors], [*kept, VECTORS])
        fits = all(
            # A part that has held only nulls, as in [[]], may get its type from later rows.
            always_fits(kept[name], kind) and not (kind.num_fields and storable(kind) != kind)
            for name, kind in self._kept_types.items()
        )
        if self._spool is None and not fits:
            self._start_spool()
        if self._spool is None:
            self._add(rows)
        else:
            self._spool.add(rows)

    def _add(self, rows: pa.RecordBatch) -> None:
        schema = self._writer.schema
        columns = list(map(converted, rows.columns, schema.types))
        for name, column in zip(schema.names, columns, strict=True):
            # pandas reads a folder by the notes of its first file, and another may have the gaps.
            if pa.types.is_integer(column.type) and (
                column.null_count
                or (self._agreement.is_settled and (abs(as_floats(column)) >= EXACT_INTEGERS).any())
            ):
                self._nullable.add(name)
        self._waiting.append(pa.RecordBatch.from_arrays(columns, schema=schema))
        self._n_waiting_bytes += self._waiting[-1].nbytes
        if self._n_waiting_bytes >= limits.BAND_BYTES:
            self._write_row_group()

    def _start_spool(self) -> None:
        """Moves all rows so far to the spool, and empties the output file."""
        schema = self._writer.schema
        self._writer.close()
        self._spool = _Spool(self._folder)
        self._file.flush()
        written = pq.ParquetFile(self._file, pre_buffer=False)
        for number in range(written.num_row_groups):
            for rows in written.read_row_group(number, use_threads=False).cast(schema).to_batches():
                self._spool.add(rows)
        for rows in self._waiting:
            self._spool.add(rows)
        self._waiting, self._n_waiting_bytes = [], 0
        self._file.seek(0)
        self._file.truncate()
        self._writeback = Writeback(self._file)

    def _open(self, kept_types: dict[str, pa.DataType]) -> None:
        self._kept_types = kept_types
        stored = [(n, storable(t)) for n, t in kept_types.items()]
        if self._remembers_columns and self._agreement.feature_names:
            self._metadata[COLUMNS_KEY] = encode_columns(self._agreement.feature_names)
        schema = pa.schema([*stored, pa.field(VECTORS, self._type, nullable=False)], self._metadata)
        self._writer = PageWriter(self._file, schema)

    def _write_row_group(self) -> None:
        self._writer.write_row_group(self._waiting)
        self._waiting, self._n_waiting_bytes = [], 0
        self._writeback.nudge()

    def finish(self) -> None:
        if self._kept_types is None:
            self._open({})
        if self._spool is not None:
            self._open(
                {name: self._common_type(name, self._spool) for name in self._kept_types or ()}
            )
            for rows in self._spool.read():
                self._add(rows)
        if self._waiting:
            self._write_row_group()
        noted = {
            name: self._agreement.values((KEPT_NOTES, name)) for name in self._kept_types or ()
        }
        has_notes = any(noted.values()) or self._nullable
        self._writer.close(
            with_notes(self._writer.schema, noted, self._nullable) if has_notes else None
        )

    def _common_type(self, name: str, spool: "_Spool") -> pa.DataType:
        """Returns a type that holds all of a column's values, or warns and returns string."""
        kinds = self._agreement.values((KEPT_TYPE, name)) or [pa.null()]
        if len(kinds) == 1:
            return kinds[0]
        kind = common_type(kinds, lambda: (rows.column(name) for rows in spool.read()))
        if kind is None:
            listed = " and ".join(map(str, kinds[:5]))
            warn(f"the kept column {name!r} holds {listed} values, so it was written as text")
        return pa.string() if kind is None else kind

    def close_spool(self) -> None:
        if self._spool is not None:
            self._spool.close()


class _Spool:
    """Record batches on disk, each with a schema of its own."""

    def __init__(self, folder: str | None) -> None:
        self._file: IO[bytes] = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._sizes: list[int] = []

    def add(self, rows: pa.RecordBatch) -> None:
        start = self._file.tell()
        with pa.ipc.new_stream(self._file, rows.schema) as stream:
            stream.write_batch(rows)
        self._sizes.append(self._file.tell() - start)

    def read(self) -> Iterator[pa.RecordBatch]:
        self._file.seek(0)
        for size in self._sizes:
            yield pa.ipc.open_stream(self._file.read(size)).read_next_batch()

    def close(self) -> None:
        with contextlib.suppress(OSError):  # a full disk has been reported already
            self._file.close()
