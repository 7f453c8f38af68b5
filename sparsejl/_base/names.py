"""Comparing the names of columns."""

import unicodedata
from collections import Counter
from collections.abc import Sequence


def folded(name: str) -> str:
    """Normalises a name's case, spaces, quotes and Unicode form, which people tend to overlook."""
    plain = unicodedata.normalize("NFKC", name).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(plain.strip().strip('"').split()).casefold()


def as_remembered(names: Sequence[str]) -> list[str]:
    """A table's names as a seed holds them: folded, unless that would make two of them one."""
    counts = Counter(loose := list(map(folded, names)))
    return [new if counts[new] == 1 else name for name, new in zip(names, loose, strict=True)]
