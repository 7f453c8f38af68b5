"""The named columns of pandas and polars frames, Arrow tables and NumPy's structured arrays.

The libraries are looked up in `sys.modules`: a caller with such an object has imported its library.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays.frames import arrow_slicer
from .._base.deferred import imported
from .columns import Slicer, python_rows, slicer_of
from .dotted_names import spellings
from .options import name_of

_MOST_LISTED = 30


class Frame:
    """`column` gives the column at an index, in its own library's type. With `floats_are_amounts`,
    whole floats with gaps are not suspected of being ids."""

    def __init__(self, labels: Sequence[object], n_rows: int, column: Callable[[int], Any]) -> None:
        self.labels, self.n_rows, self.column = labels, n_rows, column
        self.floats_are_amounts = False

    def all_columns(self) -> Iterator[tuple[str, Any]]:
        for label in self.labels:
            if (name := name_of(label)) is None:
                raise TypeError(f"a column's name must be a string or an integer, got {label!r}")
            yield name, self._only(name)

    @cached_property
    def _indices(self) -> dict[str | None, list[int]]:
        indices: dict[str | None, list[int]] = {}
        for index, label in enumerate(self.labels):
            indices.setdefault(name_of(label), []).append(index)
        return indices

    def _only(self, name: str) -> Any:
        if len(found := self._indices[name]) > 1:
            raise ValueError(f"records has several columns named {name!r}")
        return self.column(found[0])

    def named(self, name: str) -> Slicer | None:
        """Slices the column that a name spells, or None if only each row can tell where it is."""
        ways = [(self._only(key), rest) for key, rest in spellings(name) if key in self._indices]
        if not ways:
            listed = ", ".join(map(repr, self.labels[:_MOST_LISTED]))
            more = " and more" * (len(self.labels) > _MOST_LISTED)
            raise ValueError(
                f"records has no column named {name!r}. The columns are {listed}{more}"
            )
        (values, rest), *others = ways
        if any(_may_have_fields(other) for other, _ in others):
            return None
        if rest is None:
            return slicer_of(values)
        if (inner := frame_of(values)) is not None:
            return inner.named(rest)
        if (take := arrow_slicer(values)) is None:
            return None
        from .arrow_fields import field_in_lists

        return field_in_lists(take, rest)

    def dicts(self, names: Sequence[str]) -> Iterator[dict[str, object]]:
        """Yields each row, with the columns in which these names may lie."""
        keys = [*{key: 0 for name in names for key, _ in spellings(name) if key in self._indices}]
        columns = (python_rows(slicer_of(self._only(key)), self.n_rows) for key in keys)
        return (dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True))


def _may_have_fields(values: Any) -> bool:
    if (take := arrow_slicer(values)) is not None:
        return bool(take(0, 0).type.num_fields)
    return getattr(values.dtype, "kind", "O") in "OV"


def frame_of(given: Any) -> Frame | None:
    """Returns None unless the object has named columns, which a column of structs has too."""
    if isinstance(given, Frame):
        return given
    pandas, polars, arrow = map(imported, ("pandas", "polars", "pyarrow"))
    if pandas and isinstance(given, pandas.DataFrame):
        return Frame(list(given.columns), len(given), lambda index: given.iloc[:, index])
    if polars and isinstance(given, polars.DataFrame):
        return Frame(given.columns, len(given), given.to_series)
    if arrow and isinstance(given, arrow.Table | arrow.RecordBatch):
        return Frame(given.schema.names, len(given), given.column)
    if isinstance(given, np.ndarray) and given.ndim == 1 and (names := given.dtype.names):
        return Frame(names, len(given), lambda index: given[names[index]])
    take = arrow_slicer(given)
    if take is not None and imported("pyarrow").types.is_struct(kind := take(0, 0).type):
        labels = [field.name for field in kind]
        return Frame(labels, len(given), take(0, len(given)).flatten().__getitem__)
    return None


def is_stream(given: object) -> bool:
    """Whether only Arrow's protocol can read it, as with a RecordBatchReader or DuckDB's result."""
    return hasattr(type(given), "__arrow_c_stream__") and not hasattr(given, "dtype")


def reader_of_stream(stream: object) -> Any:
    import pyarrow as pa

    return pa.RecordBatchReader.from_stream(stream)
