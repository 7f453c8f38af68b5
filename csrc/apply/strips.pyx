"""Projects dense input a strip at a time: several rows together, feature by feature.

Each code has a vector of sums, with a lane for each row of the strip. A feature's values are added
to the vectors of its s codes.

Unlike tiles, strips need no sorted schedule, which pays only if many rows share it. A tall strip
can also read column-major input in place.
"""

cimport cython
from libc.stdint cimport uint16_t, uint32_t
from libc.string cimport memset

from ..arrays.views cimport read_transposed
from ..columns.lookup cimport table_column
from ..columns.source cimport Columns, describe
from ..runtime cimport real_kernels, spend
from ..simd.kernels cimport sjl_columns, sjl_real_kernels

cdef enum:
    STRIP_BYTES = 1 << 14  # how much is transposed at a time, so that it stays in the L1 cache


@cython.final
cdef class StripKernel(Kernel):
    """Projects strips of `height` rows.

    `in_place` reads the input without transposing it. Each feature's values must then be
    contiguous, and have the type of the sums, and codes must have 16 bits. Otherwise a `table` of
    codes may stand in for hashing.
    """

    def __init__(self, Columns columns not None, values, uint64_t first, Py_ssize_t itemsize,
                 Py_ssize_t height, bint in_place, Table table=None):
        self.set_up(columns, itemsize, height, False)
        self.values, self.first, self.in_place = View(values), first, in_place
        self.table, self.width, self.bundle = table, values.shape[1], columns.range_bundle
        if in_place:
            self.bundle = min(self.width, self.segment_length)
            self.order = Scratch(self.bundle * columns.s * sizeof(uint32_t))
            self.places = Scratch((2 * columns.k + 1) * sizeof(uint32_t))
        self.codes = Scratch(self.bundle * columns.column_bytes)
        self.sums = Scratch(2 * columns.k * height * itemsize)
        self.strip = Scratch(max(<Py_ssize_t>STRIP_BYTES, columns.k * height * itemsize))

    cdef Py_ssize_t row_length(self, Py_ssize_t row) except -1 nogil:
        return self.width

    cdef int add_in_place(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                          Py_ssize_t n) except -1 nogil:
        """Adds n features straight from the input. A stable sort by code lets each vector of sums
        be visited once, and keeps the order of additions."""
        cdef uint32_t *places = <uint32_t *>self.places.start
        cdef uint32_t *order = <uint32_t *>self.order.start
        cdef Py_ssize_t j, q, code, done = 0, s = self.columns.s, size = self.columns.column_bytes
        cdef const char *corner = self.values.start + row * self.values.stride
        corner += start * self.values.inner_stride
        self.columns.fill_range(self.first + start, n, self.codes.start)
        memset(places, 0, (2 * self.columns.k + 1) * sizeof(uint32_t))
        for j in range(n):
            for q in range(s):
                places[(<uint16_t *>(self.codes.start + j * size))[q] + 1] += 1
        for code in range(2 * self.columns.k):
            places[code + 1] += places[code]
        for j in range(n):
            for q in range(s):
                code = (<uint16_t *>(self.codes.start + j * size))[q]
                order[places[code]] = <uint32_t>j
                places[code] += 1
        for code in range(2 * self.columns.k):
            real_kernels(self.itemsize).add_features(
                order + done, places[code] - done, corner, self.values.inner_stride, height,
                self.sums.start + code * height * self.itemsize)
            spend(&self.work, (places[code] - done) * height)
            done = places[code]
        return 0

    cdef int add_transposed(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                            Py_ssize_t n) except -1 nogil:
        """Adds n features, after transposing their values into `strip` a few at a time."""
        cdef Py_ssize_t count, stop = start + n, step = self.height * self.itemsize
        cdef sjl_columns source = describe(self.columns, self.codes.start)
        if self.table is None:
            self.columns.fill_range(self.first + start, n, self.codes.start)
        else:
            source.codes = table_column(self.table, self.first - self.table.first + start)
            source.column_bytes = self.table.column_bytes
        if height < self.height:
            memset(self.strip.start, 0, min(<Py_ssize_t>STRIP_BYTES, n * step))
        while start < stop:
            count = min(stop - start, STRIP_BYTES // step)
            read_transposed(self.values, row, height, start, count, self.strip.start, step,
                            self.itemsize)
            real_kernels(self.itemsize).add_strip(&source, count, self.strip.start, step,
                                                  self.sums.start)
            source.codes += count * source.column_bytes
            start += count
        return spend(&self.work, n * (self.columns.range_cost + step + 4 * self.columns.s))

    cdef int project_segment(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                             Py_ssize_t stop, char *out, Py_ssize_t stride) except -1 nogil:
        cdef const sjl_real_kernels *kernels = real_kernels(self.itemsize)
        cdef Py_ssize_t n, k = self.columns.k, lanes = height if self.in_place else self.height
        while start < stop:
            n = min(self.bundle, stop - start)
            if self.in_place:
                self.add_in_place(row, height, start, n)
            else:
                self.add_transposed(row, height, start, n)
            start += n
        cdef bint finite = kernels.finish(self.sums.start, k * lanes, self.scale, self.strip.start)
        kernels.transpose(self.strip.start, lanes * self.itemsize, k, height, out, stride)
        return finite
