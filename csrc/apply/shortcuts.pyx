"""Shortcuts for calls so small that Python's checks would take longer than the work.

Each shortcut handles only the usual case. It declines anything else, bad data included, and the
general route then gives the result or raises the error.
"""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport isfinite, sqrt
from libc.stdint cimport uintptr_t

from ..arrays.views cimport View, index_at
from ..columns.source cimport get_code
from ..runtime cimport Scratch
from .rows cimport RowKernel

import numpy as np

from ..runtime import Fault

cdef object ndarray = np.ndarray, empty = np.empty
cdef frozenset FLOATS = frozenset([np.dtype(np.float32), np.dtype(np.float64)])
cdef frozenset INTEGERS = frozenset([np.dtype(np.int32), np.dtype(np.int64)])
cdef frozenset VALUES = FLOATS | INTEGERS
cdef object SINGLE = np.dtype(np.float32), DOUBLE = np.dtype(np.float64)


cdef bint is_plain(array, frozenset dtypes) except -1:
    return type(array) is ndarray and array.ndim == 1 and array.dtype in dtypes


cdef bint is_aligned(View view) noexcept:
    return (<uintptr_t>view.start | <uintptr_t>view.stride) % view.itemsize == 0


cpdef project_plain_csr(Columns columns, Table table, data, indices, indptr, Py_ssize_t n_rows,
                        Py_ssize_t width):
    """Returns the projection of CSR arrays: float32 for float32 data, and otherwise float64.

    Returns None unless all three are valid, aligned 1-D NumPy arrays of the usual types.
    """
    if not (is_plain(data, VALUES) and is_plain(indices, INTEGERS) and is_plain(indptr, INTEGERS)):
        return None
    cdef bint is_single = data.dtype == SINGLE
    cdef RowKernel kernel = RowKernel(columns, table, None, data, indices, indptr, 0, width - 1,
                                      4 if is_single else 8)
    if not (is_aligned(kernel.values) and is_aligned(kernel.indices) and is_aligned(kernel.indptr)
            and kernel.values.length == kernel.indices.length
            and kernel.indptr.length == n_rows + 1 and index_at(kernel.indptr, 0) == 0):
        return None
    out = empty((n_rows, columns.k), SINGLE if is_single else DOUBLE)
    kernel.target = View(out)
    try:
        with nogil:
            kernel.run(0, n_rows)
    except Fault:
        return None
    return out


cpdef bint add_column(Columns columns, uint64_t feature, double value, vector) except -1:
    """Adds `value` times a feature's column to a float64 vector, unless the sum might not be
    finite. Returns whether it was added."""
    cdef Scratch codes = Scratch(columns.column_bytes)
    cdef Py_buffer buffer
    PyObject_GetBuffer(vector, &buffer, PyBUF_WRITABLE)
    cdef double *sums = <double *>buffer.buf
    PyBuffer_Release(&buffer)  # the caller's reference keeps the memory
    cdef Py_ssize_t q, code, k = columns.k, s = columns.s
    cdef double amount = 1 / sqrt(s) * value
    columns.fill(&feature, 1, codes.start)
    for q in range(s):
        code = get_code(codes.start, q, columns.long_codes)
        if not isfinite(abs(sums[code - k * (code >= k)]) + 2 * s * abs(amount)):
            return False
    for q in range(s):
        code = get_code(codes.start, q, columns.long_codes)
        sums[code - k * (code >= k)] += -amount if code >= k else amount
    return True
