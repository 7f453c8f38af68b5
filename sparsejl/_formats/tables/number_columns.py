"""Which of a table's columns are its numbers, and in what order."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from ..._arrays.faults import BadCell
from ..._base.names import as_remembered, folded
from ..._base.wording import both_fields, option
from ..column_names import listing, positions_of
from ..source import Source

_WRITTEN_INDEX = re.compile(r"|unnamed: ?0(\.\d+)?|__index_level_\d+__")
_NO_NAME = re.compile(r"|unnamed: ?\d+")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_A-Za-z]+")
_ID_WORDS = {"id", "ids", "uid", "uuid", "idx", "label", "labels", "target"}
_ID_NAMES = {"index", "level0", "class", "row", "key", "pk"}  # only as a whole name
_ENOUGH_TO_COUNT = 4


class NumberColumns:
    """`positions` are those that the user named, or else all of the `rest` but for an index. They
    are in the order of the first table's, or of the seed's."""

    def __init__(
        self,
        source: Source,
        names: list[str],
        last: int,
        rest: list[int],
        indexes: Collection[str],
        categories: Collection[str],
    ) -> None:
        options, self._file, self._names = source.options, source.name, names
        self._categories = categories
        expected = source.agreement.feature_names or options.seed_columns
        if options.columns:
            positions = positions_of(source.name, options.columns, names, last)
        else:
            positions = [at for at in rest if not _is_index(names[at], at, indexes, expected)]
        if not positions:
            raise ValueError(f"{source.name}: no column is left to embed. {listing(names)}")
        own = as_remembered([names[at] for at in positions])
        for name, count in Counter(filter(None, own)).items():
            if count > 1 and tuple(own) != expected and len({*positions}) < len(positions):
                raise ValueError(f"{source.name}: {option('columns')} names {name!r} twice")
        self.positions = [
            positions[n] for n in source.agreement.order_of(own, source.name, options)
        ]
        # Columns that the user, the seed or an earlier table has chosen are not questioned.
        self._is_chosen = bool(options.columns or expected)

    def check(self, rows: np.ndarray) -> None:
        if not np.isfinite(rows).all():
            row, column = np.argwhere(~np.isfinite(rows))[0].tolist()
            fault = "is missing, or NaN" if np.isnan(rows[row, column]) else "is infinite"
            advice = f"{both_fields()} embed columns with gaps, as FeatureProjection does"
            raise BadCell(row, column, f"the number {fault}. {advice}")
        names = [self._names[at] for at in self.positions if not self._is_chosen]
        self._is_chosen = True
        for index, (name, count) in enumerate(Counter(names).items()):
            # Such names come from an index or a header of several levels.
            if count > 1 or _NO_NAME.fullmatch(folded(name)):
                number = str(next(at for at in self.positions if self._names[at] == name) + 1)
                raise self._doubt(number, "has no name of its own")
            if name in self._categories:
                raise self._doubt(name, "is stored as a category")
            is_y = name.lower() == "y" and not {"x", "X"} & {*names}
            if is_y or _is_named_as_an_id(name, rows[:, index]):
                raise self._doubt(name, "is named as an id or a label")
        counts_up = rows[0, 0] in (0, 1) and (np.diff(rows[:, 0]) == 1).all()
        if len(names) > 1 and len(rows) >= _ENOUGH_TO_COUNT and counts_up:
            raise self._doubt(names[0], "counts the rows")

    def _doubt(self, name: str, why: str) -> ValueError:
        return ValueError(
            f"{self._file}: column {name!r} {why}, and would be embedded as an amount. Leave it "
            f"out with {option('keep', name)} or {option('drop', name)}, or name all columns to "
            f"embed in {option('columns')}. {both_fields()} embed ids as categories"
        )


def _is_index(
    name: str, position: int, indexes: Collection[str], expected: Collection[str]
) -> bool:
    """Whether a frame's writer made this column of its index."""
    if name in indexes:
        return True
    may_be = position == 0 or (name.startswith(("__", "Unnamed")) and folded(name) not in expected)
    return may_be and bool(_WRITTEN_INDEX.fullmatch(folded(name)))


def _is_named_as_an_id(name: str, values: np.ndarray) -> bool:
    """The letters of customerid also end valid and acid, so there the values must agree."""
    words = [word.lower() for word in _WORD.findall(name)]
    last = next((word for word in reversed(words) if not word.isdecimal()), "")
    if last in _ID_WORDS or "id" in words or "".join(words) in _ID_NAMES:
        return True
    return last.endswith("id") and values.max() > 1 and not (values % 1).any()
