cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from ..arrays.views cimport View
from ..columns.lookup cimport Cache, Table
from ..columns.source cimport Columns
from ..runtime cimport Scratch
from ..simd.kernels cimport sjl_real_kernels


@cython.final
cdef class RowKernel:
    cdef Columns columns
    cdef Table table
    cdef Cache cache
    cdef View values, indices, indptr
    cdef uint64_t first, last_index
    cdef Py_ssize_t width, itemsize, column_bytes
    cdef const sjl_real_kernels *bitmap_kernels
    cdef double scale
    cdef int64_t work
    # The batch: stored positions batch_start to batch_stop - 1, with their columns at hand.
    cdef Scratch sums, slots, ids, converted
    cdef const char *codes
    cdef const void *batch_values
    cdef Py_ssize_t batch_start, batch_stop, task_stop
    # For sparse output: the touched rows as a bitmap and a bitmap of its words, and a dense row.
    cdef Scratch touched, touched_words, dense_row

    cdef Py_ssize_t row_start(self, Py_ssize_t row) except -1 nogil
    cdef int load_batch(self, Py_ssize_t start) except -1 nogil
    cdef int read_features(self, Py_ssize_t start, Py_ssize_t column, Py_ssize_t n,
                                  uint64_t first, uint64_t *ids) except -1 nogil
    cdef int add_row(self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop,
                     const char *out, bint mark) except -1 nogil
    cdef int finish_row(self, Py_ssize_t row, void *out) except -1 nogil
    cdef void mark_touched(self, const uint32_t *slots, Py_ssize_t n) noexcept nogil
