"""Whether inputs fit each other, so that their vectors can be compared."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from .._base.notices import warn
from .formats import TABLE, Format
from .options import ReadOptions

# The aspects on which inputs must agree.
FORMAT = "format"
NAMES = "names"  # of the columns of numbers, in order; () if features have only positions
LENGTH = "length"  # of the dense vectors
HAS_INDEX_0 = "has index 0"  # whether an svmlight file shows that it counts from 0
KEPT = "kept"  # the names of the kept columns
KEPT_TYPE = "kept type"  # the aspect of one kept column is the pair (KEPT_TYPE, its name)


class Agreement:
    """Each value that the inputs have shown for each aspect, with the first input that had it.

    Agreements that were made apart, on any machine, can be merged. A folder of outputs has
    `settled` its values beforehand, and there an input that differs is refused, not merely warned
    of.
    """

    def __init__(self, settled: Mapping[Any, object] | None = None) -> None:
        self._seen: dict[Hashable, list[tuple[Any, str]]] = {}
        self.is_settled = settled is not None
        for aspect, value in (settled or {}).items():
            self.note(aspect, value, "the other shards")

    def note(self, aspect: Hashable, value: object, input: str) -> None:
        if value is not None and value not in self.values(aspect):
            self._seen.setdefault(aspect, []).append((value, input))

    def merge(self, other: "Agreement") -> None:
        for aspect, seen in other._seen.items():
            for value, input in seen:
                self.note(aspect, value, input)

    def values(self, aspect: Hashable) -> list[Any]:
        return [value for value, _ in self._seen.get(aspect, ())]

    def first(self, aspect: Hashable) -> Any:
        return next(iter(self.values(aspect)), None)

    def _input_with(self, aspect: Hashable, value: object) -> str:
        return self._seen[aspect][self.values(aspect).index(value)][1]

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns of the first table of numbers, or () if there has been none."""
        return next(filter(None, self.values(NAMES)), ())

    def check_format(self, format: Format, input: str) -> None:
        self.note(FORMAT, format.name, input)
        if {"svmlight", "csv"} <= set(self.values(FORMAT)):
            raise ValueError(
                f"{self._input_with(FORMAT, 'csv')} looks like a table, and "
                f"{self._input_with(FORMAT, 'svmlight')} like svmlight. If both are one format, "
                "name it with `format`; if not, embed them apart"
            )
        if format.holds != TABLE:
            if self.is_settled and self.feature_names:
                raise ValueError(
                    f"{input} is {format.name}, and the other shards are tables, whose columns "
                    "have names"
                )
            self.note(NAMES, (), input)

    def order_of(self, names: list[str], input: str) -> Sequence[int]:
        """Checks that a table has the first table's columns of numbers, and returns the indices
        that put them in the same order, since a feature is known only by its position."""
        first = self.feature_names
        if self.is_settled and not first:
            raise ValueError(f"{input} is a table, and the other shards are not tables")
        if not first or tuple(names) == first:
            self.note(NAMES, tuple(names), input)
            return range(len(names))
        if sorted(names) != sorted(first) or len(set(names)) < len(names):
            odd = ", ".join(map(repr, sorted(set(names) ^ set(first))[:5]))
            raise ValueError(
                f"{input}: its columns of numbers are not those of "
                f"{self._input_with(NAMES, first)}. Only one of them has {odd or 'this order'}"
            )
        indices = {name: index for index, name in enumerate(names)}
        return [indices[name] for name in first]

    def check_kept(self, names: Iterable[str], input: str) -> None:
        """Checks that an input keeps the same columns as the others, as one table needs."""
        self.note(KEPT, names := list(names), input)
        if names != (first := self.first(KEPT)):
            others = "the other shards" if self.is_settled else "earlier inputs"
            remedy = (
                ". A partition's name, such as year=2026, takes the place of that column. If the "
                "partitions have changed, embed the folder above them all into a new folder"
            ) * self.is_settled
            raise ValueError(f"{input} has {names} to keep, and {others} {first}{remedy}")

    def report(self, options: ReadOptions, n_inputs: int) -> None:
        """Warns of the differences that were not refused. Call this once all inputs are read."""
        tables = [input for names, input in self._seen.get(NAMES, ()) if names]
        if tables and () in self.values(NAMES):
            warn(
                f"{tables[0]} is a table, whose columns have names, and "
                f"{self._input_with(NAMES, ())} is not. Their vectors can be compared only if the "
                "same features lie in the same positions"
            )
        for input in tables[1:]:
            warn(
                f"{input} has other columns than the first shard, or another order, so their "
                "vectors cannot be compared. Later shards like it are not listed. "
                "embed_to_folder matches columns by name"
            )
        if len(lengths := self._seen.get(LENGTH, [])) > 1:
            (length, input), (other_length, other) = lengths[:2]
            warn(
                f"the vectors in {other} have {other_length:,} values, and those in {input} "
                f"{length:,}, so they may not be comparable"
            )
        # One svmlight file may lack the index 0 by chance, so only all of them together count.
        if self.values(HAS_INDEX_0) == [False] and not (options.one_based or options.zero_based):
            others = " or the other inputs" * (n_inputs > 1)
            warn(
                f"there is no index 0 in {self._input_with(HAS_INDEX_0, False)}{others}. Indices "
                "were taken as written, where scikit-learn's load_svmlight_file would subtract 1. "
                "Give `one_based=True` to subtract it, or `zero_based=True` to keep them"
            )
