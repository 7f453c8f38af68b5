"""The one way to read inputs: any files in, batches of rows out."""

import dataclasses
import itertools
import os
import stat
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..._arrays.any_input import as_rows
from ..._base.notices import warn
from ..._base.pipeline import Pipeline
from ..._base.whole_files import PathLike
from ..._native.text.documents import Documents
from ..batch import Batch, batches_of
from .compression import BadStream, Counted, open_input
from .folders import files_in
from .formats import KNOWN, binary_format, refuse_other_files, text_format
from .matrix_market import read_matrix_market
from .options import MATRICES, TABLES, ReadOptions, as_names
from .plain_text import read_documents, read_lines
from .saved_arrays import load_array
from .svmlight import read_svmlight
from .svmlight_survey import Survey
from .text import line_chunks

_BINARY = ("npy", "npz", "parquet")


class Wanted(NamedTuple):
    """What the output asks of a reader, beside the rows."""

    kept: bool = False  # any columns that there are to keep
    labels: bool = False  # exactly one
    expect_rows: Callable[[int], None] = lambda _: None  # hears how many a file declares


_ONLY_ROWS = Wanted()


class Reader:
    """`paths` are files, with folders listed. `total_bytes` is None if any is a pipe."""

    def __init__(
        self, inputs: Sequence[PathLike], options: ReadOptions, may_be_empty: bool = False
    ) -> None:
        if not inputs:
            raise ValueError("there are no inputs")
        if list(inputs).count("-") > 1:
            raise ValueError("standard input can be read only once")
        self.options, self._may_be_empty = options, may_be_empty
        self.feature_names: list[str] = []  # of tables of numbers, once they have been read
        names = [os.fspath(given) for given in inputs]
        self._inputs = [(name, self._files(name)) for name in names]
        self.paths = [path for _, files in self._inputs for path, _ in files]
        states = [os.stat(path) for path in self.paths if path != "-"]
        are_files = "-" not in self.paths and all(stat.S_ISREG(state.st_mode) for state in states)
        self.total_bytes = sum(state.st_size for state in states) if are_files else None

    def _files(self, given: str) -> list[tuple[str, str]]:
        """Paths, each with its id."""
        if given == "-" or not os.path.isdir(given):
            return [(given, given)]
        inside = files_in(given, are_shards=self.options.format != "documents")
        if not inside:
            raise ValueError(
                f"the folder {given} holds no files, but for any hidden ones and markers"
            )
        return [(os.path.join(given, name), name) for name in inside]

    def batches(self, pipeline: Pipeline, wanted: Wanted = _ONLY_ROWS) -> Iterator[Batch]:
        if self.options.format == "documents":
            _check_options("a folder of documents", "documents", self.options, wanted)
            for name, files in self._inputs:
                yield from _watched(name, read_documents(name, files, self.options.encoding))
            return
        run = _Run(self.options, pipeline, wanted, is_one_of_many=len(self.paths) > 1)
        for path in self.paths:
            with open_input(path) as file:
                source = Counted(file, "standard input" if path == "-" else path)
                yield from _watched(source.name, run.read(source, path != "-" and file.seekable()))
        if not run.formats and not self._may_be_empty:
            others = ", and so is every other input" if len(self.paths) > 1 else ""
            raise ValueError(f"{source.name}: it is empty{others}")
        run.survey.end_run()
        self.feature_names = run.shards.feature_names if run.shards else []


def _watched(name: str, batches: Iterator[Batch]) -> Iterator[Batch]:
    """Reports the rows of one input that give zero vectors."""
    n_rows = size = n_empty = 0
    for batch in batches:
        n_rows, size = n_rows + batch.n_rows, size + batch.size
        n_empty += batch.content.n_empty if isinstance(batch.content, Documents) else 0
        yield batch
    if n_empty:
        warn(f"{name}: {n_empty:,} of {n_rows:,} texts are empty or null, and give zero rows")
    elif n_rows and not size:
        warn(f"{name}: no row has a feature, so all {n_rows:,} vectors are zero")


