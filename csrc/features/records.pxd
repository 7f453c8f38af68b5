cimport cython
from libc.stdint cimport int64_t, uint32_t

from ..runtime cimport Scratch
from .names cimport Names

# Consecutive rows' entries, row after row. Row first + i has its next free place at cursors[i].
cdef struct Block:
    Py_ssize_t first, n_rows
    int64_t *cursors
    uint32_t *hashes
    double *weights


cdef class Field:
    cdef readonly Py_ssize_t n_rows
    # Row i has the entries ends[i] to ends[i + 1] - 1. If this is NULL, each row has one entry.
    cdef const int64_t *ends

    cdef int fill(self, const Block *block, Names names) except -1 nogil


cdef void deal(const Block *block, const int64_t *ends, const uint32_t *hashes,
               const double *weights) noexcept nogil


@cython.final
cdef class Records:
    cdef tuple owners
    cdef Scratch memory
    cdef void **fields
    cdef int64_t *ends
    cdef Py_ssize_t n_fields
    cdef readonly Py_ssize_t count, n_entries
