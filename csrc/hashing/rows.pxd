from libc.stdint cimport uint64_t

from ..runtime cimport Growing
from .counts cimport Counter, Tally


cdef as_array(const char *start, Py_ssize_t n, dtype)
cdef double measure(const double *row, Py_ssize_t n, int norm) noexcept nogil
cdef int tally_row(Counter frequencies, const Tally *row, Py_ssize_t n) except -1 nogil
cdef tuple take_tally(Counter frequencies, uint64_t n_features, Growing spare)
