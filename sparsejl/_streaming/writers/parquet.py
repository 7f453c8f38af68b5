"""Writing vectors to Parquet, beside the columns that let them be joined back."""

import contextlib
from typing import Any, BinaryIO

import numpy as np

from ..._base import limits
from ..batch import Batch
from ..readers.tables.parquet import SEED_KEY, pa, pq
from .writeback import Writeback

_COLUMN = "embedding"


class ParquetWriter:
    def __init__(self, file: BinaryIO, k: int, dtype: np.dtype, seed_line: str) -> None:
        self._file, self._writeback = file, Writeback(file)
        self._type = pa.list_(pa.field("element", pa.from_numpy_dtype(dtype), nullable=False), k)
        self._metadata = {SEED_KEY: seed_line}
        self._writer: Any = None
        self._waiting: list[Any] = []
        self._n_waiting_bytes = 0

    def write(self, block: np.ndarray, batch: Batch) -> None:
        kept = {name: _plain(column) for name, column in batch.kept.items()}
        if self._writer is None:
            self._open({name: column.type for name, column in kept.items()})
        schema = self._writer.schema
        if [*kept, _COLUMN] != schema.names:
            raise ValueError(
                f"{batch.name} has {list(kept)} to keep, and earlier inputs {schema.names[:-1]}"
            )
        values = pa.Array.from_buffers(
            self._type.value_type, block.size, [None, pa.py_buffer(block)]
        )
        columns = [_cast(batch, *named, schema.field(named[0]).type) for named in kept.items()]
        columns.append(pa.FixedSizeListArray.from_arrays(values, type=self._type))
        self._waiting.append(pa.RecordBatch.from_arrays(columns, schema=schema))
        self._n_waiting_bytes += self._waiting[-1].nbytes
        if self._n_waiting_bytes >= limits.BAND_BYTES:
            self._write_row_group()

    def _open(self, kept_types: dict[str, Any]) -> None:
        if _COLUMN in kept_types:
            raise ValueError(f"a kept column cannot be named {_COLUMN!r}, as the vectors' is")
        schema = pa.schema(
            [*kept_types.items(), pa.field(_COLUMN, self._type, nullable=False)], self._metadata
        )
        # Vectors do not compress, and trying would take most of the time.
        self._writer = pq.ParquetWriter(
            self._file,
            schema,
            compression=dict.fromkeys(kept_types, "snappy") or "none",
            use_dictionary=list(kept_types) or False,
            write_statistics=list(kept_types) or False,
            data_page_size=2**18,  # pages that stay in the L2 cache halve the time
            write_batch_size=2**14,
        )

    def _write_row_group(self) -> None:
        table = pa.Table.from_batches(self._waiting)
        self._waiting, self._n_waiting_bytes = [], 0
        self._writer.write_table(table, len(table))
        self._writeback.nudge()

    def finish(self) -> None:
        if self._writer is None:
            self._open({})
        if self._waiting:
            self._write_row_group()
        self._writer.close()

    def abandon(self) -> None:
        """Arrow would otherwise write its footer later, to a file that is gone."""
        if self._writer is not None:
            with contextlib.suppress(OSError, pa.ArrowException):
                self._writer.close()
            self._writer.is_open = False


def _plain(column: Any) -> Any:
    if isinstance(column, list):
        return pa.array(column, pa.string())
    if pa.types.is_dictionary(column.type):  # each chunk has a dictionary of its own
        return column.dictionary_decode()
    return column.cast(pa.string()) if pa.types.is_null(column.type) else column


def _cast(batch: Batch, name: str, column: Any, kind: Any) -> Any:
    """Shards may differ in a type's width, but an id must not change its spelling."""
    is_text = [pa.types.is_string(t) or pa.types.is_large_string(t) for t in (column.type, kind)]
    with contextlib.suppress(pa.ArrowException):
        if column.type == kind:
            return column
        if is_text[1] or not is_text[0] or column.null_count == len(column):
            return column.cast(kind)
    raise ValueError(
        f"{batch.name}: column {name!r} holds {column.type}, and in earlier inputs {kind}"
    )
