"""A table's columns as the named fields of records."""

import itertools
from typing import Any

import pyarrow as pa

from ..._arrays.faults import BadCell
from ..._embedders.batch import Content
from ..._embedders.features import FeatureRows
from ..._features.faults import cause_in_words
from ..._features.values import plain
from ..._native.features.objects import Role, Unfit
from ..column_names import find_column, has_column, listing
from ..source import Source
from .cells import Cells, NotNumbers
from .columns import Arrays, Columns, Heading
from .python_values import BOOL, FLOAT, INTEGER, TEXT, holding, is_missing, kept_column

_ENTRY = pa.struct({"key": TEXT, "value": FLOAT})
_BY_CLASS = {str: TEXT, int: INTEGER, bool: BOOL}


class FeatureColumns(Columns):
    """The columns that `categorical` and `numeric` name."""

    takes_any_text = may_be_absent = respells_values = True
    fewest_rows = 64

    def __init__(self, source: Source, heading: Heading) -> None:
        super().__init__(source, heading)
        self._fields, self._heading = source.options.embedded_names(), heading
        for name in self._fields:  # a seed's field named 2 must not find some second column
            if not has_column(name, heading.names):
                raise ValueError(
                    f"{source.name}: no column is named {name!r}. {listing(heading.names)}"
                )
        self.places = [find_column(source.name, name, heading.names) for name in self._fields]
        self._numeric = set(self.places[len(source.options.categorical) :])
        named: dict[int, str] = {}
        for name, place in zip(self._fields, self.places, strict=True):
            if named.setdefault(place, name) != name:
                raise ValueError(f"{source.name}: {named[place]!r} and {name!r} name one column")

    def content(self, cells: Cells, array: Arrays) -> Content:
        stored = [place for place in self.places if place not in self._heading.partitions]
        categorical = [place for place in stored if place not in self._numeric]
        numeric = [place for place in stored if place in self._numeric]
        found = dict(zip(categorical, cells.categories(categorical), strict=True))
        try:
            found |= zip(numeric, cells.weights(numeric), strict=True)
        except NotNumbers as fault:
            cause = "it holds text, not numbers. Name it in `categorical`"
            raise BadCell(0, self.places.index(numeric[fault.args[0]]), cause) from None
        except BadCell as fault:
            row, number, cause = fault.args
            raise BadCell(row, self.places.index(numeric[number]), cause) from None
        columns = [found[place] if place in found else array(place) for place in self.places]
        return FeatureRows(pa.RecordBatch.from_arrays(columns, self._fields), cells.n_bytes)

    def type_of(self, place: int, sample: list[object]) -> pa.DataType:
        if place in self._heading.kept and holding(sample) is INTEGER:
            return INTEGER  # Arrow can read both copies at once if they have one type
        if place in self._numeric:
            return FLOAT
        if lists := [value for value in sample if type(value) is list]:
            return pa.list_(_plain_type(list(itertools.chain(*lists))) or TEXT)
        return _plain_type(sample) or TEXT

    def array_of(self, place: int, values: list[object]) -> pa.Array:
        classes = set(map(type, values))
        if place not in self._numeric:
            return self._lists(values) if list in classes else self._categories(values)
        if classes & {dict, list}:
            return self._maps(values)
        return self._column(_each(values, Role.WEIGHT), FLOAT)

    def _column(self, values: list[Any], kind: pa.DataType) -> pa.Array:
        return kept_column(values, kind, self._source.options.is_strict)

    def _categories(self, values: list[Any], rows: list[int] | None = None) -> pa.Array:
        if (kind := _plain_type(values)) is not None:
            return self._column(values, kind)
        return self._column(_each(values, Role.CATEGORY, rows), TEXT)

    def _lists(self, values: list[Any]) -> pa.Array:
        lists = [value if type(value) is list else [value] for value in values]
        rows, ends = _rows_and_ends(lists)
        return pa.LargeListArray.from_arrays(
            ends, self._categories([*itertools.chain(*lists)], rows)
        )

    def _maps(self, values: list[Any]) -> pa.Array:
        maps: list[Any] = [[] if is_missing(m) else m for m in _each(values, Role.NUMERIC)]
        maps = [m.items() if type(m) is dict else m for m in maps]
        for row, entries in enumerate(maps):
            if isinstance(entries, float):
                raise BadCell(row, 0, "it is one number, where other rows have a map of numbers")
        (rows, ends), pairs = _rows_and_ends(maps), list(itertools.chain(*maps))
        keys, weights = [key for key, _ in pairs], [weight for _, weight in pairs]
        parts = [
            self._column(_each(keys, Role.KEY, rows), TEXT),
            self._column(_each(weights, Role.WEIGHT, rows), FLOAT),
        ]
        return pa.LargeListArray.from_arrays(
            ends, pa.StructArray.from_arrays(parts, fields=[*_ENTRY])
        )


def _plain_type(values: list[Any]) -> pa.DataType | None:
    """The type of a column of categories that needs no respelling, if there is one."""
    classes = set(map(type, values)) - {type(None)}
    if classes == {int} and holding(values) is not INTEGER:
        return None
    return _BY_CLASS.get(classes.pop()) if len(classes) == 1 else None


def _rows_and_ends(lists: list[Any]) -> tuple[list[int], list[int]]:
    """Returns each item's row, and where each row's items end, after a first 0."""
    rows = [row for row, items in enumerate(lists) for _ in items]
    return rows, [0, *itertools.accumulate(map(len, lists))]


def _each(values: list[Any], role: Role, rows: list[int] | None = None) -> list[Any]:
    """Makes each value plain, or raises BadCell. `rows` has each value's row, if they differ."""
    usual, results = float if role == Role.WEIGHT else str if role != Role.NUMERIC else dict, []
    try:
        for value in values:
            results.append(value if value is None or type(value) is usual else plain(value, role))
    except Unfit as fault:
        row = len(results) if rows is None else rows[len(results)]
        raise BadCell(row, 0, f"it {cause_in_words(*fault.args)}") from None
    return results
