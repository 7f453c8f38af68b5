"""Reading the caller's arrays in place, whatever their type and strides."""

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int8_t, int16_t, uint8_t, uint16_t

from ..runtime import BadIndex, BadPointer

ctypedef fused number:
    int8_t
    int16_t
    int32_t
    int64_t
    uint8_t
    uint16_t
    uint32_t
    uint64_t
    float
    double

ctypedef fused index_t:
    uint32_t
    uint64_t


cdef inline void cast_values(const number *source, Py_ssize_t stride, Py_ssize_t n, real *target,
                             Py_ssize_t target_step) noexcept nogil:
    cdef Py_ssize_t i
    if stride == sizeof(number) and target_step == 1:
        for i in range(n):
            target[i] = <real>source[i]
    else:
        for i in range(n):
            target[i * target_step] = <real>(<const number *>(<const char *>source + i * stride))[0]


cdef inline bint offset_indices(const index_t *source, Py_ssize_t n, index_t last, id_t offset,
                                id_t *target) noexcept nogil:
    # With last below the top bit, a borrow or a set top bit means out of range. Unlike a
    # comparison, this vectorises on every CPU.
    cdef index_t flags = 0, index
    cdef Py_ssize_t i
    for i in range(n):
        index = source[i]
        flags |= index | <index_t>(last - index)
        target[i] = <id_t>index + offset
    return flags >> (8 * sizeof(index_t) - 1) == 0


@cython.final
cdef class View:
    """An aligned 1-D or 2-D array of native bool, integer, float32 or float64 values."""

    def __cinit__(self, array):
        PyObject_GetBuffer(array, &self.buffer, PyBUF_STRIDES)
        self.start = <const char *>self.buffer.buf
        self.length, self.stride = self.buffer.shape[0], self.buffer.strides[0]
        self.inner_stride = self.buffer.strides[self.buffer.ndim - 1]
        self.itemsize = self.buffer.itemsize
        kind = array.dtype.kind
        self.is_float, self.is_signed = kind == "f", kind == "i"

    def __dealloc__(self):
        PyBuffer_Release(&self.buffer)


cdef void read_values(View view, const char *source, Py_ssize_t stride, Py_ssize_t n, real *target,
                      Py_ssize_t step) noexcept nogil:
    if view.is_float:
        if view.itemsize == 4:
            cast_values(<const float *>source, stride, n, target, step)
        else:
            cast_values(<const double *>source, stride, n, target, step)
    elif view.is_signed:
        if view.itemsize == 1:
            cast_values(<const int8_t *>source, stride, n, target, step)
        elif view.itemsize == 2:
            cast_values(<const int16_t *>source, stride, n, target, step)
        elif view.itemsize == 4:
            cast_values(<const int32_t *>source, stride, n, target, step)
        else:
            cast_values(<const int64_t *>source, stride, n, target, step)
    elif view.itemsize == 1:
        cast_values(<const uint8_t *>source, stride, n, target, step)
    elif view.itemsize == 2:
        cast_values(<const uint16_t *>source, stride, n, target, step)
    elif view.itemsize == 4:
        cast_values(<const uint32_t *>source, stride, n, target, step)
    else:
        cast_values(<const uint64_t *>source, stride, n, target, step)


cdef int read_indices(View view, Py_ssize_t start, Py_ssize_t n, uint64_t last, id_t offset,
                      id_t *target) except -1 nogil:
    """target = view[start:start + n] + offset, where no index may exceed `last`."""
    cdef const char *source = view.start + start * view.stride
    cdef uint64_t index
    cdef Py_ssize_t i
    if view.stride == view.itemsize:
        if view.itemsize == 4:
            if offset_indices(<const uint32_t *>source, n,
                              <uint32_t>min(last, <uint64_t>0x7FFFFFFF), offset, target):
                return 0
        elif offset_indices(<const uint64_t *>source, n,
                            min(last, <uint64_t>0x7FFFFFFFFFFFFFFF), offset, target):
            return 0
    for i in range(n):
        index = <uint64_t>index_at(view, start + i)
        if index > last:
            with gil:
                raise BadIndex(start + i)
        target[i] = <id_t>index + offset
    return 0


cpdef split_rows(indptr, Py_ssize_t n_values, double per_value, double per_row, double per_task):
    """Checks indptr, and returns the row numbers that cut it into tasks of about equal work."""
    cdef View pointers = View(indptr)
    cdef int64_t previous = 0, current
    cdef double work = 0
    cdef Py_ssize_t i
    cuts = [0]
    for i in range(pointers.length):
        current = index_at(pointers, i)
        if current < previous or current > n_values:
            raise BadPointer(i)
        if i:
            work += (current - previous) * per_value + per_row
            if work >= per_task or i == pointers.length - 1:
                cuts.append(i)
                work = 0
        previous = current
    return cuts
