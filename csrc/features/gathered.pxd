from libc.stdint cimport int64_t

from ..runtime cimport Growing
from .names cimport Names
from .records cimport Field

cdef extern from "Python.h":
    bint PyUnicode_IS_COMPACT_ASCII(object text)
    Py_ssize_t PyUnicode_GET_LENGTH(object text)
    void *PyUnicode_DATA(object text)

cdef extern from *:
    """
    #define SJL_ITEM(sequence, i) ((const void *)PySequence_Fast_GET_ITEM(sequence, i))
    #define SJL_SIZE(sequence) Py_SIZE(sequence)
    """
    const void *SJL_ITEM(object sequence, Py_ssize_t i)
    Py_ssize_t SJL_SIZE(object sequence)


cdef class Gathered(Field):
    cdef Names names
    cdef Growing memory

    cdef Py_ssize_t end_row(self) except -1


cdef int append_text(Names names, text) except -1
cdef void fetch_ahead(sequence, Py_ssize_t i) noexcept
cdef bint is_plain_dict(record) except -1
