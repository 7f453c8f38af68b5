cimport cython
from libc.stdint cimport uint64_t

from ..arrays.views cimport View
from ..columns.lookup cimport Table
from ..runtime cimport Scratch
from .kernel cimport Kernel


@cython.final
cdef class StripKernel(Kernel):
    cdef View values
    cdef Table table
    cdef uint64_t first
    cdef Py_ssize_t width, bundle
    cdef bint in_place
    cdef Scratch sums, strip, codes, order, places

    cdef int add_in_place(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                          Py_ssize_t n) except -1 nogil
    cdef int add_transposed(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                            Py_ssize_t n) except -1 nogil
