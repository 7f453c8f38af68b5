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

# A loop takes a copy of these, which the compiler can then keep in registers.
cdef struct Array:
    Layout layout
    const char *start  # NULL for picks that are not there
    Py_ssize_t length, stride, itemsize
    bint is_float, is_signed
    const char *validity
    Py_ssize_t first_bit, n_buffers
    const Buffer *buffers


@cython.final
cdef class Values:
    cdef Array stored, picks
    cdef Py_ssize_t length
    cdef list owners
    cdef Scratch memory


@cython.final
cdef class ColumnField(Field):
    cdef object name
    cdef bytes prefix
    cdef const char *prefix_start
    cdef Py_ssize_t prefix_length
    cdef View row_ends
    cdef Values labels, weights
    cdef bint respells
