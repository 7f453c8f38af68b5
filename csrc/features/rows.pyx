"""Turns the entries of records into weighted CSR rows, or into document frequencies."""

cimport cython
from libc.math cimport fabs, frexp, isfinite, ldexp
from libc.stdint cimport INT32_MAX, UINT64_MAX, int32_t
from libc.string cimport memset

from ..arrays.views cimport View
from ..runtime cimport reserve, spend
from ..simd.bits cimport sjl_high_product
from ..simd.kernels cimport SJL_PREFETCH, SJL_RARELY
from ..hashing.counts cimport sort_tallies
from ..hashing.rows cimport as_array, measure, take_tally, tally_row
from .records cimport Field

import numpy as np

from ..hashing.rows import NORMS
from .names import BadValue

cdef enum:
    BLOCK_ENTRIES = 1 << 14  # few enough to stay in the cache
    SHORT_ROW = 128
    SMALLEST_TABLE = 1 << 10
    SPARSE_TABLE = 1 << 12  # up to this many slots, a table is kept an eighth full at most
    CACHED_TABLE = 1 << 16  # past this many, slots are fetched ahead
    AHEAD = 32

cdef uint32_t NOT_NEW = 0xFFFFFFFF


cdef int refuse(Py_ssize_t row, const char *cause) except -1 with gil:
    raise BadValue(row, None, cause.decode(), None)


cdef int fill_block(RowMaker self, Records records, Py_ssize_t first,
                    Py_ssize_t stop) except -1 nogil:
    """Reads the entries of some rows from `first` on."""
    cdef const int64_t *ends = records.ends + first
    cdef Py_ssize_t i, n = 1, most = min(stop - first, <Py_ssize_t>BLOCK_ROWS)
    while n < most and ends[n + 1] - ends[0] <= BLOCK_ENTRIES:
        n += 1
    cdef Py_ssize_t size = ends[n] - ends[0]
    if size > INT32_MAX // 2:
        refuse(first, b"entries")
    self.block = Block(first, n, &self.cursors[0],
                       <uint32_t *>reserve(self.hashes, (size + 1) * sizeof(uint32_t)),
                       <double *>reserve(self.weights, (size + 1) * sizeof(double)))
    for i in range(n):
        self.cursors[i] = ends[i] - ends[0]
    for i in range(records.n_fields):
        (<Field>records.fields[i]).fill(&self.block, self.names)
    to_keys(self, self.block.hashes, self.block.weights, size)  # the gaps that nulls leave too
    return spend(&self.work, 10 * (size + n))


cdef void to_keys(RowMaker self, uint32_t *hashes, double *weights, Py_ssize_t n) noexcept nogil:
    """A feature is the magnitude of the hash, as a signed number, modulo n_features."""
    cdef uint64_t n_features = self.n_features, reciprocal = self.reciprocal
    cdef uint32_t magnitude, divisor = <uint32_t>n_features
    cdef Py_ssize_t i
    if self.is_single:
        for i in range(n):
            weights[i] = <float>weights[i]
    if self.alternate_sign:
        for i in range(n):
            weights[i] *= 1 - 2 * <int32_t>(hashes[i] >> 31)
    for i in range(n):
        hashes[i] = (hashes[i] ^ -(hashes[i] >> 31)) + (hashes[i] >> 31)
    # The default needs only a subtraction, and a power of two a mask. Any other remainder comes
    # from multiplying by the reciprocal, which is faster than dividing.
    if divisor > 1U << 30:
        for i in range(n):
            magnitude = hashes[i]
            hashes[i] = magnitude - (divisor if magnitude >= divisor else 0) + 1
    elif divisor & (divisor - 1) == 0:
        for i in range(n):
            hashes[i] = (hashes[i] & (divisor - 1)) + 1
    else:
        for i in range(n):
            hashes[i] = <uint32_t>sjl_high_product(reciprocal * hashes[i], n_features) + 1