def _check_options(name: str, format: str, options: ReadOptions, wanted: Wanted) -> None:
    if options.column_names() and format not in TABLES:
        raise ValueError(f"{name} is {format}, and only tables have columns to name")
    if options.transpose and format not in MATRICES:
        raise ValueError(f"{name} is {format}, and only {', '.join(MATRICES)} can be transposed")
    if wanted.labels and format in TABLES and not as_names(options.keep):
        raise ValueError(f"{name} is a table: name the column of labels or ids with --keep")
    if wanted.labels and format not in (*TABLES, "svmlight", "documents"):
        raise ValueError(
            f"{name} is {format}, and only svmlight files hold labels, beside tables and documents"
        )


class _Run:
    """One pass over the inputs, and what it remembers from file to file."""

    def __init__(
        self, options: ReadOptions, pipeline: Pipeline, wanted: Wanted, is_one_of_many: bool
    ) -> None:
        self._options, self._pipeline, self._wanted = options, pipeline, wanted
        self._is_one_of_many = is_one_of_many
        self.shards: Any = None
        self.survey = Survey(options, wanted.labels)
        self.formats: dict[str, str] = {}  # each with the first file that had it

    def read(self, source: Counted, is_file: bool) -> Iterator[Batch]:
        name, options, wanted = source.name, self._options, self._wanted
        format, chunks = self._format(source)
        if format is None:
            return iter(())
        self.formats.setdefault(format, name)
        _check_options(name, format, options, wanted)
        if {"svmlight", "csv"} <= set(self.formats):
            raise ValueError(
                f"{self.formats['csv']} looks like a table, and {self.formats['svmlight']} like "
                "svmlight. If both are one format, name it with --format; if not, embed them apart"
            )
        if format in _BINARY and not is_file:
            raise ValueError(f"{name}: a .{format} must be a file, and cannot be piped in")
        if format in _BINARY and binary_format(source.head) != format:
            raise ValueError(f"{name} is not a .{format} file; {KNOWN}")
        if format == "svmlight":
            return read_svmlight(source, chunks, options, self._pipeline, self.survey, wanted.kept)
        if format == "lines":
            return read_lines(source, chunks)
        return (self._table if format in TABLES else self._matrix)(source, format, chunks)

    def _format(self, source: Counted) -> tuple[str | None, Iterator[bytes]]:
        """The format, or None for an empty file, and the file as text if it is that."""
        chunks, format = line_chunks(source, self._options.encoding), self._options.format
        if format in _BINARY and not source.head and self._is_one_of_many:
            return None, chunks
        if format in _BINARY or (format is None and binary_format(source.head)):
            return format or binary_format(source.head), chunks
        if format != "lines":
            refuse_other_files(source.name, source.head)
        try:
            first = next(chunks, b"")
        except BadStream as fault:
            raise ValueError(f"{source.name}, line 1: {fault}") from None
        if format != "lines":
            refuse_other_files(source.name, first)
        if format is None or (format in MATRICES and not first):
            format = text_format(source.name, first, chunks, self._options)
        # An iterator lets go of the first chunk once it is read, where a list would not.
        return format, itertools.chain(iter([first] if first else []), chunks)

    def _table(self, source: Counted, format: str, chunks: Iterator[bytes]) -> Iterator[Batch]:
        from .tables.table import Shards

        options, self.shards = self._options, self.shards or Shards()
        if format == "parquet":
            from .tables.parquet import read_parquet

            return read_parquet(source.name, options, self.shards, self._wanted.expect_rows)
        if format == "jsonl":
            from .tables.json_lines import read_json_lines

            return read_json_lines(source, chunks, options, self.shards, self._pipeline)
        from .tables.delimited import read_delimited

        if format == "tsv" and options.delimiter is None:
            options = dataclasses.replace(options, delimiter="\t")
        return read_delimited(source, chunks, options, self.shards)

    def _matrix(self, source: Counted, format: str, chunks: Iterator[bytes]) -> Iterator[Batch]:
        name = source.name
        if format in _BINARY:
            matrix, size = load_array(name, format), os.path.getsize(name)
        else:
            matrix, size = read_matrix_market(name, chunks, format == "docword"), source.position
        if self._options.transpose:
            matrix = matrix[:, None] if matrix.ndim == 1 and format == "npy" else matrix.T
        elif format == "mtx" and any(Path(name).parent.glob("*barcodes.tsv*")):
            warn(f"{name}: its rows were embedded. In 10x Genomics files, cells need --transpose")
        rows = as_rows(matrix, name)
        self._wanted.expect_rows(rows.n_rows)
        return batches_of(name, rows, size)
