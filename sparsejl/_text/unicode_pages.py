"""The shipped Unicode tables in the form that the compiled code reads, 256 code points a page."""

from bisect import bisect_right
from functools import cache

import numpy as np

from . import unicode_tables
from .unicode_tables import DOT_ABOVE, DOTLESS_I, MARKS, Runs, combining_class, tables

# This mirrors the struct Entry of csrc/text/unicode_tokens.pyx, which says what the fields mean.
_ENTRY = np.dtype(
    [
        ("text", "S8"),
        ("length", "u1"),
        ("first_class", "u1"),
        ("first_rank", "u1"),
        ("last_rank", "u1"),
        ("next_part", "u2"),
        ("is_mark", "u2"),
    ]
)
_WORD, _FIRST_BYTE, _CJK, _UNSPACED = 1, 4, 8, 16
_CLASSES = {
    "separator": _FIRST_BYTE,
    "word": _FIRST_BYTE | _WORD,
    "cjk": _FIRST_BYTE | _CJK,
    "unspaced": _FIRST_BYTE | _UNSPACED,
}
_FOLLOWS_ANY, _FOLLOWS_NONE, _PRECEDES_NO_MARK = 255, 0, 254
# What a dot above, a Hangul vowel or a Hangul final consonant becomes depends on what precedes it.
_JOINING = {DOT_ABOVE, *map(chr, [*range(0x1161, 0x1176), *range(0x11A8, 0x11C3)])}
_IGNORED = 0x34F  # stands for every ignored character in csrc/text/unicode_order.pyx
_SPECIAL = set(map(ord, [*_JOINING, DOTLESS_I]))


@cache
def page(lowercase: bool, strips_accents: bool, number: int) -> np.ndarray:
    """Returns an entry for each of 256 code points, then the further parts of split characters."""
    entries = _unchanged(number)
    further: list[tuple] = []
    for character in _changing(number):
        ranks = _ranks(character)
        parts = _parts(unicode_tables.normalised(character, lowercase, strips_accents))
        links = [*range(256 + len(further), 256 + len(further) + len(parts) - 1), 0]
        first, *others = (_entry(*pair, *ranks) for pair in zip(parts, links, strict=True))
        entries[ord(character) % 256] = first
        further += others
    return np.concatenate([entries, np.array(further, _ENTRY)]).view(np.uint8)


@cache
def decomposed_page(number: int) -> np.ndarray:
    """Returns the decompositions of 256 code points: 257 offsets, and then the parts between them.

    Each part has its combining class in the top 8 bits, and its code point in the other 24.
    """
    parts = [[point] for point in _points(number)]
    for character in _changing(number):
        parts[ord(character) % 256] = [
            _IGNORED if tables().kind.of(c) == "ignored" else combining_class(c) << 24 | ord(c)
            for c in unicode_tables.nfkd(character)
        ]
    positions = np.cumsum([257, *map(len, parts)])
    return np.array([*positions, *(part for each in parts for part in each)], np.uint32)


def _points(number: int) -> range:
    return range(256 * number, 256 * number + 256)


def _values(runs: Runs, number: int) -> list[str]:
    points = _points(number)
    if bisect_right(runs.starts, points[0]) == bisect_right(runs.starts, points[-1]):
        return [runs.of(chr(points[0]))] * len(points)
    return [runs.of(chr(point)) for point in points]


def _changing(number: int) -> list[str]:
    """Returns the page's characters that may be respelled or ignored, or may join a neighbour."""
    kind, _, decompositions, folds = tables()
    return [
        chr(point)
        for point, name in zip(_points(number), _values(kind, number), strict=True)
        if name not in _CLASSES or point in decompositions or point in folds or point in _SPECIAL
    ]


def _unchanged(number: int) -> np.ndarray:
    """Returns a page in which every character stands for itself."""
    entries = np.zeros(256, _ENTRY)
    entries["text"] = utf8 = [chr(p).encode("utf-8", "surrogatepass") for p in _points(number)]
    entries["length"] = list(map(len, utf8))
    entries["first_class"] = [_CLASSES.get(kind, 0) for kind in _values(tables().kind, number)]
    entries["first_rank"], entries["last_rank"] = _FOLLOWS_ANY, 1
    return entries


def _parts(text: str) -> list[str]:
    """Cuts a text into parts of at most 8 bytes, each a character and any marks that follow it."""
    parts = [text[:1]]
    for character in text[1:]:
        if tables().kind.of(character) in MARKS and len((parts[-1] + character).encode()) <= 8:
            parts[-1] += character
        else:
            parts.append(character)
    return parts


def _ranks(character: str) -> tuple[int, int]:
    """Returns the ranks of a decomposed character's start and end.

    The tokeniser normalises a piece of text the slow way if a first rank is below the last rank
    before it. An ignored character or a dotted I forces that for any mark that follows, since the
    mark may belong further back. Marks are sorted both before and after variants are replaced, so
    the last rank is the higher of the two.
    """
    plain = unicode_tables.decomposed(character)
    if not plain:
        return _FOLLOWS_ANY, _PRECEDES_NO_MARK
    first = combining_class(plain[0])
    last = max(combining_class(plain[-1]), combining_class(unicode_tables.nfkd(character)[-1]))
    return (
        _FOLLOWS_NONE if plain[0] in _JOINING else first + 1 if first else _FOLLOWS_ANY,
        _PRECEDES_NO_MARK if plain == "I" + DOT_ABOVE else last + 1,
    )


def _entry(part: str, next_part: int, first_rank: int, last_rank: int) -> tuple:
    utf8, first_class = part.encode(), _CLASSES.get(tables().kind.of(part[0]), 0) if part else 0
    return utf8, len(utf8), first_class, first_rank, last_rank, next_part, not first_class
