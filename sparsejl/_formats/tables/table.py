"""Choosing a table's columns, and turning chunks of them into batches."""

from collections.abc import Sequence

import pyarrow as pa

from ..._arrays.faults import BadCell
from ..._embedders.batch import Batch
from ..column_names import find_columns, folded
from ..options import ReadOptions
from ..source import Source
from .cells import Cells
from .columns import Columns, Heading, NumberColumns, TextColumns, VectorColumn
from .feature_columns import FeatureColumns

Path = tuple[str, ...]  # a column's name, and those of the fields inside it
Part = tuple[dict[int, pa.Array], int]  # some rows: their columns by place, and their count


def columns_for(options: ReadOptions) -> type[Columns]:
    if options.fields:
        return FeatureColumns
    if options.text_column:
        return TextColumns
    return NumberColumns if options.vector_column is None else VectorColumn


class Table:
    """Chooses among one file's columns, and makes batches of them.

    A column is known by its place in `names`. The file's top-level columns come first, then nested
    fields, and then the partitions in the file's path. Only top-level columns can be features.
    `columns` are those to embed, and `kept` maps each output name to the place that is copied to
    it.
    """

    def __init__(self, source: Source, paths: Sequence[Path], indexes: Sequence[str] = ()) -> None:
        """`indexes` are the columns that the file says are pandas' index."""
        name, options = source.name, source.options
        own = [path[0] for path in paths if len(path) == 1]
        self.paths: list[Path] = [(column,) for column in own]
        self.paths += [path for path in paths if len(path) > 1]
        self.names = [".".join(path) for path in self.paths]
        self._partitions = {}
        for column, value in source.partitions.items():
            if folded(column) not in map(folded, self.names):
                self._partitions[len(self.names)] = value
                self.names.append(column)
        self.name, self.n_rows = name, 0
        self.kept = find_columns(name, options.keep, self.names)
        self.dropped = set(find_columns(name, options.drop, self.names).values())
        named = {*self.kept.values(), *self.dropped}
        unnamed = [place for place in range(len(own)) if place not in named]
        heading = Heading(self.names, unnamed, indexes, [*self.kept.values()], self._partitions)
        self.columns = columns_for(options)(source, heading)

    def keep_apart(self) -> None:
        """Gives each column that is both embedded and kept a second place, for the kept copy."""
        self.paths += [()] * (len(self.names) - len(self.paths))  # partitions have no path
        for name, place in self.kept.items():
            if place in self.columns.places and place not in self._partitions:
                self.kept[name] = len(self.names)
                self.paths.append(self.paths[place])
                self.names.append(self.names[place])

    @property
    def needed(self) -> list[int]:
        """The places of the columns to read from the file."""
        places = dict.fromkeys([*self.columns.places, *self.kept.values()])
        return [place for place in places if place not in self._partitions]

    @property
    def kept_from_file(self) -> list[int]:
        return [place for place in self.kept.values() if place not in self._partitions]

    def batch(self, cells: Cells, n_rows: int, n_bytes: float = 0) -> Batch:
        """Turns the file's next rows into a batch. There must be at least one row."""

        def array(place: int) -> pa.Array:
            if place in self._partitions:
                return pa.array([self._partitions[place]] * n_rows, pa.string())
            return cells.array(place)

        try:
            content = self.columns.content(cells, array)
        except BadCell as fault:
            row, number, cause = fault.args
            raise self.bad_cell(row, self.columns.places[number], cause) from None
        kept = {name: array(place) for name, place in self.kept.items()}
        batch = Batch(self.name, content, self.n_rows + 1, kept, n_bytes=n_bytes)
        self.n_rows += n_rows
        return batch

    def bad_cell(self, row: int, place: int | None, cause: str) -> ValueError:
        """Makes the error for a cell, or for a whole row if `place` is None. `row` counts from the
        start of the next batch."""
        column = "" if place is None else f", column {self.names[place] or str(place + 1)!r}"
        return ValueError(f"{self.name}, row {self.n_rows + row + 1}{column}: {cause}")
