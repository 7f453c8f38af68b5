"""The hidden names that files have until they are whole."""

import os
import re
import zlib

_PARTIAL = re.compile(r"(\..*\.[0-9a-f]{8})[0-9a-f]{8}\.partial", re.DOTALL)


def partial_name(name: str) -> str:
    return f"{partial_prefix(name)}{os.urandom(4).hex()}.partial"


def partial_prefix(name: str) -> str:
    """What the partial names for this name start with, and those for no other."""
    return f".{name[:50]}.{zlib.crc32(os.fsencode(name)):08x}"


def prefix_if_partial(name: str) -> str | None:
    found = _PARTIAL.fullmatch(name)
    return found[1] if found else None
