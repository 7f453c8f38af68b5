"""The Parquet types that Arrow does not carry from an input to an output by itself."""

import contextlib
import json
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..._arrays.arrow_columns import integers_of
from ..source import Source
from ..tables.notes import Described, lost_type
from ..tables.table import Path, Table
from ..tables.typed_columns import kept_as_stored, type_at
from ..tables.widening import parts_of, with_leaves

_SPARK_KEY = b"org.apache.spark.version"
_CARRIED = ("None", "Null", "String", "Int(", "Decimal", "Date", "Timestamp", "Float16")
_MOST_MICROSECONDS = 2**63 // 1000  # that a count of nanoseconds can hold
# Before these moments, in days from 1970, Spark's legacy calendar differs from everyone else's.
_FIRST_SAFE_DATE, _FIRST_SAFE_TIME = -141_427, -25_567
_IN_A_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}
_ROWS_AT_A_TIME = 2**16

_Opening = Callable[..., pq.ParquetFile]


class KeptTypes:
    """Sees that one file's kept values stay what they are. `file` is opened as that needs."""

    def __init__(
        self, source: Source, table: Table, file: pq.ParquetFile, opening: _Opening
    ) -> None:
        paths = {at: table.paths[at] for at in table.kept_from_file}
        leaves, schema = list(file.schema) if paths else [], file.schema_arrow
        kept = {at: _leaves_at(leaves, path, type_at(schema, path)) for at, path in paths.items()}
        int96 = [
            leaf.path for each in kept.values() for leaf in each if leaf.physical_type == "INT96"
        ]
        if int96:
            file = opening(coerce_int96_timestamp_unit=_int96_unit(source.name, opening, int96))
            schema = file.schema_arrow
        self.file, metadata = file, file.metadata.metadata or {}
        self._casts: dict[int, pa.DataType] = {}
        self._legacy: dict[int, str] = {}
        for at, path in paths.items():
            kind, column = (
                type_at(schema, path),
                f"{source.name}: the kept column {table.names[at]!r}",
            )
            is_stored = source.wanted.kept and at in kept_as_stored(source, table).values()
            if is_stored and (lost := _lost_type(file, path, kept[at], kind)):
                raise lost_type(column, lost)
            if any(_has_old_calendar(metadata, leaf) for leaf in kept[at]):
                self._legacy[at] = column
            if (
                int96
                and _SPARK_KEY in metadata
                and (marked := _as_instants(kind, kept[at])) != kind
            ):
                self._casts[at] = marked

    def checked(self, columns: dict[int, pa.Array]) -> dict[int, pa.Array]:
        for at, column in self._legacy.items():
            for array in _moments([columns[at]]):
                unit = getattr(array.type, "unit", None)
                first = _FIRST_SAFE_TIME * _IN_A_DAY[unit] if unit else _FIRST_SAFE_DATE
                if _counts(array).min(initial=0) < first:
                    raise ValueError(
                        f"{column} is in Spark's legacy calendar, in which dates before 1583 and "
                        "timestamps before 1900 would shift. Save it as text, or from Spark 3 "
                        "with the rebase modes CORRECTED"
                    )
        return columns | {at: columns[at].cast(kind) for at, kind in self._casts.items()}


def _leaves_at(
    leaves: list[pq.ColumnSchema], path: Path, kind: pa.DataType
) -> list[pq.ColumnSchema]:
    name = ".".join(path)
    if getattr(kind, "storage_type", kind).num_fields:
        return [leaf for leaf in leaves if f"{leaf.path}.".startswith(f"{name}.")]
    return [leaf for leaf in leaves if leaf.path == name]


def _has_old_calendar(metadata: dict[bytes, bytes], leaf: pq.ColumnSchema) -> bool:
    """Whether Spark wrote the leaf's days as Julian ones up to 1582, and its times by old zones."""
    if _SPARK_KEY not in metadata:
        return False
    if leaf.physical_type == "INT96":
        return b"org.apache.spark.legacyINT96" in metadata or metadata[_SPARK_KEY] < b"3.1"
    is_dated = leaf.logical_type.type in ("DATE", "TIMESTAMP")
    return is_dated and (
        b"org.apache.spark.legacyDateTime" in metadata or metadata[_SPARK_KEY] < b"3"
    )


