"""JSON Lines, and arrays of objects.

Arrow parses a chunk whose values have the types of the rows before. Any other goes through Python's
json, in `objects`, which takes what Arrow cannot or says where the fault lies. `values` then makes
the same columns of it.
"""

import re

from ..formats import format_by_name
from ..source import Source

_JSON = re.compile(rb"\s*(?:{\s*[\"'}]|\[\s*[][{\"0-9-])")
_JSON_OBJECTS = re.compile(rb"\s*(?:{\s*\"[^\t\r\n]*}[ \t]*(?:[\r\n]|$)|\[\s*{\s*\")")


def sniff(source: Source, head: bytes) -> bool:
    # A CSV's first cell may well start with a bracket.
    start = _JSON_OBJECTS if source.is_named_csv or source.is_said_csv else _JSON
    return bool(start.match(head) or (format_by_name(source.name) == "jsonl" and head.strip()))
