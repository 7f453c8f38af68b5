"""What the formats with an Arrow schema share: nested fields, notes and bounded slices."""

import contextlib
import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pyarrow as pa

from ..._arrays.arrow_columns import (
    bound_on_bytes,
    field_of,
    is_list,
    is_text,
    record_type,
    row_bytes,
)
from ..._arrays.bands import cuts_by_size
from ..._base import limits
from ..._base.errors import is_system_failure
from ..._base.names import folded
from ..._base.wording import option
from ..agreement import KEPT_NOTES
from ..batch import Batch
from ..column_names import leads_to_a_name
from ..output_names import BITS_KEY, VECTORS
from ..source import Source
from .notes import Described
from .table import Path, Table

_MOST_BYTES = 8 * limits.MIB


@contextlib.contextmanager
def naming_damage(name: str, format: str) -> Iterator[None]:
    """Turns Arrow's errors into ValueErrors that name the file."""
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        if is_system_failure(error) or isinstance(error, MemoryError):
            raise
        cause = " ".join(str(error).split())
        if isinstance(error, pa.ArrowNotImplementedError):
            raise ValueError(
                f"{name} is damaged, or is {format} of a kind that pyarrow cannot read: {cause}"
            ) from None
        if format == "Parquet" and "lz4" in cause.lower():
            raise ValueError(
                f"{name}: Arrow cannot unpack Hadoop's LZ4 where a page has several blocks. Unless "
                f"the file is damaged, save it with lz4_raw, snappy or zstd ({cause})"
            ) from None
        raise ValueError(f"{name} is truncated, damaged, or not {format}: {cause}") from None


def table_of(source: Source, schema: pa.Schema) -> Table:
    paths = list(_paths(schema, (), source.options.column_names()))
    texts = {(field.name,) for field in schema if is_text(field.type)}
    described = Described(schema)
    table = Table(
        source, paths, indexes=described.indexes, categories=described.categories, texts=texts
    )
    counts = Counter(table.paths)
    for path in (table.paths[position] for position in table.needed):
        if counts[path] > 1 or counts[path[:1]] > 1:
            raise ValueError(f"{source.name}: several of its columns have the name {path[0]!r}")
    for path in (table.paths[position] for position in table.kept_from_file):
        if (outer := stored_path(schema, path)) != path:
            raise ValueError(
                f"{source.name}: {'.'.join(path)!r} lies in a list, which can be kept only whole, "
                f"with {option('keep', '.'.join(outer))}"
            )
    if BITS_KEY in (schema.metadata or {}):
        _refuse_bits(table, schema)
    for name, position in kept_as_stored(source, table).items():
        source.agreement.note(
            (KEPT_NOTES, name), described.notes(table.paths[position]), source.name
        )
    return table


def _refuse_bits(table: Table, schema: pa.Schema) -> None:
    """A copy of an output has its metadata too, even if floats have replaced the bits."""
    paths = [table.paths[at] for at in table.needed if at in table.embedded]
    if (VECTORS,) in paths and "uint8" in str(schema.field(VECTORS).type):
        raise ValueError(
            f"{table.name}: its column {VECTORS!r} holds packed bits, and not amounts. Give the "
            "input that they were made from"
        )


def kept_as_stored(source: Source, table: Table) -> dict[str, int]:
    """The file's kept columns for which the user has named no other type."""
    typed = set(map(folded, source.options.keep_types or ()))
    kept = table.kept.items()
    return {
        name: at for name, at in kept if at not in table.partitions and folded(name) not in typed
    }


def _paths(fields: Iterable[pa.Field], above: Path, wanted: list[str]) -> Iterator[Path]:
    """Yields the path of each field, and enters the records that hold a wanted field."""
    for field in fields:
        yield (path := (*above, field.name))
        if (record := record_type(field.type)) is not None and leads_to_a_name(path, wanted):
            yield from _paths(record, path, wanted)


def stored_path(schema: pa.Schema, path: Path) -> Path:
    """The path up to its first list, which is read whole."""
    depths = (n for n in range(1, len(path)) if is_list(type_at(schema, path[:n])))
    return path[: next(depths, None)]


def type_at(schema: pa.Schema, path: Path) -> pa.DataType:
    return functools.reduce(lambda kind, name: kind.field(name).type, path, schema)


def columns_at(chunk: pa.RecordBatch, paths: Mapping[int, Path]) -> dict[int, pa.Array]:
    """Returns the columns at `paths`, by their position."""
    by_name = dict(zip(chunk.schema.names, chunk.columns, strict=True))
    columns = {}
    for position, path in paths.items():
        columns[position] = functools.reduce(field_of, path[1:], by_name[path[0]])
    return columns


def in_slices(
    table: Table, columns: Mapping[int, pa.Array], n_rows: int, n_bytes: float
) -> Iterator[Batch]:
    """Makes the rows into batches of bounded size. Rows are weighed by their expanded size, since a
    small dictionary or view column can stand for much more data."""
    is_dense = table.embedded == table.numeric
    weighed = [columns[at] for at in (table.kept_from_file if is_dense else columns)]
    most = limits.BAND_BYTES if is_dense else _MOST_BYTES
    if 8 * len(columns) * n_rows + sum(map(bound_on_bytes, weighed)) <= most:
        cuts = [0, n_rows] if n_rows else []
    else:
        sizes = np.full(n_rows, 8 * len(columns), np.int64) + sum(map(row_bytes, weighed))
        cuts = cuts_by_size(sizes, most)
    for start, stop in itertools.pairwise(cuts):
        height = stop - start
        part = columns if height == n_rows else {p: c[start:stop] for p, c in columns.items()}
        yield table.batch(part, height, n_bytes * height / n_rows)