def _int96_unit(name: str, opening: _Opening, leaves: list[str]) -> str:
    """Returns the unit in which these INT96 timestamps are exact.

    INT96 holds nanoseconds of any year. Arrow's nanoseconds wrap round outside 1677 to 2262, and
    Spark cannot read them, so microseconds are taken unless they would drop digits.
    """
    has_nanoseconds = is_far = False
    with opening(coerce_int96_timestamp_unit="us") as us, opening() as ns:
        readers = (
            f.iter_batches(_ROWS_AT_A_TIME, columns=leaves, use_threads=False) for f in (us, ns)
        )
        for parts in zip(*readers, strict=True):
            micro, nano = (np.concatenate([*map(_counts, _moments(p.columns))]) for p in parts)
            are_fine = micro * 1000 != nano  # which wrap alike
            are_far = np.abs(micro) >= _MOST_MICROSECONDS
            # An older Arrow gave a moment before 1970 a negative time of day. Its nanoseconds are
            # right, and its microseconds come out as if those had no sign.
            if "parquet-cpp" in (us.metadata.created_by or ""):
                are_far &= ~are_fine | (micro != (nano.view(np.uint64) // 1000).view(np.int64))
            has_nanoseconds |= bool(are_fine.any())
            is_far |= bool(are_far.any())
    if has_nanoseconds and is_far:
        raise ValueError(
            f"{name}: its kept timestamps have nanoseconds, and also years outside 1677 to 2262. "
            "No one type holds both"
        )
    return "ns" if has_nanoseconds else "us"


def _moments(arrays: Iterable[pa.Array]) -> Iterator[pa.Array]:
    """Yields the dates and timestamps, at any depth."""
    for array in arrays:
        if array.type.num_fields:
            yield from _moments(parts_of(array).values())
        elif pa.types.is_timestamp(array.type) or pa.types.is_date32(array.type):
            yield array


def _counts(moments: pa.Array) -> np.ndarray:
    return integers_of(moments.drop_null().view(f"int{moments.type.bit_width}"))


def _as_instants(kind: pa.DataType, leaves: list[pq.ColumnSchema]) -> pa.DataType:
    """Marks Spark's INT96 timestamps as UTC. Without that, it would read them back as local."""
    are_int96 = (leaf.physical_type == "INT96" for leaf in leaves)
    return with_leaves(
        kind,
        lambda leaf: (
            pa.timestamp(leaf.unit, "UTC") if next(are_int96) and hasattr(leaf, "unit") else leaf
        ),
    )


def _lost_type(
    file: pq.ParquetFile, path: Path, leaves: list[pq.ColumnSchema], kind: pa.DataType
) -> str | None:
    """Names a column's type if no output would have it, once Arrow has read it as `kind`."""
    with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
        if path[0] in json.loads(file.metadata.metadata[b"geo"])["columns"]:
            return "GeoParquet's geometry"
    # pyarrow shows the type of a group of leaves only where it prints the schema.
    if kind.num_fields and f" {path[-1]} (Variant" in str(file.schema):
        return "Variant"
    if kind.num_fields and Described(file.schema_arrow).notes(path).meaning == "Spark's variant":
        return "Spark's variant"
    rare = [name for leaf in leaves if not (name := str(leaf.logical_type)).startswith(_CARRIED)]
    if not rare:
        return None
    sink = pa.BufferOutputStream()
    pq.ParquetWriter(sink, pa.schema({"kept": kind})).close()
    written = pq.read_metadata(pa.BufferReader(sink.getvalue())).schema
    after = {str(leaf.logical_type) for leaf in written}
    return next((name for name in rare if name not in after), None)
