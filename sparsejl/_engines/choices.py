"""The rules that choose how a sparse matrix is applied, with their thresholds and reasons.

Every route gives the same bits, so a rule changes only time and memory. The table in this package's
docstring shows the order in which the rules are asked. An `itemsize` here is that of the sums:
8 bytes for a float64 result, and otherwise 4.
"""

import numpy as np

from .._arrays.bands import Band, Csr, Rows
from .._base import limits
from .._native.apply.kernel import segment_length
from .._native.apply.rows import FEW_ENTRIES
from .._native.apply.tiles import TILE_BYTES, Schedule
from .._native.columns.lookup import kept_bytes
from .._native.columns.source import Columns

# The bytes of one feature in a tall strip: enough to stream from memory, yet within the L1 cache.
TALL_STRIP_BYTES = range(512, 4096)

MOST_KEPT_CACHES = 16

_NARROWEST_STRIP = 16  # bytes
_SMALL_WORK = 200_000  # rough nanoseconds
_MOST_SCATTERED_ENTRIES = 2
_CACHED_SUM_BYTES = limits.MIB
_MOST_ENTRIES_IN_PLACE = 2
_FRESH_PAGES_BYTES = 32 * limits.MIB
_FEWEST_VALUES_FOR_A_CACHE = 2**14
_LARGEST_CACHE = 2**17  # columns
_KEPT_CACHE_BYTES = limits.MIB
_STREAMED_BYTES = 8 * limits.MIB


# Which kernel runs.


def is_small_call(columns: Columns, n_rows: int, n_values: int) -> bool:
    """Whether CSR input is so small that checking and dividing it would dominate the time."""
    return n_values * columns.cost + n_rows * (columns.k + 20) <= _SMALL_WORK


