"""Rows of a text format that cannot be parsed: refusing the first, or leaving them all out."""

from .._base.notices import warn
from .._base.wording import option

_MOST_NAMED = 5

BadRow = tuple[int, str]  # its first line, and the cause


def how_to_skip() -> str:
    return f"To leave out such rows, give {option('bad_rows', 'skip')}"


class BadRows:
    """Those of one file. Only the thread that reads it may add to them, in any order."""

    def __init__(self, name: str, are_skipped: bool) -> None:
        self._name, self.are_skipped = name, are_skipped
        self.count, self._first = 0, list[BadRow]()

    def add(self, line: int, cause: str) -> None:
        if not self.are_skipped:
            raise ValueError(f"{self._name}, line {line}: {cause}. {how_to_skip()}") from None
        self.count += 1
        self._first = sorted([*self._first, (line, cause)])[:_MOST_NAMED]

    def report(self, n_sound: int) -> None:
        """A file with no sound row is more likely misread than broken."""
        if not self.count:
            return
        first = "Line {}: {}".format(*self._first[0])
        if not n_sound:
            raise ValueError(f"{self._name}: no row can be parsed. {first}")
        lines = ", ".join(str(line) for line, _ in self._first)
        warn(
            f"{self._name}: left out {self.count:,} of {self.count + n_sound:,} rows, which cannot "
            f"be parsed, at line{'s' * (self.count > 1)} {lines}"
            f"{' and later' * (self.count > _MOST_NAMED)}. {first}"
        )
