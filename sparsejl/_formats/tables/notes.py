"""What pandas and Spark note of a column beyond its Arrow type, which an output must repeat."""

import contextlib
import json
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from ..._arrays.arrow_columns import is_text
from ..._base.wording import option

_PANDAS_KEY, _SPARK_KEY = b"pandas", b"org.apache.spark.sql.parquet.row.metadata"
_EXTENSION = b"ARROW:extension:"
_ONLY_IN_SPARK = re.compile(r'"(interval [a-z ]+|[\w.]+UDT|variant)"')
_SPARK_ITEMS = {pa.float32(): "float", pa.float64(): "double", pa.uint8(): "short"}
_UNREADABLE = (LookupError, TypeError, ValueError, RecursionError)


class Notes(NamedTuple):
    kind: pa.DataType
    pandas: dict[str, Any]
    spark: dict[str, Any]
    extension: dict[bytes, bytes]  # of a type that this process has not registered with Arrow

    @property
    def meaning(self) -> str | None:
        """Names a type whose stored numbers would mean something else without the notes."""
        if found := _ONLY_IN_SPARK.search(json.dumps(self.spark.get("type"))):
            return f"Spark's {found[1]}"
        parts = (self.extension.get(_EXTENSION + key, b"") for key in (b"name", b"metadata"))
        return b" ".join(parts).decode(errors="replace").strip() or None


class Described:
    """The notes in one file's schema."""

    def __init__(self, schema: pa.Schema) -> None:
        self._schema, metadata = schema, schema.metadata or {}
        self.indexes: list[str] = []
        self._pandas: dict[str, dict[str, Any]] = {}
        with contextlib.suppress(*_UNREADABLE):
            frame = json.loads(metadata[_PANDAS_KEY])
            self.indexes = [name for name in frame["index_columns"] if isinstance(name, str)]
            self._pandas = {column["field_name"]: dict(column) for column in frame["columns"]}
        self.categories = {
            n for n, c in self._pandas.items() if c.get("pandas_type") == "categorical"
        }
        self.categories |= {field.name for field in schema if pa.types.is_dictionary(field.type)}

    def notes(self, path: tuple[str, ...]) -> Notes:
        field, spark = self._schema.field(path[0]), {}
        for name in path[1:]:
            field = field.type.field(name)
        with contextlib.suppress(*_UNREADABLE):
            found = {"type": json.loads((self._schema.metadata or {})[_SPARK_KEY])}
            for name in path:
                found = {inner["name"]: inner for inner in found["type"]["fields"]}[name]
            spark = {"type": found["type"], "metadata": found["metadata"]}
        # An output holds a category's values, and not its codes.
        is_whole = len(path) == 1 and path[0] not in self.categories
        pandas = self._pandas.get(path[0], {}) if is_whole else {}
        metadata = (field.metadata or {}).items()
        extension = {key: value for key, value in metadata if key.startswith(_EXTENSION)}
        return Notes(field.type, pandas, spark, extension)


def with_notes(
    schema: pa.Schema, noted: Mapping[str, list[Notes]], nullable: Collection[str]
) -> pa.Schema:
    """Adds the inputs' notes to an output's schema, whose last column has the vectors. pandas is
    told that the `nullable` integers may have gaps, or it would round them to floats."""
    *kept, vectors = schema
    common = {field.name: _common(field, noted[field.name]) for field in kept}
    for name, notes in common.items():
        kind = str(notes.kind)
        if name in nullable and not notes.meaning and notes.pandas.get("numpy_type", kind) == kind:
            common[name] = notes._replace(pandas=_nullable(notes.kind))
    metadata = dict(schema.metadata)
    if columns := [n.pandas | {"name": c, "field_name": c} for c, n in common.items() if n.pandas]:
        frame = {"index_columns": [], "column_indexes": [], "columns": columns}
        metadata[_PANDAS_KEY] = json.dumps(frame).encode()
    if described := _for_spark(common, vectors):
        metadata[_SPARK_KEY] = json.dumps({"type": "struct", "fields": described}).encode()
    fields = [field.with_metadata(common[field.name].extension) for field in kept]
    return pa.schema([*fields, vectors], metadata)


def _for_spark(common: dict[str, Notes], vectors: pa.Field) -> list[dict[str, Any]]:
    """Spark reads a file by its description alone, so that must cover every column, or none."""
    if not any(notes.spark for notes in common.values()):
        return []
    text = {"type": "string", "metadata": {}}
    fields = {c: n.spark or (text if n.kind == pa.string() else {}) for c, n in common.items()}
    if (item := _SPARK_ITEMS.get(vectors.type.value_type)) and all(fields.values()):
        array = {"type": "array", "elementType": item, "containsNull": True}
        fields[vectors.name] = {"type": array, "metadata": {}}
        return [{"name": name, "nullable": True, **field} for name, field in fields.items()]
    for name, notes in common.items():
        if notes.spark and notes.meaning:
            raise lost_type(f"the kept column {name!r}", notes.meaning)
    return []


def _common(field: pa.Field, noted: list[Notes]) -> Notes:
    """Returns the notes that hold for a column, which several inputs may have given."""
    kind, meanings = field.type, {notes.meaning for notes in noted}
    # An output may lay out texts and nested types in its own way.
    is_unchanged = all(
        n.kind == kind or (is_text(n.kind) and is_text(kind)) or n.kind.num_fields * kind.num_fields
        for n in noted
    )
    if any(meanings) and (len(meanings) > 1 or not is_unchanged):
        raise lost_type(f"the kept column {field.name!r}", max(filter(None, meanings)))
    if any(meanings) or [notes.kind for notes in noted] == [kind]:
        return noted[0]
    was_nullable = any(n.pandas.get("numpy_type", "")[:1] in ("I", "U") for n in noted)
    pandas = _nullable(kind) if pa.types.is_integer(kind) and was_nullable else {}
    is_time = pa.types.is_timestamp(kind) and all(pa.types.is_timestamp(n.kind) for n in noted)
    sparks = [notes.spark for notes in noted if is_unchanged or is_time]
    return Notes(kind, pandas, sparks[0] if sparks and sparks[:-1] == sparks[1:] else {}, {})


def _nullable(kind: pa.DataType) -> dict[str, Any]:
    name = str(kind).replace("uint", "UInt").replace("int", "Int")
    return {"pandas_type": str(kind), "numpy_type": name, "metadata": None}


def lost_type(column: str, meaning: str) -> ValueError:
    return ValueError(
        f"{column} would lose its type, {meaning}. Save it as text, or take what is stored by "
        f"naming a type with {option('keep_types')}"
    )