def suits_csc_kernel(columns: Columns, csc: Csr, itemsize: int) -> bool:
    """Whether to read CSC input in place, rather than regroup it into CSR rows first.

    The CSC kernel holds the sums of all rows at once, and each value goes to s of them at random.
    Unless s is tiny or the sums fit the cache, those misses cost more than regrouping does.
    """
    width, n_rows = csc.shape
    n_results = n_rows * columns.k
    sum_bytes = 2 * n_results * itemsize
    misses_little = columns.s <= _MOST_SCATTERED_ENTRIES or sum_bytes <= _CACHED_SUM_BYTES
    fits = 0 < sum_bytes + 8 * n_results <= limits.REGROUPED_BYTES
    # The kernel hashes every column and sweeps every sum, which only enough values can repay.
    return misses_little and fits and csc.size >= max(width, n_results // 4)


def strip_row_bytes(columns: Columns, itemsize: int) -> int:
    """A row in progress holds 2k sums, their result, a segment's result and float64 totals."""
    return columns.k * (4 * itemsize + 8)


def narrow_strip_height(columns: Columns, n_rows: int, itemsize: int) -> int:
    """The rows that a narrow strip takes, or 0 if k leaves no room for two threads' strips."""
    n_bytes = min(max(1 << (n_rows * itemsize - 1).bit_length(), _NARROWEST_STRIP), TILE_BYTES)
    while n_bytes // itemsize * strip_row_bytes(columns, itemsize) > limits.DENSE_THREAD_BYTES // 2:
        n_bytes //= 2
    return n_bytes // itemsize if n_bytes >= _NARROWEST_STRIP else 0


def dense_needs_row_kernel(columns: Columns, band: np.ndarray, itemsize: int) -> bool:
    """Whether a dense band must go one row at a time. Strips and tiles gain by using a column for
    several rows. With long codes, rows must also be long enough to repay a sweep of their sums."""
    is_short = columns.long_codes and band.shape[1] * columns.s < 4 * columns.k
    return len(band) == 1 or is_short or not narrow_strip_height(columns, len(band), itemsize)


def suits_tall_strips(columns: Columns, band: np.ndarray, dtype: np.dtype, row_bytes: int) -> bool:
    """Whether to read a dense band in place, with no transposed copy.

    Each feature's values must be adjacent, as in Fortran order, and have the sums' type, `dtype`.
    The input is read once for each entry of a column, so s must be tiny. Rows must be long enough
    to repay a sweep of their sums. A row in progress takes `row_bytes` of working memory.
    """
    tallest = min(len(band), limits.THREAD_BYTES // (2 * row_bytes))
    return (
        columns.s <= _MOST_ENTRIES_IN_PLACE
        and not columns.long_codes
        and (band.dtype, band.strides[0]) == (dtype, dtype.itemsize)
        and tallest * dtype.itemsize >= TALL_STRIP_BYTES.start
        and band.shape[1] >= 4 * columns.k
    )


def suits_tiles(columns: Columns, schedule: Schedule, n_rows: int, itemsize: int) -> bool:
    """Whether to sort the matrix's entries, which pays only if several tiles share the schedule."""
    fits = schedule.n_panels * schedule.panel_bytes <= limits.TABLE_BYTES
    return fits and not columns.long_codes and n_rows * itemsize > TILE_BYTES


# Where the row kernel gets its columns.


def widest_table(columns: Columns) -> int:
    """The most features that a table of columns may cover."""
    return limits.TABLE_BYTES // kept_bytes(columns)


def values_towards_a_table(band: Band) -> int:
    """How much a band counts towards building a table of columns; see `KeptTable.covering`.

    A dense value counts half, because consecutive features are cheaper to hash.
    """
    return band.size if isinstance(band, Csr) else band.size // 2


def cache_bits(columns: Columns, band: Band, threads: int) -> int:
    """Without a table, each thread caches 2 to this power of columns. 0 means no cache.

    Together the caches may take the memory that the table would have had.
    """
    if not isinstance(band, Csr) or band.size < _FEWEST_VALUES_FOR_A_CACHE:
        return 0
    affordable = limits.TABLE_BYTES // (threads * (columns.column_bytes + 8))
    capacity = min(band.size // (2 * threads), affordable, _LARGEST_CACHE)
    return capacity.bit_length() - 1 if capacity >= 2 * columns.bundle else 0


def keeps_caches(columns: Columns, bits: int, threads: int) -> bool:
    """Small caches outlive their band, since texts and records come in many like bands."""
    return threads == 1 and (columns.column_bytes + 8) << bits <= _KEPT_CACHE_BYTES


# Whether threads share a row, by segments.


def longest_unshared_row(
    columns: Columns, band: Band, work_in_values: float, threads: int
) -> float:
    """The most values that the row kernel leaves to one thread in a single row.

    A row with over half of a thread's share of the band's work would keep the others waiting.
    """
    return max(work_in_values / (2 * threads), segment_length(columns, isinstance(band, Csr)))


def shares_dense_segments(n_groups: int, n_segments: int, threads: int) -> bool:
    """Whether threads divide each group of rows (a strip, or a tile's rows) by segments.

    They do if the groups are too few to keep all threads busy, and there are enough segments.
    """
    return n_groups % threads != 0 and n_groups < 2 * threads <= n_segments


# How the row kernel writes its result.


def may_stream(out: np.ndarray) -> bool:
    """Whether a result is too large to stay in the cache, so that its rows had better bypass it.

    `out` may be one part of the result. The batches of a file are smaller, and are read again at
    once.
    """
    return (out.base if isinstance(out.base, np.ndarray) else out).nbytes > _STREAMED_BYTES


# Whether a new result starts as zeros, which the row kernel then need not write.


def gets_free_zeros(n_bytes: int) -> bool:
    """Whether an array is large enough to get fresh pages, which malloc need not clear."""
    return n_bytes >= _FRESH_PAGES_BYTES


def result_is_mostly_zeros(columns: Columns, rows: Rows) -> bool:
    """Whether the average row touches so few sums that the row kernel writes only those."""
    return rows.n_values * columns.s < FEW_ENTRIES * rows.n_rows * columns.k
