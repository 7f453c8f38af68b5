cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from ..runtime cimport Growing
from ..hashing.counts cimport Counter, Tally, Weights
from .names cimport Names
from .records cimport Block, Records

cdef enum:
    BLOCK_ROWS = 128
    N_STAMPS = 1 << 14

cdef struct Sum:
    uint32_t key  # the feature plus one, and 0 in an empty slot
    double total


@cython.final
cdef class RowMaker:
    cdef uint64_t n_features, reciprocal
    cdef Weights idf
    cdef int norm
    cdef bint is_hasher, alternate_sign, is_single
    cdef int64_t work
    cdef Counter frequencies

    cdef Names names
    cdef Block block
    cdef int64_t cursors[BLOCK_ROWS]
    cdef Growing hashes, weights

    # The row in hand. A tally's count is the place of its feature's weight in `totals`.
    cdef double *totals
    cdef const uint32_t *keys  # NULL unless no feature came twice, and these serve as tallies
    cdef unsigned char stamp
    cdef unsigned char stamps[N_STAMPS]
    cdef Growing table, tallies, sums, row, spare
    cdef Py_ssize_t table_size
    cdef Growing values, indices

    cdef Py_ssize_t make(self, Records records, Py_ssize_t start, Py_ssize_t stop,
                         Py_ssize_t itemsize, bint in_order, int64_t *ends) except -1 nogil
