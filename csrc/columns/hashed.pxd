cimport cython
from libc.stdint cimport uint32_t, uint64_t

from ..simd.kernels cimport sjl_hash, sjl_polynomial
from .source cimport Columns


@cython.final
cdef class Polynomial:
    cdef sjl_polynomial spec
    cdef const uint64_t[::1] coefficients


cdef class HashedColumns(Columns):
    cdef sjl_hash spec
    cdef Polynomial row, sign
    cdef const uint32_t[::1] radix, base
    cdef bint distinct

    cdef int move_repeated_rows(self, Py_ssize_t n, char *codes) except -1 nogil
