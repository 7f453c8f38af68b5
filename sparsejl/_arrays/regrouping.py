"""CSC and COO entries, regrouped into bands of CSR rows."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._base import limits
from .._base.threads import run_tasks, thread_count
from .._native.arrays.regroup import Entries
from .._native.arrays.views import split_rows
from .._native.runtime import BadIndex
from .bands import Csr
from .faults import corrupt

_WORK_TO_MOVE_AN_ENTRY = 8


def regrouped(
    data: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    compressed: bool,
    shape: tuple[int, int],
    name: str,
    n_jobs: int | None,
) -> Iterator[Csr]:
    """Yields (row, column, value) entries as CSR bands. A row's entries keep their stored order.

    If `compressed`, the input is CSC, and `columns` is its indptr, which has been checked.
    """
    n_rows, width = shape
    if n_rows == 0 and len(data):
        raise corrupt(name, f"the row index {rows[0]} is out of range for 0 rows")
    # Each thread takes one share of the entries, and has its own count for every row.
    most = limits.BAND_BYTES // (8 * n_rows + 1)
    n_shares = thread_count(n_jobs, _WORK_TO_MOVE_AN_ENTRY * len(data), most)
    edges = [len(data) * share // n_shares for share in range(n_shares + 1)]
    shares = list(range(n_shares + 1))
    entries = Entries(data, rows, columns, compressed, n_rows)
    counts, descents = np.zeros((n_shares, n_rows), np.int64), []

    def count(share: int, _: int) -> None:
        descents.append(entries.count(edges[share], edges[share + 1], counts[share]))

    try:
        run_tasks(lambda: count, shares, n_shares)
    except BadIndex as error:
        fault = f"the row index {rows[error.args[0]]} is out of range for {n_rows} rows"
        raise corrupt(name, fault) from None
    indptr = np.zeros(n_rows + 1, np.int64)
    np.cumsum(counts.sum(axis=0, out=indptr[1:]), out=indptr[1:])
    if not compressed and not any(descents):
        yield Csr(data, columns, indptr, width)
        return

    # An index lies beside its value, so that moving an entry misses the cache once. Bad column
    # indices must survive the copy, for the kernel to find.
    fits_int32 = width < 2**31 if compressed else columns.itemsize == 4
    pair = np.dtype([("index", "i4" if fits_int32 else "i8"), ("value", data.dtype)], align=True)
    all_bytes = pair.itemsize * len(data) + 8 * n_rows
    n_bands = min(all_bytes // limits.REGROUPED_BYTES + 1, limits.MOST_SCANS)
    cuts = split_rows(indptr, len(data), pair.itemsize, 8, all_bytes / n_bands)
    entries.sorted_columns = compressed and not any(descents)

    def band(start: int, stop: int) -> Csr:
        pointers = indptr[start : stop + 1] - indptr[start]
        pairs = np.empty(pointers[-1], pair)
        positions = counts[:, start:stop]
        positions[:] = pointers[:-1] + np.cumsum(positions, axis=0) - positions

        def gather(share: int, _: int) -> None:
            low, high = edges[share : share + 2]
            entries.gather(low, high, start, positions[share], pairs["index"], pairs["value"])

        run_tasks(lambda: gather, shares, n_shares)
        return Csr(pairs["value"], pairs["index"], pointers, width)

    yield from itertools.starmap(band, itertools.pairwise(cuts))
