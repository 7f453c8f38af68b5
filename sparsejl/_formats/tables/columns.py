"""What a table's columns become: a row of numbers, a text or a vector. Records have a module."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..._arrays.arrow_columns import is_text
from ..._arrays.arrow_vectors import Vectors
from ..._arrays.faults import BadCell
from ..._base import limits
from ..._base.notices import warn
from ..._embedders.batch import Content
from ..._embedders.numbers import NumberRows
from ..._embedders.text import TextRows
from ..._native.text.documents import Documents
from ..agreement import LENGTH
from ..column_names import find_column, folded, listing, places_of
from ..source import Source
from . import python_vectors
from .cells import Cells, NotNumbers
from .python_values import BOOL, FLOAT, TEXT, number_array, text_array

_WRITTEN_INDEX = re.compile(r"|unnamed: ?\d+|__index_level_\d+__")
_LIKE_AN_ID = re.compile(r"(.*[ _.])?(id|index|idx|label|class|target|row|key)|y")
_WORDS: dict[type, str] = {str: "text", list: "list values", dict: "struct values"}
_BY_NAME = "`categorical` and `numeric` embed columns of categories, as FeatureProjection does"
Arrays = Callable[[int], pa.Array]  # gives the column at a place


class Heading(NamedTuple):
    names: list[str]
    unnamed: list[int]  # the places of the top-level columns that are neither kept nor dropped
    indexes: Sequence[str]  # the columns that the file says are pandas' index
    kept: Collection[int]
    partitions: Collection[int]  # the columns that the file's path gives


class Columns(ABC):
    """The columns that one file's rows are made from. The readers ask only this object."""

    places: list[int]
    takes_the_rest = False  # every column that no option names is embedded, and must be a number
    takes_any_text = False  # a cell may be a string with any content, or none
    has_long_texts = False  # which are worth reading apart from the other columns
    may_be_absent = (
        False  # any value may be, so a row may have none, and a file of JSON no such key
    )
    respells_values = False  # in `array_of`, so that a kept copy must be read apart
    fewest_rows = 1  # to read at a time, however wide they are
    most_bytes = 8 * limits.MIB  # in a batch

    def __init__(self, source: Source, heading: Heading) -> None:
        self._source, self._names = source, heading.names

    @abstractmethod
    def content(self, cells: Cells, array: Arrays) -> Content:
        """Converts the file's next rows. A BadCell counts its column within `places`."""

    @abstractmethod
    def type_of(self, place: int, sample: list[object]) -> pa.DataType:
        """Returns the type to read a column as, given its first Python values that are not null."""

    @abstractmethod
    def array_of(self, place: int, values: list[object]) -> pa.Array:
        """Makes a column of Python values, or raises BadCell."""


class TextColumns(Columns):
    """One or more columns of texts, which are joined by a space."""

    takes_any_text = has_long_texts = True

    def __init__(self, source: Source, heading: Heading) -> None:
        super().__init__(source, heading)
        self.places = places_of(source.name, source.options.text_column, heading.names)

    def content(self, cells: Cells, array: Arrays) -> Content:
        parts = []
        for number, column in enumerate(map(array, self.places)):
            try:
                parts.append(cells.texts(column))
            except TypeError:
                raise BadCell(
                    0, number, f"it holds {column.type} values, not text. {_BY_NAME}"
                ) from None
        if len(parts) == 1:
            return TextRows(parts[0])
        rows = zip(*(part.to_bytes() for part in parts), strict=True)
        return TextRows(Documents(tuple(b" ".join(filter(None, row)) for row in rows)))

    def type_of(self, place: int, sample: list[object]) -> pa.DataType:
        return TEXT

    def array_of(self, place: int, values: list[object]) -> pa.Array:
        return text_array(values, self._source.options.is_strict)


class VectorColumn(Columns):
    """One column of lists or sparse structs, which may be spelled out as text."""

    def __init__(self, source: Source, heading: Heading) -> None:
        super().__init__(source, heading)
        self.places = [find_column(source.name, source.options.vector_column, heading.names)]
        self._vectors = Vectors(source.agreement.first(LENGTH))

    def content(self, cells: Cells, array: Arrays) -> Content:
        column, vectors = array(self.places[0]), self._vectors
        band = vectors.band(python_vectors.from_strings(column) if is_text(column.type) else column)
        self._source.agreement.note(LENGTH, vectors.length, self._source.name)
        return NumberRows(band, vectors.width)

    def type_of(self, place: int, sample: list[object]) -> pa.DataType:
        is_struct = bool(sample) and isinstance(sample[0], dict)
        return python_vectors.STRUCT if is_struct else python_vectors.LIST

    def array_of(self, place: int, values: list[object]) -> pa.Array:
        return python_vectors.from_objects(values)


