"""Matrix Market and docword text, checked here and then read whole by SciPy.

SciPy's reader stops at the first odd character of a number, so it takes "1,5" for 1. It also
refuses "+1" and bare CRs, and fills a short symmetric array with zeros. It is therefore given only
text that has been checked and tidied, with every line where it was.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._base.machine import check_memory
from .._base.numbers import NUMBER, number_fault, quote, whole_number
from .._base.wording import option
from .batch import Batch
from .source import Source

_MATRIX_MARKET = re.compile(rb"\s*%+ *matrixmarket", re.IGNORECASE)
_DOCWORD = re.compile(rb"(?:\s*[0-9]+[ \t]*[\r\n]){3}\s*[0-9]+[ \t]+[0-9]+[ \t]+[0-9]+\s")
_INDEX = r"\+?[0-9]+"
_FIELDS = {"real": NUMBER, "double": NUMBER, "integer": NUMBER, "pattern": None}
_FIELDS["unsigned-integer"] = _FIELDS["integer"]
_SPELLED_INDICES = re.compile(rb"\n *(?![0-9]+ +[0-9]+[ \n])([0-9.eE+-]+) +([0-9.eE+-]+)(?=[ \n])")
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_BLANKS = bytes.maketrans(b"\t\f\v\x1a\r", b"    \n")
_LONGEST = 2**12  # only this many bytes of the banner, or of a token, are looked at
_FILLED_LINE = re.compile(rb"^ *[^ \n].*", re.MULTILINE)


def is_mtx(_source: Source, head: bytes) -> bool:
    return bool(_MATRIX_MARKET.match(head))


def is_docword(source: Source, head: bytes) -> bool:
    return bool(_DOCWORD.match(head + b"\n") and source.first_row_in(head))


def read_mtx(source: Source) -> Iterator[Batch]:
    is_from_10x = b"cellranger" in source.text.first(_LONGEST).lower()
    is_from_10x |= any(Path(source.name).parent.glob("*barcodes.tsv*"))
    if is_from_10x and source.options.transpose is None:
        raise ValueError(
            f"{source.name} seems to be from 10x Genomics, with a column for each cell. Give "
            f"{option('transpose', True)} to embed the cells, or {option('transpose', False)} "
            "for the rows"
        )
    return source.batches_of_whole(_matrix_in(source, bytes))


def read_docword(source: Source) -> Iterator[Batch]:
    return source.batches_of_whole(_matrix_in(source, _from_docword))


def _matrix_in(source: Source, to_mtx: Callable[[bytes], bytes]) -> Any:
    name, chunks = source.name, source.text.chunks(is_checked=False)
    parts = [chunk.replace(b"\r\n", b"\n").translate(_BLANKS) for chunk, _ in chunks]
    text = b"".join([*parts, b"" if parts and parts[-1].endswith(b"\n") else b"\n"])
    del parts
    try:
        return _read(to_mtx(text))
    except (ValueError, OverflowError) as error:
        message = re.sub(r"^Line ", "line ", str(error))
        raise ValueError(f"{name}{',' if message.startswith('line') else ':'} {message}") from None


def _from_docword(text: bytes) -> bytes:
    """Converts UCI's bag-of-words format to Matrix Market. Only the header differs: it gives the
    numbers of documents, words and entries, on a line each."""
    header = re.match(rb"\s*([0-9]+)\s+([0-9]+)\s+([0-9]+) *(?=\n)", text)
    if header is None:
        raise ValueError("it does not start with the numbers of documents, words and entries")
    breaks = b"\n" * max(1, header[0].count(b"\n"))  # so that lines keep their numbers
    banner = b"%%MatrixMarket matrix coordinate real general" + breaks
    return banner + b" ".join(header.groups()) + text[header.end() :]


def _read(text: bytes) -> Any:
    from scipy.io import mmread

    banner = _FILLED_LINE.search(text)
    words = (
        banner[0][:_LONGEST].decode(errors="replace").lower().replace("% ", "%").split()
        if banner
        else []
    )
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
    words = _tokens(size_line[0])
    sizes = [size for size in map(whole_number, words) if size is not None and size < 2**63]
    if not len(sizes) == len(words) == 2 + (layout == "coordinate"):
        found = quote(" ".join(words))
        raise ValueError(f"line {_line(text, size_line.start())}: {found} does not give the sizes")
    n_rows, n_columns, *stored = sizes
    if symmetry != "general" and n_rows != n_columns:
        raise ValueError(f"a {symmetry} matrix must be square, not {n_rows} x {n_columns}")
    check_memory(f"a matrix of {n_rows} rows", 8 * n_rows)
    triangle = n_rows * (n_rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    expected = stored[0] if stored else n_rows * n_columns if symmetry == "general" else triangle
    line = _line(text, size_line.start())
    text = text[size_line.end() :]
    if stored:
        text = _SPELLED_INDICES.sub(_plain_indices, text)
    _check_entries(text, line, layout, _FIELDS[field], expected)
    if expected == 0 and not stored:
        return np.zeros((n_rows, n_columns))

    # Integers are read as reals, which never overflow.
    read_as = "pattern" if field == "pattern" else "real"
    header = f"%%MatrixMarket matrix {layout} {read_as} {symmetry}\n"
    header += "%\n" * (line - 2) + " ".join(map(str, sizes))
    text = header.encode() + text.replace(b"+", b"")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # SciPy's, about the type it returns
        matrix = mmread(io.BytesIO(text))
    values = matrix.data if stored else matrix
    if not np.isfinite(values).all():
        _refuse_first(text, np.isinf, "overflows float64")
    if "integer" in field and (values != np.rint(values)).any():
        _refuse_first(text, lambda x: x % 1 != 0, "is not an integer, though the header says so")
    return matrix


def _refuse_first(text: bytes, is_bad: Callable[[float], bool], fault: str) -> None:
    """Raises a ValueError that names the first number in `text` that `is_bad`."""
    found = next(m for m in re.finditer(NUMBER.encode(), text) if is_bad(float(m[0])))
    value = quote(found[0].decode())
    raise ValueError(f"line {_line(text, found.start())}: the value {value} {fault}")


def _plain_indices(found: re.Match[bytes]) -> bytes:
    """Rewrites a row and column such as 1e+05 in plain digits, which SciPy can read."""
    row, column = (whole_number(token.decode()) for token in found.groups())
    return found[0] if row is None or column is None else b"\n%d %d" % (row, column)


def _tokens(line: bytes) -> list[str]:
    return [token[:_LONGEST].decode(errors="replace") for token in line.split(maxsplit=8)]


def _check_entries(text: bytes, line: int, layout: str, value: str | None, expected: int) -> None:
    """Checks the form of each entry, and that there are `expected` entries.

    `text` starts with the LF that ends the line of sizes, and `line` is that line's number. `value`
    is the pattern that a value must match, or None if the entries have no values.
    """
    columns = [_INDEX, _INDEX] * (layout == "coordinate") + ([value] if value else [])
    bad = re.search(rf"\n(?! *(?:{' +'.join(columns)} *)?(?:\n|\Z))".encode(), text)
    if bad:
        end = text.index(b"\n", bad.end())
        tokens = _tokens(text[bad.end() : end])
        cause = f"expected {len(columns)} numbers, found {quote(' '.join(tokens))}"
        if len(tokens) < len(columns) and not text[end:].strip():
            cause = f"the file is truncated: {cause}"
        elif len(tokens) == len(columns):
            for token, pattern in zip(tokens, columns, strict=True):
                if not re.fullmatch(pattern, token) and whole_number(token) is None:
                    cause = _token_fault(token, pattern)
        raise ValueError(f"line {line - 1 + _line(text, bad.end())}: {cause}")
    found = text.count(b"\n") - 1 - sum(1 for _ in re.finditer(rb"\n *(?=\n)", text))
    if found != expected:
        state = "is truncated" if found < expected else "is too long"
        raise ValueError(f"the file {state}: it declares {expected} entries, and holds {found}")


def _token_fault(token: str, pattern: str) -> str:
    if pattern == _INDEX:
        fault = "negative" if token[0] == "-" else "not an exact integer"
        return f"the index {quote(token)} is {fault}"
    return f"the value {quote(token)} {number_fault(token)}"


def _line(text: bytes, offset: int) -> int:
    return text.count(b"\n", 0, offset) + 1
