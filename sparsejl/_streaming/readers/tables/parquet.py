"""Parquet, a few pages at a time."""

import os
from collections import Counter
from collections.abc import Callable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from ...._base import limits
from ...._base.saved_objects import is_system_failure
from ...batch import Batch
from ..options import ReadOptions
from .table import Shards, Table

SEED_KEY = b"sparsejl.seed"
_BYTES_AT_A_TIME = 2 * limits.MIB
_MOST_ROWS = 2**13
_FIRST_ROWS = 64


def read_parquet(
    name: str, options: ReadOptions, shards: Shards, expect_rows: Callable[[int], None]
) -> Iterator[Batch]:
    try:
        # With these, a row group of any size is streamed, and not read whole.
        with pq.ParquetFile(name, pre_buffer=False, buffer_size=_buffer_size(name)) as file:
            names, n_rows = file.schema_arrow.names, file.metadata.num_rows
            table = Table(name, names, options, shards)
            expect_rows(n_rows)
            needed = {place: names[place] for place in (*table.content, *table.kept.values())}
            wanted = list(needed.values())
            if {column for column, count in Counter(names).items() if count > 1} & set(wanted):
                raise ValueError(f"{name}: several of its columns have the same name")
            height = max(_FIRST_ROWS if table.is_numeric else 1, _fitting_rows(file, wanted))
            size = os.path.getsize(name)
            for chunk in file.iter_batches(height, columns=wanted, use_threads=False):
                if len(chunk):
                    by_name = dict(zip(chunk.schema.names, chunk.columns, strict=True))
                    columns = {place: by_name[column] for place, column in needed.items()}
                    yield table.batch(columns, size * len(chunk) / n_rows)
    except (pa.ArrowException, OSError) as error:
        if is_system_failure(error) or isinstance(error, MemoryError):
            raise
        raise ValueError(f"{name} is truncated, damaged, or not Parquet: {error}") from None


def _fitting_rows(file: pq.ParquetFile, wanted: list[str]) -> int:
    """Dictionaries hide a row's true size from the metadata, so the first rows are weighed too."""
    head = next(file.iter_batches(_FIRST_ROWS, columns=wanted, use_threads=False), None)
    stored = sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
    declared = stored / max(1, file.metadata.num_rows) * len(wanted) / len(file.schema_arrow)
    row_bytes = max(head.nbytes / len(head) if head else 1, declared, 1)
    return min(_MOST_ROWS, int(_BYTES_AT_A_TIME / row_bytes))


def _buffer_size(name: str) -> int:
    """Each column gets a buffer."""
    return max(2**12, min(2**20, limits.BAND_BYTES // max(1, pq.read_metadata(name).num_columns)))


def stored_seed(name: str) -> str | None:
    """The line that `embed` left in the metadata."""
    try:
        line = (pq.read_metadata(name).metadata or {}).get(SEED_KEY)
    except pa.ArrowException as error:
        raise ValueError(f"{name} is truncated, damaged, or not Parquet: {error}") from None
    return line and line.decode(errors="replace")
