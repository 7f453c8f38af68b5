"""Faults in the data: finding them, and saying where and why.

Kernels find most faults as they read, and raise a bare `Fault`. The checks here raise the same
faults for data that no kernel reads. Only `for_each_band` turns a fault into a message.
"""

from collections.abc import Callable

import numpy as np

from .._base import limits
from .._native.runtime import BadIndex, BadPointer, Fault, NotFinite
from .bands import Band, Csr, Rows
from .number_types import widened


class BadCell(Exception):
    """A bad cell in a table.

    Its args are the row within the batch, the column's position among those read, and the cause.
    """


def for_each_band(
    rows: Rows, dtype: np.dtype, action: Callable[[int, Band], object], n_jobs: int | None = None
) -> None:
    """Calls `action(first_row, band)` on each band, and turns any `Fault` into a ValueError.

    `dtype` is the result's type, which a message about overflow names. Bands with no rows are
    skipped, and a band of width 0 is passed as empty CSR rows of width 1.
    """
    start = 0
    for band in rows.bands(n_jobs):
        try:
            if band.shape[0]:
                action(start, band if band.shape[1] else _blank(band))
        except Fault as fault:
            raise _explain(fault, rows, band, start, dtype) from None
        start += band.shape[0]
        del band  # free this band before the next is made


def _blank(band: Band) -> Csr:
    """Returns empty CSR rows of width 1 in place of a band of width 0."""
    if isinstance(band, Csr):
        check_indices(band)
    return Csr(np.empty(0), np.empty(0, np.int64), np.zeros(band.shape[0] + 1, np.int64), 1)


def _explain(fault: Fault, rows: Rows, band: Band, start: int, dtype: np.dtype) -> ValueError:
    name, first_row, position = rows.name, rows.first_row + start, fault.args[0]
    if isinstance(fault, BadPointer):
        return bad_pointer(name, first_row + position)
    if isinstance(fault, BadIndex):
        assert isinstance(band, Csr)
        row = first_row + int(np.searchsorted(band.indptr, position, side="right")) - 1
        index = f"the column index {band.indices[position]}"
        return corrupt(name, f"row {row} has {index}, out of range for {band.width} columns")
    values = (
        band.rows(position, position + 1).trimmed().data
        if isinstance(band, Csr)
        else band[position]
    )
    values = widened(values)
    if np.isnan(values).any():
        return ValueError(f"{name} holds NaN, first in row {first_row + position}")
    if np.isinf(values).any():
        return ValueError(f"{name} holds infinity, first in row {first_row + position}")
    if rows.lines is not None:
        return ValueError(
            f"{name}, line {rows.lines[start + position]}: the values are finite, but their "
            f"embedding overflows {dtype}"
        )
    remedy = f"ask for float{16 * dtype.itemsize} or " if dtype.itemsize < 8 else ""
    return ValueError(
        f"row {first_row + position} of {name} is finite, but its result overflows {dtype}: "
        f"{remedy}scale {name} down"
    )


def corrupt(name: str, fault: str) -> ValueError:
    return ValueError(f"{name} is a corrupt sparse array: {fault}")


def bad_pointer(name: str, position: int) -> ValueError:
    return corrupt(name, f"indptr[{position}] is out of order or out of range")


def check_band(band: Band) -> None:
    """Raises a `Fault` if an index is out of range, or a value is not finite."""
    if not isinstance(band, Csr):
        check_finite(band)
        return
    check_indices(band)
    data, _, indptr, _ = band.trimmed()
    finite = np.isfinite(widened(data))
    if not finite.all():
        raise NotFinite(int(np.searchsorted(indptr, finite.argmin(), side="right")) - 1)


def check_indices(band: Csr) -> None:
    start = int(band.indptr[0])
    indices = band.indices[start : band.indptr[-1]]
    if len(indices) and (indices.min() < 0 or int(indices.max()) >= band.width):
        last = min(band.width - 1, np.iinfo(indices.dtype).max)
        outside = (indices < 0) | (indices > np.array(last).astype(indices.dtype))
        raise BadIndex(start + int(outside.argmax()))


def check_finite(block: np.ndarray, first_row: int = 0) -> None:
    height = max(1, limits.BAND_BYTES // (16 * max(1, block.shape[1])))
    for start in range(0, len(block), height):
        finite = np.isfinite(widened(block[start : start + height])).all(axis=1)
        if not finite.all():
            raise NotFinite(first_row + start + int(finite.argmin()))


def checked_bands(rows: Rows) -> list[Band]:
    """Returns the bands of a small input. A ValueError names any bad index or value."""
    if rows.n_values:
        for_each_band(rows, np.dtype(np.float64), lambda _, band: check_band(band))
    return list(rows.bands(1))
