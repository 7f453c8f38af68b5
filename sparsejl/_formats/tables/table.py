"""Choosing a table's columns, and turning some rows of them into a batch."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..._arrays.arrow_columns import as_floats, from_numpy, is_numeric, is_text
from ..._arrays.arrow_vectors import Vectors
from ..._arrays.faults import BadCell
from ..._base.names import folded
from ..._base.wording import option
from ..._features.dotted_names import spellings
from ..._native.parse.line_ends import offsets_of
from ..._native.text.documents import Documents
from ..._text.texts import arrow_documents
from ..agreement import HAS_FIELD, LENGTH
from ..batch import Batch
from ..column_names import (
    absent_columns,
    find_column,
    find_columns,
    has_column,
    listing,
    positions_of,
)
from ..source import Source
from . import advice, python_vectors
from .nested import NotText, field_in_json, holds_json, joined
from .number_columns import NumberColumns

Path = tuple[str, ...]  # a column's name, and those of the fields inside it
_CR = ord("\r")


class NotNumbers(Exception):
    """The args are a column's index among those being converted, and its type."""


class Table:
    """One file's columns. `names` has the top-level ones, then nested fields, and then the
    partitions in the file's path.

    `embedded` are the positions that rows are made from, and `numeric` those of them that a format
    with no types must read as numbers. `kept` maps each output name to the position copied to it.
    """

    def __init__(
        self,
        source: Source,
        paths: Sequence[Path],
        *,
        indexes: Collection[str] = (),  # the columns that the file says are pandas' index
        categories: Collection[str] = (),  # those that it stores as categories
        absent: Collection[str] = (),  # the fields that it has not shown yet
        spare: int | None = None,  # a column that is only a separator at the end of each line
        texts: Collection[Path] = (),  # the columns of text, which may be JSON
        sample: advice.Sample | None = None,  # for messages, unless the batches have arrays
    ) -> None:
        name, options = self.name, self._options = source.name, source.options
        self.paths = sorted(paths, key=lambda path: len(path) > 1)
        self.names = [".".join(path) for path in self.paths]
        self.partitions = {}
        for column, value in source.partitions.items():
            if folded(column) not in map(folded, self.names):
                self.partitions[len(self.names)] = value
                self.names.append(column)
        self.n_rows, self._agreement, self._sample = 0, source.agreement, sample
        last = sum(len(path) == 1 and path[0] not in absent for path in self.paths)
        while last and (last - 1 == spare or self.names[last - 1] in indexes):
            last -= 1
        source.wanted.expect_columns(self.names[:last])
        self.kept = find_columns(name, options.keep, self.names, last)
        self.dropped = set(positions_of(name, options.drop, self.names, last))
        self.in_json = self._fields_in_json(texts)
        self.numeric: list[int] = []
        if options.fields:
            self.embedded = self._fields(absent)
            self.numeric = self.embedded[len(options.categorical) :]
        elif options.text_column:
            self.embedded = positions_of(name, options.text_column, self.names, last)
        elif options.vector_column is not None:
            self.embedded = positions_of(name, [options.vector_column], self.names, last)
            if len(self.embedded) > 1:
                raise ValueError(f"{option('vector_column')} takes one column")
            self._vectors = Vectors(source.agreement.first(LENGTH))
        else:
            taken = {*self.kept.values(), *self.dropped, spare}
            rest = [at for at, path in enumerate(self.paths) if len(path) == 1 and at not in taken]
            self._numbers = NumberColumns(source, self.names, last, rest, indexes, categories)
            self.embedded = self.numeric = self._numbers.positions
        self.numeric = [at for at in self.numeric if at not in self.partitions]
        for at in self.dropped.intersection(self.embedded):
            raise ValueError(
                f"{name}: {option('drop')} names the column {self.names[at]!r}, which is embedded"
            )
        self.ignores_spare = spare is not None and spare not in {*self.needed, *self.dropped}

    def _fields_in_json(self, texts: Collection[Path]) -> dict[int, tuple[int, str]]:
        """Adds the dotted names that lead into a column of text. Returns for each that column, and
        the rest of the name."""
        options, found = self._options, {}
        for name in [*absent_columns(options.text_column, self.names), *options.categorical]:
            for key, rest in () if has_column(name, self.names) else spellings(name):
                if rest and has_column(key, self.names):
                    at = find_column(self.name, key, self.names)
                    if at < len(self.paths) and self.paths[at] in texts:
                        found[len(self.names)] = at, rest
                        self.names.append(name)
                    break
        return found

    def _fields(self, absent: Collection[str]) -> list[int]:
        fields = self._options.embedded_names()
        for field in fields:  # a seed's field named 2 must not find some second column
            if not has_column(field, self.names):
                raise ValueError(
                    f"{self.name}: no column is named {field!r}. {listing(self.names)}"
                )
            self._agreement.note((HAS_FIELD, field), field not in absent, self.name)
        positions = [find_column(self.name, field, self.names) for field in fields]
        for position, count in Counter(positions).items():
            if count > 1:
                both = (repr(f) for f, at in zip(fields, positions, strict=True) if at == position)
                raise ValueError(f"{self.name}: {' and '.join(both)} name one column")
        return positions

    @property
    def needed(self) -> list[int]:
        """The positions of the columns to read from the file."""
        outer = (self.in_json.get(at, (at,))[0] for at in self.embedded)
        positions = dict.fromkeys([*outer, *self.kept.values()])
        return [at for at in positions if at not in self.partitions]

    @property
    def kept_from_file(self) -> list[int]:
        return [at for at in self.kept.values() if at not in self.partitions]

    def batch(
        self,
        arrays: Mapping[int, pa.Array],
        n_rows: int,
        n_bytes: float = 0,
        *,
        numbers: np.ndarray | None = None,  # the values of the `numeric` columns, if not in arrays
        records: list[dict[str, Any]] | None = None,  # the named fields, if not in arrays
        has_own_breaks: bool = False,  # whether the file's style of line end shows in its texts
    ) -> Batch:
        """Turns the file's next rows into a batch. There must be at least one row."""
        arrays = {**arrays}
        for at in self.partitions.keys() & {*self.embedded, *self.kept.values()}:
            arrays[at] = pa.array([self.partitions[at]] * n_rows, pa.string())
        kept = {name: arrays[at] for name, at in self.kept.items()}
        options, width = self._options, None
        for at in () if records or options.wants_numbers else self.embedded:
            outer, rest = self.in_json.get(at, (at, None))
            is_label = options.text_column or (options.fields and at not in self.numeric)
            if rest or (is_label and "." in self.names[at] and holds_json(arrays[at].type)):
                with self.naming_cells([at]):
                    arrays[at] = field_in_json(arrays[outer], rest, bool(options.fields))
        with self.naming_cells(self.embedded, arrays):
            if options.fields:
                if numbers is not None:
                    weights = map(from_numpy, np.ascontiguousarray(numbers.T))
                    arrays |= zip(self.numeric, weights, strict=True)
                rows = records or pa.RecordBatch.from_arrays(
                    [arrays[at] for at in self.embedded], options.embedded_names()
                )
            elif options.text_column:
                rows = _texts(
                    [joined(arrays[at], "." in self.names[at]) for at in self.embedded],
                    has_own_breaks,
                )
            elif options.vector_column is not None:
                rows, width = self._band(arrays[self.embedded[0]]), self._vectors.width
            else:
                rows = (
                    _stacked([arrays[at] for at in self.embedded]) if numbers is None else numbers
                )
                self._numbers.check(rows)
        self.n_rows += n_rows
        return Batch(self.name, rows, self.n_rows - n_rows + 1, kept, None, n_bytes, width)

    def _band(self, column: pa.Array) -> Any:
        column = python_vectors.from_strings(column) if is_text(column.type) else column
        band = self._vectors.band(column)
        self._agreement.check_length(self._vectors.length, self.name)
        return band

    @contextlib.contextmanager
    def naming_cells(
        self, positions: Sequence[int] | None = None, arrays: Mapping[int, pa.Array] = {}
    ) -> Iterator[None]:
        """Words the faults of the next batch, which count their column within `positions`."""
        try:
            yield
        except NotNumbers as fault:
            at, kind = fault.args
            name = self.names[positions[at] if positions else at]
            sample = self._sample or {self.names[n]: _first(each) for n, each in arrays.items()}
            way = f"Name it in {option('categorical')}"
            if not self._options.fields:
                way = advice.for_numbers(name, kind, sample, self.names)
            cause = f"column {name!r} holds {advice.in_words(kind)}, not numbers"
            raise ValueError(f"{self.name}: {cause}. {way}") from None
        except NotText as fault:
            row, at, what, values = fault.args
            name = self.names[positions[at] if positions else at]
            where = f"{self.name}, row {self.n_rows + row + 1}, column {name!r}"
            raise ValueError(
                f"{where}: {what} not text. {advice.for_texts(name, values)}"
            ) from None
        except BadCell as fault:
            row, at, cause = fault.args
            at = positions[at] if positions and at is not None else at
            column = "" if at is None else f", column {self.names[at] or str(at + 1)!r}"
            raise ValueError(f"{self.name}, row {self.n_rows + row + 1}{column}: {cause}") from None


