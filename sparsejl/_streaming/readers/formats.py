"""Telling a file's format by its content, and reading it."""

import contextlib
import itertools
import os
import re
import stat
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._arrays.any_input import as_rows
from ..._base.arguments import check_choice
from ..._base.saved_objects import DAMAGE
from ..._base.whole_files import PathLike
from ..batch import Batch, batches_of
from .matrix_market import read_matrix_market
from .svmlight import Mapper, read_svmlight
from .text import BadStream, Counted, line_chunks

FORMATS = ("svmlight", "mtx", "npz", "npy")
_KNOWN = (
    "the formats read are svmlight/LIBSVM and Matrix Market (plain, gz, bz2 or xz), "
    "SciPy sparse .npz and NumPy .npy"
)
_BINARY_MAGIC = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz"}
_MATRIX_MARKET = re.compile(rb"\s*%+ *matrixmarket", re.IGNORECASE)
# A line with a feature, after any label and qid. The parser judges everything else.
_SVMLIGHT = re.compile(
    rb"(?:^|[\r\n])[ \t]*(?:[^\s#:,]+(?:,[^\s#:,]+)*[ \t]+)?(?:qid|[+-]?[0-9]+):[^\s:]*(?:\s|#)"
)
_BINARY = re.compile(rb"[\x00-\x08]")


@dataclass(frozen=True)
class Reader:
    format: str | None
    one_based: bool
    needs_labels: bool = False

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, FORMATS)

    def batches(self, path: PathLike, mapper: Mapper = map) -> Iterator[Batch]:
        name = "standard input" if path == "-" else os.fspath(path)
        with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
            source = Counted(file)
            chunks = line_chunks(source)
            found = self.format or _binary_format(source.head)
            if found is None:
                try:
                    first = next(chunks, b"")
                except BadStream as fault:
                    raise ValueError(f"{name}, line 1: {fault}") from None
                found = _text_format(name, first, chunks)
                chunks = itertools.chain([first], chunks)
            if found == "svmlight":
                yield from read_svmlight(name, source, chunks, self.one_based, mapper)
                return
            if self.needs_labels:
                raise ValueError(f"{name} is {found}, and only svmlight files hold labels")
            if found == "mtx":
                matrix, size = read_matrix_market(name, chunks), source.position
            elif path == "-" or not file.seekable():
                raise ValueError(f"{name}: a .{found} must be a file, and cannot be piped in")
            else:
                matrix, size = _load_binary(name, found, source.head), os.path.getsize(name)
        yield from batches_of(name, as_rows(matrix, name), size)


def total_bytes(paths: Sequence[PathLike]) -> int | None:
    """None if any is a pipe. A missing file is found here, before any work is done."""
    if not paths:
        raise ValueError("there are no inputs")
    if list(paths).count("-") > 1:
        raise ValueError("standard input can be read only once")
    states = [os.stat(path) for path in paths if path != "-"]
    if "-" in paths or not all(stat.S_ISREG(state.st_mode) for state in states):
        return None
    return sum(state.st_size for state in states)


def _binary_format(head: bytes) -> str | None:
    return next((name for magic, name in _BINARY_MAGIC.items() if head.startswith(magic)), None)


def _text_format(name: str, first: bytes, rest: Iterator[bytes]) -> str:
    if _MATRIX_MARKET.match(first):
        return "mtx"
    if inner := _binary_format(first):
        raise ValueError(f"{name} is a compressed .{inner}: unpack it first")
    is_text = len(_BINARY.findall(first, 0, 512)) < 3
    if is_text and _SVMLIGHT.search(first):
        return "svmlight"
    try:
        next(rest, None)
    except BadStream as fault:
        raise ValueError(f"{name}, line {len(first.splitlines()) + 1}: {fault}") from None
    # A CSV of numbers would pass for svmlight rows that have only labels.
    what = "its format is not recognised" if first.strip() else "it is empty"
    raise ValueError(
        f"{name}: {what}; {_KNOWN}. If it is svmlight with no index:value so far, "
        "say so with --format svmlight"
    )


def _load_binary(name: str, found: str, head: bytes) -> Any:
    if _binary_format(head) != found:
        raise ValueError(f"{name} is not a .{found} file; {_KNOWN}")
    try:
        if found == "npy":
            return np.load(name, mmap_mode="r", allow_pickle=False)
        return sp.load_npz(name)
    except (ValueError, AttributeError, IndexError, *DAMAGE) as error:
        if "object" in str(error).lower() and isinstance(error, ValueError):
            raise ValueError(
                f"{name} holds Python objects, and nothing is ever unpickled"
            ) from None
        wanted = "a whole NumPy array" if found == "npy" else "a whole SciPy sparse matrix"
        raise ValueError(f"{name} is truncated, damaged, or not {wanted}: {error}") from None
