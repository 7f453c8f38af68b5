"""What each code point becomes, asked of the running Python a page of 256 at a time.

A page is an array of entries: one for each code point, and then the parts of those that become
several characters. csrc/text/characters.pyx reads them.
"""

import struct
import unicodedata
from functools import cache

import numpy as np

# UTF-8, each byte's class, length, number of parts, casing, is a surrogate, first part's entry.
_ENTRY = struct.Struct("<4s4sBBBBHxx")
_WORD, _NOT_SPACE, _FIRST_BYTE = 1, 2, 4
_UNCASED, _CASED, _IGNORABLE = range(3)
_SIGMA, _FINAL_SIGMA = "\u03a3", "\u03c2"


@cache
def page(lowercase: bool, strip_accents: str | None, number: int) -> np.ndarray:
    entries: list[bytes] = []
    parts: list[bytes] = []
    for character in map(chr, range(256 * number, 256 * number + 256)):
        result = _stripped(character.lower() if lowercase else character, strip_accents)
        facts = _casing(character), "\ud800" <= result <= "\udfff"
        if len(result) == 1:
            entries.append(_ENTRY.pack(*_encoded(result), 1, *facts, 0))
        else:
            entries.append(_ENTRY.pack(b"", b"", 0, len(result), *facts, 256 + len(parts)))
            parts += (_ENTRY.pack(*_encoded(part), 1, 0, 0, 0) for part in result)
    return np.frombuffer(b"".join(entries + parts), np.uint8)


def _stripped(text: str, strip_accents: str | None) -> str:
    # Decomposing a whole text would also reorder its combining marks, but both ways drop those.
    if strip_accents is None:
        return text
    decomposed = unicodedata.normalize("NFKD", text)
    if strip_accents == "ascii":
        return "".join(filter(str.isascii, decomposed))
    return "".join(part for part in decomposed if not unicodedata.combining(part))


def _encoded(character: str) -> tuple[bytes, bytes, int]:
    utf8 = character.encode("utf-8", "surrogatepass")
    kind = _WORD * (character.isalnum() or character == "_") | _NOT_SPACE * (
        not character.isspace()
    )
    return utf8, bytes([kind | _FIRST_BYTE, kind, kind, kind]), len(utf8)


def _casing(character: str) -> int:
    """Python does not give these properties, but its rule for a final sigma shows them."""
    if f"{character}{_SIGMA}".lower()[-1] == _FINAL_SIGMA:
        return _CASED
    return _IGNORABLE if f"a{character}{_SIGMA}".lower()[-1] == _FINAL_SIGMA else _UNCASED
