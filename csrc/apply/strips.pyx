"""Projecting a strip of dense rows, by adding each feature's values into its s vectors of sums.

Unlike tiles, strips need no sorted schedule, which pays only if many rows share it. And where the
input lies by columns, a tall strip reads it in place. Codes must have 16 bits.
"""

cimport cython
from libc.stdint cimport uint16_t, uint32_t
from libc.string cimport memset

from ..arrays.views cimport read_transposed
from ..columns.source cimport Columns
from ..runtime cimport real_kernels, spend
from ..simd.kernels cimport sjl_real_kernels

cdef enum:
    STRIP_BYTES = 1 << 14  # transposed at a time, which stay in the L1 cache


@cython.final
cdef class StripKernel(Kernel):
    """With `in_place`, each feature's values are contiguous, and have the type of the sums."""

    def __init__(self, Columns columns not None, values, uint64_t first, Py_ssize_t itemsize,
                 Py_ssize_t height, bint in_place):
        self.set_up(columns, itemsize, height, False)
        self.values, self.first, self.in_place = View(values), first, in_place
        self.width, self.batch = values.shape[1], columns.range_batch
        if in_place and columns.s == 1:
            self.batch = min(self.width, self.segment_length)
            self.order = Scratch(self.batch * sizeof(uint32_t))
            self.places = Scratch((2 * columns.k + 1) * sizeof(uint32_t))
        self.codes = Scratch(self.batch * columns.column_bytes)
        self.sums = Scratch(2 * columns.k * height * itemsize)
        self.strip = Scratch(max(<Py_ssize_t>STRIP_BYTES, columns.k * height * itemsize))

    cdef Py_ssize_t row_length(self, Py_ssize_t row) except -1 nogil:
        return self.width

    cdef void sort_features(self, Py_ssize_t n) noexcept nogil:
        """With one entry a column, the features of each code can come together, and in order."""
        cdef uint32_t *places = <uint32_t *>self.places.start
        cdef Py_ssize_t j, code, size = self.columns.column_bytes
        memset(places, 0, (2 * self.columns.k + 1) * sizeof(uint32_t))
        for j in range(n):
            places[(<uint16_t *>(self.codes.start + j * size))[0] + 1] += 1
        for code in range(2 * self.columns.k):
            places[code + 1] += places[code]
        for j in range(n):
            code = (<uint16_t *>(self.codes.start + j * size))[0]
            (<uint32_t *>self.order.start)[places[code]] = <uint32_t>j
            places[code] += 1

    cdef int project_segment(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                             Py_ssize_t stop, char *out, Py_ssize_t stride) except -1 nogil:
        cdef const sjl_real_kernels *kernels = real_kernels(self.itemsize)
        cdef Py_ssize_t lanes = height if self.in_place else self.height
        cdef Py_ssize_t k = self.columns.k, s = self.columns.s, size = self.columns.column_bytes
        cdef Py_ssize_t n, done, count, step = lanes * self.itemsize
        cdef const char *corner = self.values.start + row * self.values.stride
        if height < lanes:
            memset(self.strip.start, 0, STRIP_BYTES)
        while start < stop:
            n = min(self.batch, stop - start)
            self.columns.fill_range(self.first + start, n, self.codes.start)
            if self.order is not None:
                self.sort_features(n)
            done = 0
            while done < n:
                count = min(n - done, 1024 if self.in_place else STRIP_BYTES // step)
                if self.order is not None:
                    kernels.add_strip(self.codes.start, size, s,
                                      <uint32_t *>self.order.start + done, count,
                                      corner + start * self.values.inner_stride,
                                      self.values.inner_stride, lanes, self.sums.start)
                elif self.in_place:
                    kernels.add_strip(self.codes.start + done * size, size, s, NULL, count,
                                      corner + (start + done) * self.values.inner_stride,
                                      self.values.inner_stride, lanes, self.sums.start)
                else:
                    read_transposed(self.values, row, height, start + done, count,
                                    self.strip.start, step, self.itemsize)
                    kernels.add_strip(self.codes.start + done * size, size, s, NULL, count,
                                      self.strip.start, step, lanes, self.sums.start)
                spend(&self.work, count * (self.columns.range_cost + s * (2 + step // 8)))
                done += count
            start += n
        cdef bint finite = kernels.finish(self.sums.start, k * lanes, self.scale, self.strip.start)
        kernels.transpose(self.strip.start, step, k, height, out, stride)
        return finite