class NumberColumns(Columns):
    """All columns but those that are kept or dropped, or that look like a data frame's index."""

    takes_the_rest, fewest_rows = True, 64

    def __init__(self, source: Source, heading: Heading) -> None:
        super().__init__(source, heading)
        self._is_first_table, self._has_begun = not source.agreement.feature_names, False
        self.places = [p for p in heading.unnamed if not self._is_index(p, heading.indexes)]
        self.most_bytes = limits.BAND_BYTES

    def _is_index(self, place: int, indexes: Sequence[str]) -> bool:
        name = self._names[place]
        if name in indexes and not name.startswith("__index_level_"):
            why, handle = f"column {name!r} is pandas' index, so it was", name
        elif (place == 0 or name.startswith("__")) and _WRITTEN_INDEX.fullmatch(folded(name)):
            handle = str(place + 1)
            why = f"column {handle} has no name of its own, so it was taken as an index and"
        else:
            return False
        if self._is_first_table:
            warn(
                f"{self._source.name}: {why} left out. Give `keep={handle!r}` to keep it beside "
                f"the vectors, or `drop={handle!r}` to confirm"
            )
        return True

    def content(self, cells: Cells, array: Arrays) -> Content:
        is_first, self._has_begun = not self._has_begun, True
        if is_first:
            self._put_in_agreed_order()
        try:
            rows = cells.numbers(self.places)
        except NotNumbers as fault:
            raise self._not_numbers(self.places[fault.args[0]], *fault.args[1:]) from None
        except BadCell as fault:
            raise BadCell(*fault.args[:2], f"{fault.args[2]}. {_BY_NAME}") from None
        if is_first and self._is_first_table:
            self._warn_of_ids(rows)
        return NumberRows(rows)

    def _put_in_agreed_order(self) -> None:
        source, exact = self._source, [self._names[place] for place in self.places]
        if not exact:
            raise ValueError(f"{source.name}: no column is left to embed. {listing(self._names)}")
        counts = Counter(loose := list(map(folded, exact)))
        names = [new if counts[new] < 2 else old for old, new in zip(exact, loose, strict=True)]
        self.places = [
            self.places[index] for index in source.agreement.order_of(names, source.name)
        ]

    def _warn_of_ids(self, rows: np.ndarray) -> None:
        """Warns if a column that is being embedded looks like an index or a label."""
        if self._source.options.column_names() or rows.shape[1] < 2:
            return
        is_whole = (rows == np.rint(rows)).all(axis=0)
        counts_up = len(rows) > 2 and bool((np.diff(rows[:, 0]) == 1).all())
        suspects = [p for p in self.places if _LIKE_AN_ID.fullmatch(folded(self._names[p]))]
        if counts_up or (is_whole[0] and not is_whole[1:].all()):
            suspects.append(self.places[0])
        if suspects:
            name = self._names[suspects[0]]
            warn(
                f"{self._source.name}: column {name!r} was embedded as a feature. If it is an "
                f"index or a label, leave it out with `keep={name!r}` or `drop={name!r}`. "
                f"{_BY_NAME}"
            )

    def _not_numbers(self, place: int, what: str, advice: str = "") -> ValueError:
        option = "`text_column`" if what == "text" else "`vector_column`"
        can_embed = what == "text" or what.startswith(("list", "large_list", "fixed", "struct"))
        return ValueError(
            f"{self._source.name}: column {self._names[place]!r} holds {what}, not numbers. "
            + (f"Embed it with {option}, or leave" if can_embed else "Leave")
            + f" it out with `keep` or `drop`. {listing(self._names)}{advice}. {_BY_NAME}"
        )

    def type_of(self, place: int, sample: list[object]) -> pa.DataType:
        if sample and all(type(value) in _WORDS for value in sample):
            raise self._not_numbers(place, _WORDS[type(sample[0])])
        return BOOL if sample and type(sample[0]) is bool else FLOAT

    def array_of(self, place: int, values: list[object]) -> pa.Array:
        return number_array(values)
