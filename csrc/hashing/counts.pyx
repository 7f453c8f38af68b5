"""Hash tables keyed by feature, for counts and for weights.

Features are hash values already, so their low bits choose the slot.
"""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ..runtime cimport reserve, simd
from ..simd.kernels cimport SJL_COMPRESS_SLACK, SJL_PREFETCH, SJL_RARELY

cdef enum:
    # A table of up to this many slots is kept a quarter full at most, since fewer collisions are
    # worth more than less memory. A larger table may be half full.
    SPARSE_TABLE = 1 << 16
    SMALLEST_TABLE = 1 << 12
    AHEAD = 16


cdef inline bint count(Tally *table, uint32_t mask, uint32_t key, int32_t amount,
                       uint32_t *home) noexcept nogil:
    """Adds `amount` to a key's count, and returns whether the key is new. `home` holds the key,
    and is changed only if the key's slot is not `key & mask`.

    The CPU cannot predict whether a key is new, so only a collision takes a branch.
    """
    cdef size_t slot = key & mask
    cdef uint32_t found = table[slot].key
    while SJL_RARELY(min(found, found ^ key)):
        slot = (slot + 1) & mask
        found, home[0] = table[slot].key, <uint32_t>slot
    table[slot].key = key
    table[slot].count += amount
    return found == 0


cdef inline void count_all(Tally *table, uint32_t mask, uint32_t *homes, const int32_t *amounts,
                           size_t n, unsigned char *is_new) noexcept nogil:
    cdef uint32_t a, b, c, d
    cdef size_t i = 0
    # Four keys are loaded before any is counted, since a load may wait for earlier stores.
    while i + 4 <= n:
        a, b, c, d = homes[i], homes[i + 1], homes[i + 2], homes[i + 3]
        is_new[i] = count(table, mask, a, amounts[i] if amounts else 1, homes + i)
        is_new[i + 1] = count(table, mask, b, amounts[i + 1] if amounts else 1, homes + i + 1)
        is_new[i + 2] = count(table, mask, c, amounts[i + 2] if amounts else 1, homes + i + 2)
        is_new[i + 3] = count(table, mask, d, amounts[i + 3] if amounts else 1, homes + i + 3)
        i += 4
    for i in range(i, n):
        is_new[i] = count(table, mask, homes[i], amounts[i] if amounts else 1, homes + i)


