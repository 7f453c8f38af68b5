cimport cython
from libc.stdint cimport uint64_t

from ..arrays.views cimport View
from ..runtime cimport Scratch
from .kernel cimport Kernel


@cython.final
cdef class StripKernel(Kernel):
    cdef View values
    cdef uint64_t first
    cdef Py_ssize_t width, batch
    cdef bint in_place
    cdef Scratch sums, strip, codes, order, places

    cdef void sort_features(self, Py_ssize_t n) noexcept nogil
