"""svmlight/LIBSVM, which a compiled parser reads."""

import itertools
import re

from ..source import Source

_UP_TO_A_COLON = re.compile(rb"[\r\n]([^\r\n#:]*):(?=[ \t]*[^\s:]*[\s#])")
# What precedes a line's first colon: perhaps a label, left to the parser, then "qid" or an index.
_BEFORE_A_VALUE = re.compile(rb"(?:[^ ]+ )?(?:qid|[+-]?[0-9][0-9.eE+]*)")


def sniff(source: Source, head: bytes) -> bool:
    """Whether some line near the start begins as a row with a feature does."""
    if (first_row := source.first_row_in(head)) is None:
        return False
    # A cell such as "at 12:30" looks like index:value, so in a .csv only the first line counts.
    text = b"\n%b\n" % (first_row if source.is_named_csv else head)
    for found in itertools.islice(_UP_TO_A_COLON.finditer(text), 1000):
        start = re.sub(rb" ?, ?", b",", b" ".join(found[1][-1000:].split()))
        if _BEFORE_A_VALUE.fullmatch(start):
            return True
    return False