@cython.final
cdef class Counter:
    """Counts features in an open-addressed table.

    It uses only as much of its memory as the present text needs, so as to stay in the CPU's cache.
    """

    def __init__(self):
        self.slots, self.tallies = Growing(), Growing()

    cdef int expect(self, Py_ssize_t n) except -1 nogil:
        """Makes room for n more features."""
        cdef Py_ssize_t i, used = self.used, size = SMALLEST_TABLE
        n += used
        if self.size >= (4 * n if self.size <= SPARSE_TABLE else 2 * n) and self.size:
            return 0
        while size < (4 * n if size <= SPARSE_TABLE else 2 * n):
            size *= 2
        cdef Tally *kept = self.drain()
        if size > self.capacity:
            with gil:
                self.table, self.capacity = None, 0
                self.table, self.capacity = Scratch(size * sizeof(Tally)), size
        reserve(self.slots, (size // 2 + 1) * sizeof(uint32_t))
        self.size, self.used = size, used
        cdef Tally *table = <Tally *>self.table.start
        cdef uint32_t *slots = <uint32_t *>self.slots.start
        for i in range(used):
            slots[i] = kept[i].key
            count(table, <uint32_t>(size - 1), kept[i].key, kept[i].count, slots + i)
            slots[i] &= size - 1
        return 0

    cdef int add(self, const uint32_t *features, const int32_t *amounts,
                 Py_ssize_t n) except -1 nogil:
        """Adds amounts[i], or 1 if `amounts` is NULL, to the count of features[i]. n is at most
        MOST_ADDED."""
        if n == 0:
            return 0
        self.expect(n)
        cdef Tally *table = <Tally *>self.table.start
        cdef uint32_t *slots = <uint32_t *>self.slots.start + self.used
        cdef uint32_t mask = <uint32_t>(self.size - 1)
        cdef uint32_t homes[MOST_ADDED]
        cdef uint32_t places[MOST_ADDED + SJL_COMPRESS_SLACK]
        cdef unsigned char is_new[MOST_ADDED]
        cdef Py_ssize_t i
        for i in range(n):
            homes[i] = features[i] + 1
        if self.size > SPARSE_TABLE:
            for i in range(n):
                SJL_PREFETCH(table + (homes[i] & mask))
        if amounts:
            count_all(table, mask, homes, amounts, n, is_new)
        else:  # a constant lets the compiler drop the tests
            count_all(table, mask, homes, NULL, n, is_new)
        n = simd.places_of_ones(is_new, n, 0, places)
        for i in range(n):
            slots[i] = homes[places[i]] & mask
        self.used += n
        return 0

    cdef Tally *drain(self) except NULL nogil:
        """Empties the table into a list of tallies, which is valid until the table is next used.

        Read `used` first: it is the length of the list, and this resets it.
        """
        cdef Tally *tallies = <Tally *>reserve(self.tallies, (self.used + 1) * sizeof(Tally))
        cdef Tally *table = <Tally *>self.table.start if self.used else NULL
        cdef const uint32_t *slots = <uint32_t *>self.slots.start
        cdef Py_ssize_t i, n = self.used
        cdef uint32_t slot, next_slot = slots[0] if n else 0
        for i in range(n):  # `slots` has room for one more
            slot, next_slot = next_slot, slots[i + 1]
            tallies[i] = table[slot]
            table[slot] = Tally(0, 0)
        self.used = self.size = 0
        return tallies


@cython.final
cdef class Weights:
    """An immutable map from features to weights. A feature that is not listed weighs `unseen`."""

    def __init__(self, const uint32_t[::1] features, const double[::1] weights, double unseen):
        cdef Py_ssize_t i
        cdef uint64_t slot
        # A table that no cache holds may be fuller, since its size then costs more than a probe.
        least = 3 * features.shape[0] // 2 if features.shape[0] >> 22 else 2 * features.shape[0] + 1
        self.mask, self.unseen = (1 << int(least).bit_length()) - 1, unseen
        self.table = Scratch((self.mask + 1) * sizeof(Weighted))
        cdef Weighted *table = <Weighted *>self.table.start
        for i in range(features.shape[0]):
            SJL_PREFETCH(table + (features[min(i + 2 * AHEAD, features.shape[0] - 1)] & self.mask))
            slot = (features[i] + 1) & self.mask
            while table[slot].key:
                slot = (slot + 1) & self.mask
            table[slot] = Weighted(features[i] + 1, weights[i])

    cdef void apply(self, const Tally *tallies, Py_ssize_t n, double *values) noexcept nogil:
        cdef const Weighted *table = <const Weighted *>self.table.start
        cdef uint64_t slot
        cdef Py_ssize_t i
        for i in range(-AHEAD, n):
            if i + AHEAD < n:
                SJL_PREFETCH(table + (tallies[i + AHEAD].key & self.mask))
            if i >= 0:
                slot = tallies[i].key & self.mask
                while table[slot].key and table[slot].key != tallies[i].key:
                    slot = (slot + 1) & self.mask
                values[i] *= table[slot].weight if table[slot].key else self.unseen


def merge(const uint32_t[::1] features, const int64_t[::1] counts,
          const uint32_t[::1] other_features, const int64_t[::1] other_counts,
          uint32_t[::1] merged_features, int64_t[::1] merged_counts):
    """Adds up two ascending lists of features and their counts. The result needs room for both, and
    its length is returned."""
    cdef Py_ssize_t i = 0, j = 0, n = 0, n_first = features.shape[0], n_other = other_features.shape[0]
    cdef int64_t takes_first, takes_other  # the CPU could not predict a branch on these
    with nogil:
        while i < n_first and j < n_other:
            takes_first, takes_other = features[i] <= other_features[j], other_features[j] <= features[i]
            merged_features[n] = min(features[i], other_features[j])
            merged_counts[n] = (counts[i] & -takes_first) + (other_counts[j] & -takes_other)
            i, j, n = i + takes_first, j + takes_other, n + 1
        for i in range(i, n_first):
            merged_features[n], merged_counts[n], n = features[i], counts[i], n + 1
        for j in range(j, n_other):
            merged_features[n], merged_counts[n], n = other_features[j], other_counts[j], n + 1
    return n


cdef int sort_tallies(Tally *tallies, Py_ssize_t n, uint64_t n_features,
                      Growing spare) except -1 nogil:
    """Sorts by key. Keys are spread evenly, so one pass into at most 2n buckets leaves little for
    an insertion sort to do."""
    cdef Py_ssize_t i, j, n_buckets = min(<uint64_t>(2 * n), n_features)
    cdef uint64_t scale = (<uint64_t>n_buckets << 32) // (n_features + 1)
    cdef Tally *copy = <Tally *>reserve(spare, (2 * n + 1) * sizeof(Tally))
    cdef uint32_t *starts = <uint32_t *>(copy + n)
    cdef uint32_t total = 0
    cdef Tally moved
    memcpy(copy, tallies, n * sizeof(Tally))
    memset(starts, 0, n_buckets * sizeof(uint32_t))
    for i in range(n):
        starts[copy[i].key * scale >> 32] += 1
    for i in range(n_buckets):
        starts[i], total = total, total + starts[i]
    for i in range(n):
        j = copy[i].key * scale >> 32
        tallies[starts[j]] = copy[i]
        starts[j] += 1
    for i in range(1, n):
        if tallies[i - 1].key > tallies[i].key:
            moved, j = tallies[i], i
            while j and tallies[j - 1].key > moved.key:
                tallies[j] = tallies[j - 1]
                j -= 1
            tallies[j] = moved
    return 0
