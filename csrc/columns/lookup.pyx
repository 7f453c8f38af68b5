"""Two ways to avoid hashing a column twice.

A Table holds every column in a range of features, and threads share it. A Cache holds the columns
that one thread used recently, for input that is too wide for a table.
"""

cimport cython
from libc.stdint cimport int64_t, uint16_t, uint32_t

from ..runtime cimport simd, spend
from ..simd.kernels cimport SJL_BITMAP_STEP, SJL_COMPRESS_SLACK, SJL_PREFETCH
from .source cimport LARGEST_BUNDLE

cdef enum:
    FLAGGED_AT_ONCE = 8  # columns, so that a flag is stored well before it is read


cdef void set_bits(Table table, const char *lists, Py_ssize_t n, unsigned char *flags,
                   char *bitmaps) noexcept nogil:
    """Turns n columns of codes into bitmaps, by way of a byte for each bit."""
    cdef size_t i, q, size, n_bits = 8 * table.column_bytes, s = table.columns.s
    cdef Py_ssize_t step = table.columns.column_bytes
    cdef const uint16_t *codes
    cdef unsigned char *own
    cdef size_t a, b, c, d
    while n:
        size = min(n, <Py_ssize_t>FLAGGED_AT_ONCE)
        for i in range(size):
            codes, own, q = <const uint16_t *>(lists + i * step), flags + i * n_bits, 0
            while q + 4 <= s:  # four at a time, since a load may wait for the stores before it
                a, b, c, d = codes[q], codes[q + 1], codes[q + 2], codes[q + 3]
                own[a] = own[b] = own[c] = own[d] = 1
                q += 4
            for q in range(q, s):
                own[codes[q]] = 1
        simd.take_flags(flags, size * n_bits, <uint64_t *>bitmaps)
        lists, bitmaps, n = lists + size * step, bitmaps + size * table.column_bytes, n - size


cdef void drop_padding(const char *lists, Py_ssize_t n, bint long_codes,
                       char *codes) noexcept nogil:
    """Copies n columns of one code each."""
    cdef Py_ssize_t i
    if long_codes:
        for i in range(n):
            (<uint32_t *>codes)[i] = (<const uint32_t *>lists)[2 * i]
    else:
        for i in range(n):
            (<uint16_t *>codes)[i] = (<const uint16_t *>lists)[4 * i]


cpdef Py_ssize_t kept_bytes(Columns columns) noexcept:
    """The bytes of a column's codes in a table."""
    return columns.code_bytes if columns.s == 1 else columns.column_bytes


