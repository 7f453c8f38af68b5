"""One open input, with all that a format's reader needs to know."""

import contextlib
import math
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from .._arrays.any_input import as_rows
from .._base.deferred import is_sparse
from .._base.errors import naming_a_full_disk
from .._base.pipeline import Pipeline
from .._places.place import OpenFile, Place
from .agreement import Agreement
from .bad_rows import BadRows
from .batch import Batch
from .formats import format_by_name
from .listing.folders import partitions_of
from .options import ReadOptions
from .streams.compression import Counted
from .streams.text import TextStream

FILLED_LINE = re.compile(rb"(?:^|[\r\n])[ \t\f\v\x1a]*[^\s#\x1a]")


class Wanted(NamedTuple):
    """What the output asks of a reader, beside the rows."""

    kept: bool = False  # whether it takes the kept columns, if there are any
    labels: bool = False  # whether it needs exactly one kept column, for a file of labels
    expect_rows: Callable[[int], None] = lambda _: None  # is told the rows that a file declares
    expect_columns: Callable[[list[str]], None] = lambda _: None  # is told a table's names
    is_written: bool = False  # whether the rows go to a file, which must show any that are skipped


@dataclass
class Source:
    """A text format reads `text`. A binary format reads `file`, which can then seek."""

    place: Place
    file: OpenFile
    raw: Counted
    options: ReadOptions
    agreement: Agreement
    pipeline: Pipeline
    wanted: Wanted
    is_elsewhere: Callable[[str], bool]  # whether another input has a column of this name

    @property
    def name(self) -> str:
        return self.raw.name

    @cached_property
    def text(self) -> TextStream:
        return TextStream(self.raw, self.options)

    @cached_property
    def bad_rows(self) -> BadRows:
        return BadRows(self.name, self.options.skips_bad_rows)

    @cached_property
    def partitions(self) -> dict[str, str | None]:
        """The columns and values that folders such as year=2026 give, in an archive too."""
        return partitions_of(self.place.location + self.name.removeprefix(self.place.name))

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[str]:
        """Gives a local path to the file's bytes, which are copied if need be."""
        if self.file.path:
            yield self.file.path
            return
        with tempfile.TemporaryDirectory(prefix="sparsejl-", ignore_cleanup_errors=True) as folder:
            path = os.path.join(folder, "input")
            with naming_a_full_disk(tempfile.gettempdir()), open(path, "wb") as file:
                shutil.copyfileobj(self.raw, file, 2**20)
            yield path

    @property
    def is_named_csv(self) -> bool:
        return format_by_name(self.name) in ("csv", "tsv")

    @property
    def is_said_csv(self) -> bool:
        return self.options.delimiter is not None or self.options.header is not None

    def first_row_in(self, head: bytes) -> bytes | None:
        """The start of the first line that is no comment, by which to guess a format. It is None if
        there is no such line, or if the options have said that the file is a table."""
        is_said_table = self.is_said_csv or self.options.column_names()
        line = FILLED_LINE.search(head)
        if line is None or is_said_table:
            return None
        return head[line.end() - 1 :][:4096].splitlines()[0]

    def expect_dense(self, n_rows: int, width: int) -> None:
        self.wanted.expect_rows(n_rows)
        self.agreement.check_length(width if n_rows else None, self.name)

    def batches_of_whole(self, matrix: Any, n_bytes: int = 0) -> Iterator[Batch]:
        """`n_bytes` is the size of the matrix's file."""
        matrix = matrix.T if self.options.transpose else matrix
        if is_sparse(matrix):
            self.wanted.expect_rows(math.prod(matrix.shape[:-1]))
        else:
            self.expect_dense(*matrix.shape)
        return self.batches_of(matrix, n_bytes, 0)

    def batches_of(self, matrix: Any, n_bytes: int, first_row: int) -> Iterator[Batch]:
        rows = as_rows(matrix, self.name)
        for band in rows.bands(1):
            share = band.shape[0] / max(1, rows.n_rows)
            yield Batch(self.name, band, first_row, n_bytes=n_bytes * share)
            first_row += band.shape[0]
