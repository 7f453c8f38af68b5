cimport cython
from libc.stdint cimport uint64_t

from ..runtime cimport Growing
from ..hashing.counts cimport Counter, Tally, Weights
from .ngrams cimport Analyzer


@cython.final
cdef class RowMaker:
    cdef Analyzer analyzer
    cdef Weights weights
    cdef bint binary, sublinear
    cdef int norm
    cdef Growing values, indices, row, spare
    cdef Counter frequencies

    cdef Py_ssize_t add_row(self, Py_ssize_t start, Py_ssize_t itemsize,
                            bint in_order) except -1 nogil
