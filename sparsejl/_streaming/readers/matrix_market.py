"""Matrix Market text, checked here and then read whole by SciPy.

SciPy's reader stops at the first odd character of a number, so it takes "1,5" for 1. It also
refuses "+1" and bare CRs, and fills a short symmetric array with zeros. It is therefore given only
text that has been checked and tidied, with every line where it was.
"""

import io
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._base.machine import check_memory
from .numbers import NUMBER, number_fault, quote
from .text import BadStream, count_lines

_INDEX = r"\+?[0-9]+"
_FIELDS = {"real": NUMBER, "double": NUMBER, "integer": r"[+-]?[0-9]+(?:\.0*)?", "pattern": None}
_FIELDS["unsigned-integer"] = _FIELDS["integer"]
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_BLANKS = bytes.maketrans(b"\t\f\v\x1a\r", b"    \n")
_FILLED_LINE = re.compile(rb"^ *[^ \n].*", re.MULTILINE)


def read_matrix_market(name: str, chunks: Iterable[bytes]) -> Any:
    parts: list[bytes] = []
    try:
        parts.extend(chunk.replace(b"\r\n", b"\n").translate(_BLANKS) for chunk in chunks)
    except BadStream as fault:
        raise ValueError(f"{name}, line {1 + sum(map(count_lines, parts))}: {fault}") from None
    text = b"".join(parts)
    del parts
    try:
        return _read(text)
    except (ValueError, OverflowError) as error:
        message = re.sub(r"^Line ", "line ", str(error))
        raise ValueError(f"{name}{',' if message.startswith('line') else ':'} {message}") from None


def _read(text: bytes) -> Any:
    from scipy.io import mmread

    banner = _FILLED_LINE.search(text)
    words = banner[0].decode(errors="replace").lower().split() if banner else []
    if banner is None or len(words) != 5 or words[0].lstrip("%") != "matrixmarket":
        raise ValueError("it does not start with '%%MatrixMarket matrix LAYOUT FIELD SYMMETRY'")
    _, kind, layout, field, symmetry = words
    if field == "complex":
        raise ValueError("it holds complex values, and only real ones are supported")
    known = kind == "matrix" and field in _FIELDS and symmetry in _SYMMETRIES
    if not known or not (layout == "coordinate" or (layout == "array" and field != "pattern")):
        raise ValueError(f"'{' '.join(words[1:])}' is not a supported kind of Matrix Market file")

    text = re.sub(rb"%[^\n]*", b"", text)
    size_line = _FILLED_LINE.search(text)
    if size_line is None:
        raise ValueError("the file is truncated: it has no line of sizes")
    sizes = size_line[0].split()
    if len(sizes) != 2 + (layout == "coordinate") or not all(map(_is_size, sizes)):
        found = quote(size_line[0].decode(errors="replace").strip())
        raise ValueError(f"line {_line(text, size_line.start())}: {found} does not give the sizes")
    n_rows, n_columns, *stored = map(int, sizes)
    if symmetry != "general" and n_rows != n_columns:
        raise ValueError(f"a {symmetry} matrix must be square, not {n_rows} x {n_columns}")
    check_memory(f"a matrix of {n_rows} rows", 8 * n_rows)
    triangle = n_rows * (n_rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    expected = stored[0] if stored else n_rows * n_columns if symmetry == "general" else triangle
    _check_entries(text, size_line.end(), layout, _FIELDS[field], expected)
    if expected == 0 and not stored:
        return np.zeros((n_rows, n_columns))

    # Integers are read as reals, which never overflow.
    field = "pattern" if field == "pattern" else "real"
    header = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n".encode()
    comments = b"%\n" * (_line(text, size_line.start()) - 2)
    text = b"".join([header, comments, text[size_line.start() :].replace(b"+", b"")])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about which container it returns
        matrix = mmread(io.BytesIO(text))
    if not np.isfinite(matrix.data if stored else matrix).all():
        huge = next(m for m in re.finditer(NUMBER.encode(), text) if np.isinf(float(m[0])))
        raise ValueError(f"line {_line(text, huge.start())}: the value overflows float64")
    return matrix


def _check_entries(text: bytes, start: int, layout: str, value: str | None, expected: int) -> None:
    columns = [_INDEX, _INDEX] * (layout == "coordinate") + ([value] if value else [])
    bad = re.compile(rf"\n(?! *(?:{' +'.join(columns)} *)?(?:\n|\Z))".encode()).search(text, start)
    if bad:
        end = text.index(b"\n", bad.end())
        tokens = [token.decode(errors="replace") for token in text[bad.end() : end].split()]
        cause = f"expected {len(columns)} numbers, found {quote(' '.join(tokens))}"
        if len(tokens) < len(columns) and not text[end:].strip():
            cause = f"the file is truncated: {cause}"
        elif len(tokens) == len(columns):
            for token, pattern in zip(tokens, columns, strict=True):
                if not re.fullmatch(pattern, token):
                    cause = _token_fault(token, pattern)
        raise ValueError(f"line {_line(text, bad.end())}: {cause}")
    found = text.count(b"\n", start) - 1 - len(re.compile(rb"\n *(?=\n)").findall(text, start))
    if found != expected:
        state = "is truncated" if found < expected else "is too long"
        raise ValueError(f"the file {state}: it declares {expected} entries, and holds {found}")


def _token_fault(token: str, pattern: str) -> str:
    if pattern == _INDEX:
        return f"the index {quote(token)} is {'negative' if token[0] == '-' else 'not an integer'}"
    if re.fullmatch(NUMBER, token):
        return f"the value {quote(token)} is not an integer, though the header says so"
    return f"the value {quote(token)} {number_fault(token)}"


def _is_size(token: bytes) -> bool:
    return token.isdigit() and len(token) < 20 and int(token) < 2**63


def _line(text: bytes, offset: int) -> int:
    return text.count(b"\n", 0, offset) + 1
