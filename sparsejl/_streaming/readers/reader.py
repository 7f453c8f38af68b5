"""The one way to read inputs: any files in, batches of rows out."""

import contextlib
import itertools
import os
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO

from ..._arrays.any_input import as_rows
from ..._base.notices import warn
from ..._base.pipeline import Pipeline
from ..._base.whole_files import PathLike
from ..batch import Batch, batches_of
from .compression import BadStream, Counted
from .formats import KNOWN, binary_format, refuse_other_files, text_format
from .matrix_market import read_matrix_market
from .options import ReadOptions
from .saved_arrays import load_array
from .svmlight import read_svmlight
from .svmlight_survey import Survey
from .text import line_chunks


class Reader:
    """`total_bytes` is None if any input is a pipe. A missing file is found at once."""

    def __init__(
        self, paths: Sequence[PathLike], options: ReadOptions, may_be_empty: bool = False
    ) -> None:
        if not paths:
            raise ValueError("there are no inputs")
        if list(paths).count("-") > 1:
            raise ValueError("standard input can be read only once")
        self.paths, self._options, self._may_be_empty = paths, options, may_be_empty
        states = [os.stat(path) for path in paths if path != "-"]
        are_files = "-" not in paths and all(stat.S_ISREG(state.st_mode) for state in states)
        self.total_bytes = sum(state.st_size for state in states) if are_files else None

    def batches(
        self, pipeline: Pipeline, expect_rows: Callable[[int], None] = lambda _: None
    ) -> Iterator[Batch]:
        """`expect_rows` is told how many rows a file has before they are read, if that is known."""
        survey, is_empty = Survey(self._options), not self._may_be_empty
        for path in self.paths:
            n_rows = n_values = 0
            with _open(path) as file:
                source = Counted(file, "standard input" if path == "-" else os.fspath(path))
                format, chunks = self._format(source)
                is_empty &= format is None
                if format == "svmlight":
                    batches = read_svmlight(source, chunks, self._options, pipeline, survey)
                elif format is not None:
                    is_file = path != "-" and file.seekable()
                    batches = self._matrix(source, format, chunks, is_file, expect_rows)
                for batch in batches if format else ():
                    n_rows, n_values = n_rows + batch.band.shape[0], n_values + batch.band.size
                    yield batch
            if n_rows and not n_values:
                warn(f"{source.name}: no row has a feature, so all {n_rows:,} vectors are zero")
        if is_empty:
            others = ", and so is every other input" if len(self.paths) > 1 else ""
            raise ValueError(f"{source.name}: it is empty{others}")
        survey.end_run()

    def _format(self, source: Counted) -> tuple[str | None, Iterator[bytes]]:
        """The format, or None for an empty file, and the file as text if it is that."""
        chunks, format = line_chunks(source), self._options.format
        if format in ("npy", "npz") and not source.head and len(self.paths) > 1:
            return None, chunks
        if format in ("npy", "npz") or (format is None and binary_format(source.head)):
            return format or binary_format(source.head), chunks
        refuse_other_files(source.name, source.head)
        try:
            first = next(chunks, b"")
        except BadStream as fault:
            raise ValueError(f"{source.name}, line 1: {fault}") from None
        refuse_other_files(source.name, first)
        if format is None or (format == "mtx" and not first):
            format = text_format(source.name, first, chunks)
        # An iterator lets go of the first chunk once it is read, where a list would not.
        return format, itertools.chain(iter([first] if first else []), chunks)

    def _matrix(
        self,
        source: Counted,
        format: str,
        chunks: Iterator[bytes],
        is_file: bool,
        expect_rows: Callable[[int], None],
    ) -> Iterator[Batch]:
        name = source.name
        if self._options.needs_labels:
            raise ValueError(f"{name} is {format}, and only svmlight files hold labels")
        if format == "mtx":
            matrix, size = read_matrix_market(name, chunks), source.position
        elif not is_file:
            raise ValueError(f"{name}: a .{format} must be a file, and cannot be piped in")
        elif binary_format(source.head) != format:
            raise ValueError(f"{name} is not a .{format} file; {KNOWN}")
        else:
            matrix, size = load_array(name, format), os.path.getsize(name)
        rows = as_rows(matrix, name)
        expect_rows(rows.n_rows)
        return batches_of(name, rows, size)


def _open(path: PathLike) -> contextlib.AbstractContextManager[BinaryIO]:
    if path != "-":
        return open(path, "rb")
    if sys.stdin is None or sys.stdin.closed:
        raise ValueError("standard input is closed")
    return contextlib.nullcontext(sys.stdin.buffer)
