from libc.stdint cimport uint64_t

from ..runtime cimport Scratch
from .source cimport Columns


cdef class StoredColumns(Columns):
    cdef Columns others
    cdef const uint64_t[::1] features  # sorted
    cdef Scratch codes

    cdef int fill(self, const uint64_t *ids, Py_ssize_t n, char *codes) except -1 nogil
