cimport cython
from libc.stdint cimport int32_t, uint32_t, uint64_t

from ..runtime cimport Growing, Scratch

cdef enum:
    MOST_ADDED = 256  # the most features that one call of Counter.add takes

cdef struct Tally:
    uint32_t key  # the feature plus one, and 0 in an empty slot
    int32_t count

cdef struct Weighted:
    uint32_t key
    double weight


@cython.final
cdef class Counter:
    cdef Scratch table
    # `slots` lists the slots in use, in the order that they were taken. `tallies` holds the list
    # that `drain` returns.
    cdef Growing slots, tallies
    cdef Py_ssize_t capacity, size, used

    cdef int expect(self, Py_ssize_t n) except -1 nogil
    cdef int add(self, const uint32_t *features, const int32_t *amounts,
                 Py_ssize_t n) except -1 nogil
    cdef Tally *drain(self) except NULL nogil


@cython.final
cdef class Weights:
    cdef Scratch table
    cdef uint64_t mask
    cdef double unseen

    cdef void apply(self, const Tally *tallies, Py_ssize_t n, double *values) noexcept nogil


cdef int sort_tallies(Tally *tallies, Py_ssize_t n, uint64_t n_features,
                      Growing spare) except -1 nogil