def _first(column: pa.Array) -> list[object]:
    """Some values for a message, or none if Python cannot hold them."""
    with contextlib.suppress(ValueError, OverflowError, pa.ArrowException):
        return column[: advice.ROWS_FOR_ADVICE].to_pylist()
    return []


def _texts(columns: list[pa.Array], has_own_breaks: bool) -> Documents:
    """Joins each row's texts by a space."""
    for number, column in enumerate(columns):
        if not is_text(column.type) and column.null_count < len(column):
            raise NotText(0, number, f"it holds {advice.in_words(column.type)},", _first(column))
    parts = [arrow_documents(column, nulls_are_empty=True) for column in columns]
    buffers = (np.frombuffer(column.buffers()[2] or b"", np.uint8) for column in columns)
    has_cr = has_own_breaks and any(len(offsets_of(data, _CR)) for data in buffers)
    if len(parts) == 1 and not has_cr:
        return parts[0]
    texts, *others = (part.to_bytes() for part in parts)
    if others:
        texts = [b" ".join(filter(None, row)) for row in zip(texts, *others, strict=True)]
    if has_cr:
        texts = [t.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if _CR in t else t for t in texts]
    return Documents(tuple(texts))


def _stacked(columns: list[pa.Array]) -> np.ndarray:
    values = np.empty((len(columns), len(columns[0])))
    for number, column in enumerate(columns):
        if not is_numeric(column.type):
            raise NotNumbers(number, column.type)
        values[number] = as_floats(column)
    return values.T