cdef bint are_distinct(RowMaker self, const uint32_t *keys, Py_ssize_t n) noexcept nogil:
    """A quick test, which may say no in vain. Each key stamps a byte with the row's own number."""
    cdef unsigned char *stamps = self.stamps
    cdef unsigned char stamp = self.stamp + 1
    cdef uint32_t place, later = keys[0]
    cdef bint has_met = False
    cdef Py_ssize_t i
    if stamp == 0:
        memset(stamps, 0, N_STAMPS)
        stamp = 1
    self.stamp = stamp
    for i in range(n):  # the block has room for one more key
        place, later = later % N_STAMPS, keys[i + 1]
        has_met |= stamps[place] == stamp
        stamps[place] = stamp
    return not has_met


cdef Py_ssize_t add_up(RowMaker self, Records records, Py_ssize_t row, Py_ssize_t stop,
                       bint needs_tallies) except -1 nogil:
    """Sums a row's weights by feature, in the order first met, and returns their number."""
    if row >= self.block.first + self.block.n_rows:
        fill_block(self, records, row, stop)
    cdef Py_ssize_t start = records.ends[row] - records.ends[self.block.first]
    cdef Py_ssize_t i, kept = 0, n = self.cursors[row - self.block.first] - start
    cdef Py_ssize_t size = SMALLEST_TABLE, most = min(<uint64_t>n, self.n_features)
    cdef uint32_t *keys = self.block.hashes + start
    cdef double *weights = self.block.weights + start
    cdef Tally *tallies = <Tally *>reserve(self.tallies, (most + 1) * sizeof(Tally))
    self.keys = NULL
    if n <= SHORT_ROW and are_distinct(self, keys, n):
        self.keys = keys
        for i in range(n if needs_tallies else 0):
            tallies[i] = Tally(keys[i], <int32_t>i)
        self.totals = weights
        return n
    while size < (8 if size < SPARSE_TABLE else 2) * most:
        size *= 2
    cdef Sum *table = <Sum *>reserve(self.table, size * sizeof(Sum))
    cdef double *sums = <double *>reserve(self.sums, (most + 1) * sizeof(double))
    self.totals = sums
    if size > self.table_size:
        memset(table, 0, size * sizeof(Sum))
        self.table_size = size
    cdef uint32_t key, slot, found, later = keys[0], mask = <uint32_t>(size - 1)
    cdef bint is_large = size > CACHED_TABLE
    # The CPU cannot predict whether a key is new, so only a collision takes a branch. Each key is
    # replaced by its slot if it is new.
    for i in range(n):  # each key is loaded a turn early, since a load may wait for earlier stores
        key, later = later, keys[i + 1]
        if is_large:
            SJL_PREFETCH(table + (keys[min(i + AHEAD, n - 1)] & mask))
        slot = key & mask
        found = table[slot].key
        while SJL_RARELY(min(found, found ^ key)):
            slot = (slot + 1) & mask
            found = table[slot].key
        table[slot].key = key
        table[slot].total += weights[i]
        keys[i] = slot | -<uint32_t>(found != 0)
    later = keys[0]
    for i in range(n):
        slot, later = later, keys[i + 1]
        keys[kept] = slot
        kept += slot != NOT_NEW
    n, kept = kept, 0
    cdef bint keeps_zeros = self.is_hasher
    for i in range(n):
        slot = keys[i]
        if is_large:
            SJL_PREFETCH(table + keys[min(i + AHEAD, n - 1)])
        tallies[kept], sums[kept] = Tally(table[slot].key, <int32_t>kept), table[slot].total
        if table[slot].total != 0 or keeps_zeros:
            kept += 1
        table[slot] = Sum(0, 0)
    return kept


cdef void normalise(double *row, Py_ssize_t n, int norm) noexcept nogil:
    """Scales the largest weight near 1 first, which is exact, so that no square is out of range."""
    cdef double length, largest = 0
    cdef Py_ssize_t i
    cdef int exponent
    for i in range(n):
        largest = max(largest, fabs(row[i]))
    if not 1e-100 < largest < 1e100 and isfinite(largest):
        frexp(largest, &exponent)
        for i in range(n):
            row[i] = ldexp(row[i], -exponent)
    length = measure(row, n, norm)
    for i in range(n):
        row[i] /= length


