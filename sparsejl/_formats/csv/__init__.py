"""CSV and TSV, which Arrow parses once it is told how the file was saved.

`layout` finds that from the first lines, with `titles` and `header`, and with no need of pyarrow.
`chunks` cuts the text where `quoting` allows, and round any `broken_quotes`. `reading` has Arrow
split each chunk. All cells are then text, of which some are read as `numbers`, and some checked as
`categories`.
"""

import re

from ..._base.numbers import is_number
from ..source import Source
from .header import is_word
from .layout import looks_like_a_table


def is_mostly_words(head: bytes) -> bool:
    cells = re.split(r"[\s,;|:]+", head.decode(errors="replace"))
    return sum(map(is_word, cells)) > sum(map(is_number, cells))


def sniff(source: Source, head: bytes) -> bool:
    if source.is_said_csv or source.is_named_csv or source.options.column_names():
        return bool(head.strip() or (head and source.options.header is False))
    return source.first_row_in(head) is not None and looks_like_a_table(source.text)
