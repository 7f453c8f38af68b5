from libc.stdint cimport int64_t

from ..arrays.views cimport View
from ..columns.source cimport Columns
from ..runtime cimport Scratch
from ..tasks cimport Worker


cdef class Kernel(Worker):
    cdef Columns columns
    cdef Py_ssize_t itemsize  # the bytes of each sum: 4 or 8
    cdef readonly Py_ssize_t height  # the number of rows that are projected together
    cdef Py_ssize_t segment_length
    cdef double scale
    cdef int64_t work
    cdef Scratch part, totals
    cdef View target

    cdef void set_up(self, Columns columns, Py_ssize_t itemsize, Py_ssize_t height,
                     bint may_repeat) noexcept
    cdef Py_ssize_t row_length(self, Py_ssize_t row) except -1 nogil
    cdef int project_segment(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                             Py_ssize_t stop, char *out, Py_ssize_t stride) except -1 nogil
    cdef int project_group(self, Py_ssize_t row, Py_ssize_t height, char *out, Py_ssize_t stride,
                           Py_ssize_t out_itemsize) except -1 nogil


cpdef Py_ssize_t segment_length(Columns columns, bint may_repeat) noexcept
cdef void add_part(const char *part, Py_ssize_t n, Py_ssize_t itemsize,
                   double *totals) noexcept nogil
cdef void take_totals(double *totals, Py_ssize_t n, Py_ssize_t itemsize, char *part) noexcept nogil
cdef bint store_row(char *part, Py_ssize_t k, Py_ssize_t itemsize, char *out,
                    Py_ssize_t out_itemsize) noexcept nogil
