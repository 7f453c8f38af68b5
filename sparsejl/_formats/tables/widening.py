"""Finding one Arrow type for a kept column whose type differs from shard to shard."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from ..._arrays.arrow_columns import as_floats
from ..spelling import spelled

_TEXT = (pa.string(), pa.large_string())
_VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}


def expanded(column: list[str] | pa.Array) -> pa.Array:
    """Returns the column as an Arrow array without dictionary encoding or view types.

    Dictionaries differ from chunk to chunk, and Parquet cannot store views.
    """
    if isinstance(column, list):
        return pa.array(column, pa.string())
    if pa.types.is_dictionary(column.type) and column.type.value_type not in _VIEWS:
        column = column.dictionary_decode()
    kind = _without_views(column.type)
    if kind == column.type:
        return column
    # Arrow cannot cast a dictionary of views, which is how polars stores categories.
    return (
        pa.array(column.to_pylist(), kind)
        if "dictionary" in str(column.type)
        else column.cast(kind)
    )


def _without_views(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return _VIEWS.get(kind.value_type, kind)
    if not kind.num_fields:
        return next((plain for view, plain in _VIEWS.items() if kind == view), kind)
    fields = [kind.field(number) for number in range(kind.num_fields)]
    changed = [field.with_type(_without_views(field.type)) for field in fields]
    if changed == fields:
        return kind
    if pa.types.is_map(kind):
        return pa.map_(*changed[0].type)
    return pa.struct(changed) if pa.types.is_struct(kind) else pa.large_list(changed[0])


def always_fits(column: pa.Array, kind: pa.DataType) -> bool:
    """Whether the column can be stored as `kind` unchanged, judging only by types and nulls."""
    if column.type == kind or column.null_count == len(column):
        return True
    if pa.types.is_signed_integer(kind) and pa.types.is_signed_integer(column.type):
        return column.type.bit_width < kind.bit_width
    return column.type in _TEXT and kind in _TEXT


def common_type(
    kinds: list[pa.DataType], columns: Callable[[], Iterable[pa.Array]]
) -> pa.DataType | None:
    """Returns a type that holds every value of `columns()`, or None if only text would.

    `kinds` are the types of those columns.
    """
    unified = _unified(kinds)
    if unified is not None and not any("decimal256" in str(kind) for kind in kinds):
        unified = with_leaves(unified, _within_38_digits)
    candidates = [unified, pa.uint64() if all(map(pa.types.is_integer, kinds)) else None]
    fitting = (k for k in candidates if k is not None and all(holds(k, c) for c in columns()))
    return next(fitting, None)


def _within_38_digits(kind: pa.DataType) -> pa.DataType:
    """Spark, DuckDB and polars read no wider decimal."""
    return pa.decimal128(38, kind.scale) if pa.types.is_decimal256(kind) else kind


def _unified(kinds: list[pa.DataType]) -> pa.DataType | None:
    try:
        schemas = [pa.schema({"kept": kind}) for kind in kinds]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except pa.ArrowException:
        return None


def holds(kind: pa.DataType, column: pa.Array) -> bool:
    """Whether `kind` holds every value of the column exactly, and as the same sort of value."""
    if always_fits(column, kind):
        return True
    sorts = [kind, column.type]
    if _unified(sorts) is None and not all(map(pa.types.is_integer, sorts)):
        return False
    try:
        cast = column.cast(kind)
        if kind.num_fields:
            kinds = {name: part.type for name, part in parts_of(cast).items()}
            return all(n in kinds and holds(kinds[n], part) for n, part in parts_of(column).items())
        if all(map(pa.types.is_floating, sorts)):
            return np.array_equal(as_floats(cast), as_floats(column), equal_nan=True)
        # A decimal is a float's equal only by chance, and 1.10 would become 1.1.
        is_mixed = any(map(pa.types.is_decimal, sorts)) and any(map(pa.types.is_floating, sorts))
        return not is_mixed and bool(cast.cast(column.type).equals(column))
    except pa.ArrowException:
        return False


def parts_of(column: pa.Array) -> dict[str, pa.Array]:
    """The arrays that lie one level inside a nested column."""
    if pa.types.is_struct(column.type):
        return {field.name: part for field, part in zip(column.type, column.flatten(), strict=True)}
    if pa.types.is_map(column.type):
        return {"key": column.keys, "value": column.items}
    return {"item": column.flatten()}


def with_leaves(kind: pa.DataType, change: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """Returns a type with each of its innermost types changed, in their order."""

    def changed(field: pa.Field) -> pa.Field:
        return field.with_type(with_leaves(field.type, change))

    if pa.types.is_struct(kind):
        return pa.struct(list(map(changed, kind)))
    if pa.types.is_map(kind):
        return pa.map_(changed(kind.key_field), changed(kind.item_field))
    if pa.types.is_large_list(kind):
        return pa.large_list(changed(kind.value_field))
    if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(changed(kind.value_field), getattr(kind, "list_size", -1))
    return change(kind)


def storable(kind: pa.DataType) -> pa.DataType:
    """Puts text in place of the type null, which Spark cannot read and no later value fits."""
    return with_leaves(kind, lambda leaf: pa.string() if pa.types.is_null(leaf) else leaf)


def converted(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """Returns the column with the type `kind`, spelling its values out if that is text."""
    if column.type == kind:
        return column
    if column.null_count == len(column):
        return pa.nulls(len(column), kind)
    if kind not in _TEXT or column.type in _TEXT:
        return column.cast(kind)
    return pa.array(spelled(_with_short_floats(column)), kind)


def _with_short_floats(column: pa.Array) -> pa.Array:
    """Turns each float32 into the float64 that has its few digits, so that 0.1 is spelled 0.1."""

    def having(new: pa.DataType) -> pa.DataType:
        return with_leaves(column.type, lambda leaf: new if leaf == pa.float32() else leaf)

    as_strings, as_doubles = having(pa.string()), having(pa.float64())
    return column if as_strings == as_doubles else column.cast(as_strings).cast(as_doubles)
