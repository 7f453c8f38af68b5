"""Choosing a table's columns, and turning chunks of them into batches."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...._arrays.bands import Band
from ...._base.notices import warn
from ...._native.text.documents import Documents
from ...._text.columns import arrow_documents
from ...batch import Batch
from ..column_names import find_column, find_columns, folded, listing
from ..formats import PLAIN_TEXT
from ..options import ReadOptions, as_names
from .cells import BadCell, NotNumbers, Spelling, typed_numbers
from .vectors import Vectors

_WRITTEN_INDEX = re.compile(r"|unnamed: ?\d+|__index_level_\d+__")
_LIKE_AN_ID = re.compile(r"(.*[ _.])?(id|index|idx|label|class|target|row|key)|y")


class Shards:
    """What the tables of one run must agree on."""

    def __init__(self) -> None:
        self.first_file = ""
        self.feature_names: list[str] = []
        self.vectors = Vectors()


class Table:
    """One file's. `content` and `kept` hold the places of the columns that are needed."""

    def __init__(
        self,
        name: str,
        names: Sequence[str],
        options: ReadOptions,
        shards: Shards,
        spelling: Spelling | None = None,
    ) -> None:
        """`spelling` is given where every column is text."""
        self.name, self.names, self.n_rows = name, names, 0
        self._options, self._shards, self._spelling = options, shards, spelling
        self.kept = find_columns(name, as_names(options.keep), names)
        self.dropped = set(find_columns(name, as_names(options.drop), names).values())
        chosen = options.vector_column if options.text_column is None else options.text_column
        self.is_numeric = chosen is None
        if chosen is not None:
            self.content = [find_column(name, chosen, names)]
        else:
            named = {*self.kept.values(), *self.dropped}
            self.content = [place for place in range(len(names)) if place not in named]

    def batch(self, columns: Mapping[int, Any], n_bytes: float) -> Batch:
        """`columns` are Arrow arrays by their place, with at least one row."""
        if self.is_numeric and not self.n_rows:
            self._choose_features(columns)
        try:
            content = self._content([columns[place] for place in self.content])
        except BadCell as fault:
            row, column, cause = fault.args
            raise self.bad_cell(row, self.content[column], cause) from None
        except NotNumbers as fault:
            raise self.not_numbers(self.content[fault.args[0]], fault.args[1]) from None
        kept = {name: columns[place] for name, place in self.kept.items()}
        batch = Batch(self.name, content, self.n_rows + 1, n_bytes, kept)
        self.n_rows += batch.n_rows
        return batch

    def bad_cell(self, row: int, place: int | None, cause: str) -> ValueError:
        """`row` counts from the start of the next batch."""
        column = "" if place is None else f", column {self.names[place] or str(place + 1)!r}"
        return ValueError(f"{self.name}, row {self.n_rows + row + 1}{column}: {cause}")

    def not_numbers(self, place: int, what: str) -> ValueError:
        option = "--text-column" if what == "text" else "--vector-column"
        can_embed = what == "text" or what.startswith(("list", "large_list", "fixed", "struct"))
        plain = f". {PLAIN_TEXT}" if self._spelling and what == "text" else ""
        return ValueError(
            f"{self.name}: column {self.names[place]!r} holds {what}, not numbers. "
            + (f"Embed it with {option}, or leave" if can_embed else "Leave")
            + f" it out with --keep or --drop. {listing(self.names)}{plain}"
        )

    def _content(self, columns: list[Any]) -> Band | Documents:
        if self._options.text_column is not None:
            try:
                return arrow_documents(columns[0], nulls_are_empty=True)
            except TypeError:
                raise BadCell(0, 0, f"it holds {columns[0].type} values, not text") from None
        if not self.is_numeric:
            return self._shards.vectors.band(columns[0])
        if self._spelling is None:
            rows = typed_numbers(columns)
        else:
            rows = self._spelling.numbers(columns, is_first=not self.n_rows)
        if not self.n_rows and self._shards.first_file == self.name:
            self._warn_of_ids(rows)
        return rows

    def _choose_features(self, columns: Mapping[int, Any]) -> None:
        """A feature is a position, so later shards are put in the order of the first."""
        shards, names = self._shards, [folded(name) for name in self.names]
        last = len(names) - 1
        if (
            self._spelling
            and self.content[-1:] == [last]
            and last
            and columns[last].null_count == len(columns[last])
            and names[last] in ("", str(last + 1))
        ):
            self.content.pop()  # every line ends with a separator
        for place in [place for place in self.content if _WRITTEN_INDEX.fullmatch(names[place])]:
            if place == 0 or names[place].startswith("__"):
                self.content.remove(place)
                if not shards.first_file:
                    warn(
                        f"{self.name}: column {place + 1} has no name of its own, so it was taken "
                        f"as an index and left out. Give --keep {place + 1} to keep it beside the "
                        f"vectors, or --drop {place + 1} to confirm"
                    )
        if not self.content:
            raise ValueError(f"{self.name}: no column is left to embed. {listing(self.names)}")
        ours = [names[place] for place in self.content]
        if not shards.first_file:
            shards.first_file, shards.feature_names = self.name, ours
        elif ours != shards.feature_names:
            if sorted(ours) != sorted(shards.feature_names) or len(set(ours)) < len(ours):
                odd = sorted(set(ours) ^ set(shards.feature_names))[:5]
                raise ValueError(
                    f"{self.name}: its columns of numbers are not those of {shards.first_file}. "
                    f"Only one of them has {', '.join(map(repr, odd)) or 'this order'}"
                )
            places = dict(zip(ours, self.content, strict=True))
            self.content = [places[name] for name in shards.feature_names]

    def _warn_of_ids(self, rows: np.ndarray) -> None:
        if self.kept or self.dropped or rows.shape[1] < 2:
            return
        is_whole = (rows == np.rint(rows)).all(axis=0)
        counts_up = len(rows) > 2 and bool((np.diff(rows[:, 0]) == 1).all())
        suspects = [p for p in self.content if _LIKE_AN_ID.fullmatch(folded(self.names[p]))]
        if counts_up or (is_whole[0] and not is_whole[1:].all()):
            suspects.append(self.content[0])
        if suspects:
            name = self.names[suspects[0]]
            warn(
                f"{self.name}: column {name!r} was embedded as a feature. If it is an index or a "
                f"label, leave it out with --keep {name} or --drop {name}"
            )
