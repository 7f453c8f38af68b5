"""Whether inputs fit each other, so that their vectors can be compared."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from .._base.notices import warn
from .._base.wording import option
from .formats import TABLE, Format
from .options import ReadOptions

# The aspects on which inputs must agree.
FORMAT = "format"
NAMES = "names"  # of the columns of numbers, in order; () if features have only positions
LENGTH = "length"  # of the dense vectors
HAS_INDEX_0 = "has index 0"  # whether an svmlight file shows that it counts from 0
KEPT = "kept"  # the names of the kept columns
# Each of these is paired with a column's name.
KEPT_TYPE, KEPT_NOTES, HAS_FIELD = "kept type", "kept notes", "has field"


class Agreement:
    """Each value that the inputs have shown for each aspect, with the first input that had it.

    Agreements that were made apart, on any machine, can be merged. A folder of outputs has
    `settled` its values beforehand.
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

    def on_features(self) -> "Agreement":
        """Returns a copy that binds other inputs only to the same features."""
        result = Agreement()
        result._seen = {aspect: self._seen.get(aspect, [])[:1] for aspect in (NAMES, LENGTH)}
        return result

    def values(self, aspect: Hashable) -> list[Any]:
        return [value for value, _ in self._seen.get(aspect, ())]

    def first(self, aspect: Hashable) -> Any:
        return next(iter(self.values(aspect)), None)

    def _first_input(self, aspect: Hashable) -> str:
        return self._seen[aspect][0][1]

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns of the first table of numbers, or () if there has been none."""
        return self.first(NAMES) or ()

    def check_format(self, format: Format, input: str) -> None:
        self.note(FORMAT, format.name, input)
        if format.holds != TABLE:
            if self.feature_names:
                raise _unlike(self._first_input(NAMES), input)
            self.note(NAMES, (), input)

    def check_length(self, length: int | None, input: str) -> None:
        self.note(LENGTH, length, input)
        if length not in (None, first := self.first(LENGTH)):
            raise ValueError(
                f"the vectors in {input} have {length:,} values, and those in "
                f"{self._first_input(LENGTH)} {first:,}: embed them apart"
            )

    def order_of(self, names: list[str], input: str, options: ReadOptions) -> Sequence[int]:
        """Checks that a table has the columns of numbers of the first table, or else of the seed.
        Returns the indices that put them in that order, since a feature is only a position."""
        if self.first(NAMES) == ():
            raise _unlike(input, self._first_input(NAMES))
        first, whose = options.seed_columns or tuple(names), "the seed"
        if self.feature_names:
            first, whose = self.feature_names, self._first_input(NAMES)
        elif options.columns and len(names) == len(first):  # which may have been renamed
            moved = {new for new, old in zip(names, first, strict=True) if new != old} & {*first}
            first = first if moved else tuple(names)
        self.note(NAMES, first, input)
        if tuple(names) == first:
            return range(len(names))
        if sorted(names) != sorted(first) or len(set(names)) < len(names):
            odd = ", ".join(map(repr, sorted(set(names) ^ set(first))[:5]))
            raise ValueError(
                f"{input}: its columns of numbers are not those of {whose}. Only one of them has "
                f"{odd or 'this order'}. Leave a column out with {option('drop')}"
                + f", or name the seed's in {option('columns')}"
                * (whose == "the seed")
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

    @property
    def absent_fields(self) -> list[str]:
        """The named fields that no row has had so far. JSON may leave one out of many rows."""
        fields = (a for a in self._seen if isinstance(a, tuple) and a[0] == HAS_FIELD)
        return [aspect[1] for aspect in fields if self.values(aspect) == [False]]

    def check_fields(self) -> None:
        """Call this once all inputs are read."""
        for field in self.absent_fields:
            raise ValueError(
                f"no row of {self._first_input((HAS_FIELD, field))}, or of another input, has the "
                f"key {field!r}. Mend the name, or give that key a null in a file's first row"
            )

    def report(self, options: ReadOptions, n_inputs: int) -> None:
        """One svmlight file may lack the index 0 by chance, so only all of them together count."""
        if self.values(HAS_INDEX_0) == [False] and not (options.one_based or options.zero_based):
            others = " or the other inputs" * (n_inputs > 1)
            warn(
                f"there is no index 0 in {self._first_input(HAS_INDEX_0)}{others}. Indices were "
                "taken as written, where scikit-learn's load_svmlight_file would subtract 1. Give "
                f"{option('one_based', True)} to subtract it, or {option('zero_based', True)} to "
                "keep them"
            )


def _unlike(table: str, other: str) -> ValueError:
    return ValueError(
        f"the features of {table} are named columns, and those of {other} are only positions: "
        f"embed them apart. If both are one format, name it with {option('format')}"
    )
