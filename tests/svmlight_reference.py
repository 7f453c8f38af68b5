"""The svmlight grammar in plain Python, and a check that the compiled parser agrees with it."""

import math
import re

from sparsejl._native.parse import svmlight as _svmlight

NUMBER = rb"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


def finite(token):
    return re.fullmatch(NUMBER, token) and math.isfinite(float(token))


def parse(text, one_based):
    """A list of (label, [(id, value)]), or the number of the first bad line."""
    rows = []
    for number, line in enumerate(text.splitlines()):
        line = re.sub(rb"\A(?:\xef\xbb\xbf)+", b"", line).partition(b"#")[0]
        tokens = line.replace(b"\x1a", b" ").split()
        if not tokens:
            continue
        label = b"" if b":" in tokens[0] else tokens.pop(0)
        if label and not all(map(finite, label.split(b","))):
            return number
        if tokens and re.fullmatch(rb"qid:-?\d+", tokens[0]):
            tokens.pop(0)
        entries = []
        for token in tokens:
            index, _, value = token.partition(b":")
            if not (re.fullmatch(rb"\+?\d+", index) and finite(value)):
                return number
            digits = index.lstrip(b"+0")[:30] or b"0"
            if not one_based <= int(digits) < 2**64:
                return number
            entries.append((int(digits) - one_based, float(value).hex()))
        rows.append((label, entries))
    return rows


def assert_parsers_agree(text, one_based=False):
    try:
        values, ids, indptr, labels, _, _ = _svmlight.parse(text, one_based)
        entries = list(zip(ids.tolist(), map(float.hex, values.tolist()), strict=True))
        got = [
            (label, entries[indptr[i] : indptr[i + 1]])
            for i, label in enumerate(labels.splitlines())
        ]
    except _svmlight.BadToken as error:
        got = error.args[0]
    assert got == parse(text, one_based), text
