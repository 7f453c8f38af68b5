cimport cython
from libc.stdint cimport int64_t, uint32_t

from ..runtime cimport Scratch

cpdef mask_block(const int64_t[::1] starts, const uint32_t[::1] vectors, const double[::1] values,
                 Py_ssize_t radix, double[::1] weights, uint32_t[::1] digits, double budget)
cpdef mask_columns(const int64_t[::1] radices, uint32_t[:, ::1] digits, Py_ssize_t start,
                   Py_ssize_t stop)


@cython.final
cdef class RowOrder:
    cdef Scratch memory
    cdef Py_ssize_t *starts
    cdef Py_ssize_t *features
