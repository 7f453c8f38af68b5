cimport cython
from libc.stdint cimport uint64_t

from ..runtime cimport Growing
from .counts cimport Counter, Tally, Weights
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


cdef as_array(const char *start, Py_ssize_t n, dtype)
cdef double measure(const double *row, Py_ssize_t n, int norm) noexcept nogil
cdef int tally_row(Counter frequencies, const Tally *row, Py_ssize_t n) except -1 nogil
cdef tuple take_tally(Counter frequencies, uint64_t n_features, Growing spare)
