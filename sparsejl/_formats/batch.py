"""Consecutive rows of one file: what every reader gives, and every writer takes."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._arrays.any_input import as_rows
from .._arrays.bands import Csr, Rows, take_rows
from .._hashing.hashing_projection import HashingProjection, feed_of
from .._hashing.vectorizer import Feed
from .._native.text.documents import Documents

if TYPE_CHECKING:
    import pyarrow as pa

_DENSE_VALUES_AT_A_TIME = 2**25


class Batch(NamedTuple):
    """`rows` are a band of numbers, Documents, or records: an Arrow record batch, or else dicts."""

    name: str  # the file's name, for messages
    rows: Any
    first_row: int  # for messages, which count a table's rows from 1 and an array's from 0
    kept: Mapping[str, "list[str] | pa.Array"] = {}  # the columns to write beside the vectors
    lines: np.ndarray | None = None  # each row's line number
    n_bytes: float = 0  # how much of the file these rows take, for the progress bar
    width: int | None = None  # if a band's own was rounded up: the features declared, or 0

    @property
    def is_band(self) -> bool:
        return isinstance(self.rows, Csr | np.ndarray)

    @property
    def n_rows(self) -> int:
        if isinstance(self.rows, Documents):
            return self.rows.count
        return self.rows.shape[0] if self.is_band else len(self.rows)

    @property
    def size(self) -> int:
        """About the bytes that the rows hold."""
        if isinstance(self.rows, Documents):
            return self.rows.total_length
        if isinstance(self.rows, list):
            return 64 * sum(map(len, self.rows))
        return 8 * self.rows.size if self.is_band else self.rows.get_total_buffer_size()

    @property
    def n_empty_texts(self) -> int:
        return self.rows.n_empty if isinstance(self.rows, Documents) else 0

    def where(self, row: int) -> str:
        """Names the file and the line or row of one of the batch's rows, for a message."""
        if self.lines is not None:
            return f"{self.name}, line {self.lines[row]}"
        return f"{self.name}, row {self.first_row + row}"

    def numbers(self) -> Rows:
        """The rows as a Projection takes them."""
        return as_rows(self.rows, self.name)._replace(first_row=self.first_row, lines=self.lines)

    def feed(self, projection: HashingProjection) -> Feed:
        """The rows as a TextProjection or a FeatureProjection takes them."""
        subject = ": the text" * isinstance(self.rows, Documents)
        return feed_of(projection, self.rows, lambda row: self.where(row) + subject)

    def split(self, most_rows: int) -> Iterator["Batch"]:
        """Yields nearly equal parts of at most `most_rows` rows each."""
        rows, n_rows = self.rows, self.n_rows
        if isinstance(rows, np.ndarray):
            most_rows = min(most_rows, max(32, _DENSE_VALUES_AT_A_TIME // max(1, rows.shape[1])))
        n_parts = -(-n_rows // most_rows)
        for part in range(n_parts):
            start, stop = part * n_rows // n_parts, (part + 1) * n_rows // n_parts
            is_text = isinstance(rows, Documents)
            yield self._replace(
                rows=rows.part(start, stop) if is_text else take_rows(rows, start, stop),
                first_row=self.first_row + start,
                kept={name: column[start:stop] for name, column in self.kept.items()},
                lines=None if self.lines is None else self.lines[start:stop],
                n_bytes=self.n_bytes / n_parts,
            )
