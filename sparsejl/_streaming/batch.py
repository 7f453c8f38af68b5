"""Consecutive rows of one file."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays.any_input import as_rows
from .._arrays.bands import Band, Csr, Rows, take_rows


class Batch(NamedTuple):
    name: str
    band: Band
    first_row: int
    n_bytes: float  # of the file, for progress
    labels: bytes = b""  # a line for each row
    lines: np.ndarray | None = None  # each row's line number

    def rows(self) -> Rows:
        return as_rows(self.band, self.name)._replace(first_row=self.first_row, lines=self.lines)

    def bytes_held(self) -> int:
        """Those that would be freed with it. A dense band is a view of a map or of a whole file."""
        return 16 * self.band.size if isinstance(self.band, Csr) else 0

    def split(self, most_rows: int) -> Iterator["Batch"]:
        """Parts of equal height, without the labels."""
        n_rows = self.band.shape[0]
        n_parts = -(-n_rows // most_rows)
        for part in range(n_parts):
            start, stop = part * n_rows // n_parts, (part + 1) * n_rows // n_parts
            band = take_rows(self.band, start, stop)
            lines = None if self.lines is None else self.lines[start:stop]
            yield Batch(self.name, band, self.first_row + start, self.n_bytes / n_parts, b"", lines)


def batches_of(name: str, rows: Rows, n_bytes: int) -> Iterator[Batch]:
    start = 0
    for band in rows.bands(1):
        yield Batch(name, band, start, n_bytes * band.shape[0] / max(1, rows.n_rows))
        start += band.shape[0]