cdef Py_ssize_t write_row(RowMaker self, Py_ssize_t number, Py_ssize_t n, Py_ssize_t start,
                          Py_ssize_t itemsize, bint in_order) except -1 nogil:
    """Weights the n sums of row `number`, and writes them from position `start` on."""
    cdef Tally *tallies = <Tally *>self.tallies.start
    cdef double *row = self.totals
    cdef const uint32_t *keys = self.keys
    cdef int32_t *indices = <int32_t *>reserve(self.indices, (start + n) * sizeof(int32_t)) + start
    cdef char *values = reserve(self.values, (start + n) * itemsize) + start * itemsize
    cdef Py_ssize_t i
    cdef int is_unbounded = 0
    if in_order:
        sort_tallies(tallies, n, self.n_features, self.spare)
        row = <double *>reserve(self.row, n * sizeof(double))
        for i in range(n):
            row[i] = self.totals[tallies[i].count]
    if keys != NULL and not in_order:
        for i in range(n):
            indices[i] = keys[i] - 1
    else:
        for i in range(n):
            indices[i] = tallies[i].key - 1
    if self.idf is not None:
        self.idf.apply(tallies, n, row)
    if self.norm:
        normalise(row, n, self.norm)
    if itemsize == 4:
        for i in range(n):
            (<float *>values)[i] = <float>row[i]
            is_unbounded |= not isfinite(<float>row[i])
    else:
        for i in range(n):
            (<double *>values)[i] = row[i]
            is_unbounded |= not isfinite(row[i])
    if is_unbounded and not self.is_hasher:
        refuse(number, b"overflow")
    return n


@cython.final
cdef class RowMaker:
    """Adds up each record's weights by feature in float64, then applies IDF and the norm.

    It keeps buffers between calls, so each thread needs its own.
    """

    def __init__(self, uint64_t n_features, Weights idf, norm):
        self.n_features, self.reciprocal = n_features, UINT64_MAX // n_features + 1
        self.idf, self.norm, self.frequencies = idf, NORMS.index(norm), Counter()
        self.names, self.hashes, self.weights = Names(), Growing(), Growing()
        self.table, self.tallies, self.sums = Growing(), Growing(), Growing()
        self.row, self.spare, self.values, self.indices = Growing(), Growing(), Growing(), Growing()

    def as_hasher(self, bint alternate_sign, bint is_single):
        """Follows FeatureHasher, which keeps sums that are zero or not finite. `is_single` rounds
        each weight to float32 before it is added."""
        self.is_hasher, self.alternate_sign, self.is_single = True, alternate_sign, is_single
        return self

    cdef Py_ssize_t make(self, Records records, Py_ssize_t start, Py_ssize_t stop,
                         Py_ssize_t itemsize, bint in_order, int64_t *ends) except -1 nogil:
        """Does `rows` into its own buffers, and returns the number of values."""
        cdef Py_ssize_t i, n, size = 0
        ends[0] = self.block.first = self.block.n_rows = 0
        for i in range(start, stop):
            n = add_up(self, records, i, stop, in_order or self.idf is not None)
            size += write_row(self, i, n, size, itemsize, in_order) if n else 0
            ends[i - start + 1] = size
        return size

    def rows(self, Records records not None, Py_ssize_t start, Py_ssize_t stop,
             Py_ssize_t itemsize, bint in_order):
        """Returns CSR data, indices and indptr for records start to stop - 1.

        A row's features are sorted if `in_order`, and otherwise come in the order first met.
        """
        indptr = np.empty(stop - start + 1, np.int64)
        cdef View view = View(indptr)
        cdef Py_ssize_t size
        with nogil:
            size = self.make(records, start, stop, itemsize, in_order, <int64_t *>view.start)
        return (as_array(self.values.start, size, np.float32 if itemsize == 4 else np.float64),
                as_array(self.indices.start, size, np.int32), indptr)

    def tally(self, Records records not None, Py_ssize_t start, Py_ssize_t stop):
        """Adds one to the document frequency of each feature of each record. Returns the number of
        distinct features tallied so far."""
        cdef Py_ssize_t i, n
        self.block.first = self.block.n_rows = 0
        with nogil:
            for i in range(start, stop):
                n = add_up(self, records, i, stop, True)
                tally_row(self.frequencies, <Tally *>self.tallies.start, n)
        return self.frequencies.used

    def take_frequencies(self):
        return take_tally(self.frequencies, self.n_features, self.spare)