@cython.final
cdef class Table(Worker):
    """A table of columns: the codes of features first to first + count - 1.

    As a Worker, it fills ranges of itself. Once all are filled, threads only read it.

    A column is kept as a bitmap of its codes where masked vector additions beat one store for each
    entry. That is when the bitmap (2k bits, rounded up to a multiple of 256) has few enough bits
    for each of the s entries, as the instruction set judges. Bitmaps also need 16-bit codes, and
    columns that never repeat a code. A column of one code is kept with no padding.
    """

    def __init__(self, Columns columns not None, uint64_t first, Py_ssize_t count):
        self.columns, self.first, self.count = columns, first, count
        self.column_bytes = kept_bytes(columns)
        cdef Py_ssize_t size = SJL_BITMAP_STEP * ((2 * columns.k - 1) // (8 * SJL_BITMAP_STEP) + 1)
        if (columns.code_bytes == 2 and not columns.may_repeat
                and 8 * size <= <Py_ssize_t>simd.bitmap_bits_an_entry * columns.s):
            self.column_bytes, self.bitmap_kernels = size, simd
        self.codes = Scratch(count * self.column_bytes, True)

    cdef int run(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        """Fills in the columns of features first + start to first + stop - 1."""
        if self.bitmap_kernels == NULL and self.columns.s > 1:
            return fill_table(self, start, stop, NULL, NULL)
        with gil:
            return fill_converted(self, start, stop)


cdef int fill_converted(Table table, Py_ssize_t start, Py_ssize_t stop) except -1:
    cdef Py_ssize_t n = min(table.columns.range_bundle, stop - start)
    cdef Scratch lists = Scratch(n * table.columns.column_bytes, True)
    cdef Scratch flags = Scratch(FLAGGED_AT_ONCE * 8 * table.column_bytes)
    with nogil:
        return fill_table(table, start, stop, lists.start, <unsigned char *>flags.start)


cdef int fill_table(Table table, Py_ssize_t start, Py_ssize_t stop, char *lists,
                    unsigned char *flags) except -1 nogil:
    """`lists` is room for a bundle's codes on their way to another form, or NULL to keep them."""
    cdef int64_t work = 0
    cdef Py_ssize_t n
    cdef char *place
    while start < stop:
        n, place = min(table.columns.range_bundle, stop - start), table_column(table, start)
        table.columns.fill_range(table.first + start, n, lists if lists else place)
        if table.bitmap_kernels != NULL:
            set_bits(table, lists, n, flags, place)
        elif lists:
            drop_padding(lists, n, table.columns.long_codes, place)
        spend(&work, n * table.columns.range_cost)
        start += n
    return 0


cdef enum:
    # A cache that finds under a quarter of a trial's lookups rests: it is bypassed for a while.
    # Each failed trial in a row doubles the rest, up to LONGEST_REST lookups.
    TRIAL_LOOKUPS = 8192
    LONGEST_REST = 64 * TRIAL_LOOKUPS
    BUCKETS_AHEAD = 32


cdef inline uint64_t *bucket_of(uint64_t *buckets, int shift, Py_ssize_t words,
                                uint64_t id) noexcept nogil:
    return buckets + (id * 0x9E3779B97F4A7C15ULL >> shift) * (1 + words)


cdef inline Py_ssize_t look_up(Cache cache, Py_ssize_t words, const uint64_t *ids, Py_ssize_t n,
                               uint64_t *codes) except -1 nogil:
    """Does `Cache.fill` for columns of `words` 64-bit words, and returns the number of misses."""
    cdef uint64_t *buckets = <uint64_t *>cache.buckets.start
    cdef uint64_t *missing = <uint64_t *>cache.missing.start
    cdef uint64_t *hashed = <uint64_t *>cache.hashed.start
    cdef uint32_t *places = <uint32_t *>cache.places.start
    cdef uint64_t *bucket
    cdef Py_ssize_t i, w, n_missing
    cdef int shift = cache.shift
    cdef unsigned char is_missing[LARGEST_BUNDLE]
    cdef uint64_t id
    for i in range(min(n, <Py_ssize_t>BUCKETS_AHEAD)):
        SJL_PREFETCH(bucket_of(buckets, shift, words, ids[i]))
    # The CPU could not predict hits, so every bucket is copied, and the misses are mended later.
    for i in range(n):
        SJL_PREFETCH(bucket_of(buckets, shift, words, ids[min(i + BUCKETS_AHEAD, n - 1)]))
        id = ids[i]
        bucket = bucket_of(buckets, shift, words, id)
        is_missing[i] = bucket[0] != id
        for w in range(words):
            codes[i * words + w] = bucket[1 + w]
    n_missing = simd.places_of_ones(is_missing, n, 0, places)
    for i in range(n_missing):
        missing[i] = ids[places[i]]
    cache.columns.fill(missing, n_missing, <char *>hashed)
    for i in range(n_missing):
        bucket = bucket_of(buckets, shift, words, missing[i])
        bucket[0] = missing[i]
        for w in range(words):
            codes[places[i] * words + w] = bucket[1 + w] = hashed[i * words + w]
    return n_missing


@cython.final
cdef class Cache:
    """The columns that one thread used recently, in 2^bits buckets.

    A bucket holds an id and then its column. Each id has only one possible bucket.
    """

    def __init__(self, Columns columns not None, int bits):
        self.columns, self.shift, self.rest = columns, 64 - bits, TRIAL_LOOKUPS
        self.buckets = Scratch((sizeof(uint64_t) + columns.column_bytes) << bits)
        # An empty bucket holds an id that belongs elsewhere. The id 0 belongs in the first.
        (<uint64_t *>self.buckets.start)[0] = 1
        self.missing = Scratch(columns.bundle * sizeof(uint64_t), True)
        self.places = Scratch((columns.bundle + SJL_COMPRESS_SLACK) * sizeof(uint32_t), True)
        self.hashed = Scratch(columns.bundle * columns.column_bytes, True)

    cdef int fill(self, const uint64_t *ids, Py_ssize_t n, char *codes) except -1 nogil:
        """Does what `Columns.fill` does, for one bundle at most."""
        cdef Py_ssize_t words = self.columns.column_bytes // 8
        if self.rest_left > 0:
            self.rest_left -= n
            return self.columns.fill(ids, n, codes)
        # A constant lets the compiler drop the inner loops.
        self.judge(n, look_up(self, 1, ids, n, <uint64_t *>codes) if words == 1 else
                   look_up(self, 2, ids, n, <uint64_t *>codes) if words == 2 else
                   look_up(self, words, ids, n, <uint64_t *>codes))
        return 0

    cdef void judge(self, Py_ssize_t lookups, Py_ssize_t misses) noexcept nogil:
        """Records hits and misses, and at the end of a trial decides whether the cache rests."""
        self.lookups += lookups
        self.misses += misses
        if self.lookups >= TRIAL_LOOKUPS:
            if 4 * self.misses > 3 * self.lookups:
                self.rest_left = self.rest
                self.rest = min(2 * self.rest, <Py_ssize_t>LONGEST_REST)
            else:
                self.rest = TRIAL_LOOKUPS
            self.lookups = self.misses = 0
