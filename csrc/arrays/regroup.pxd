cimport cython
from libc.stdint cimport int64_t, uint64_t

from .views cimport View


@cython.final
cdef class Entries:
    cdef View rows, columns, values
    cdef bint compressed
    cdef uint64_t n_rows
    cdef public bint sorted_columns

    cdef int move(self, const int64_t *positions, const int64_t *columns, Py_ssize_t n,
                  uint64_t first_row, uint64_t height, int64_t *places, View indices,
                  View values) except -1 nogil
