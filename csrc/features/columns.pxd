cimport cython
from libc.stdint cimport int64_t

from ..arrays.views cimport View
from ..runtime cimport Scratch
from .records cimport Field

cdef struct Buffer:
    const char *start
    int64_t length

cdef enum Layout:
    NUMBERS
    OFFSETS  # text i lies between offsets i and i + 1 of one buffer
    VIEWS  # Arrow's string views


@cython.final
cdef class Values:
    cdef Layout layout
    cdef View array, validity
    cdef Py_ssize_t length, n_stored, first_bit, n_buffers
    cdef tuple owners
    cdef Scratch memory
    cdef Buffer *buffers
    cdef Values picks


@cython.final
cdef class ColumnField(Field):
    cdef object name
    cdef bytes prefix
    cdef const char *prefix_start
    cdef Py_ssize_t prefix_length
    cdef View row_ends
    cdef Values labels, weights
    cdef bint respells
