"""Projecting one row at a time. A row's values are added, in stored order, into 2k sums: one half
for the positive entries, one for the negative. That order alone fixes the result's bits."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, uint16_t
from libc.string cimport memcpy

from ..arrays.views cimport holds, index_at, read_indices, read_values
from ..columns.lookup cimport table_column
from ..columns.source cimport get_code
from ..runtime cimport real, real_kernels, spend
from ..simd.bits cimport sjl_lowest_bit
from ..simd.kernels cimport SJL_BITMAP_STEP, SJL_COMPRESS_SLACK, SJL_PREFETCH, SJL_SLOTS_AHEAD

from ..runtime import BadPointer, NotFinite

COMPRESS_SLACK = SJL_COMPRESS_SLACK


cdef inline void add_four(const char *codes, real value, real *sums) noexcept nogil:
    # The loop is bound by loads, so codes are fetched two at a time.
    cdef uint32_t first, second
    memcpy(&first, codes, 4)
    memcpy(&second, codes + 4, 4)
    sums[first & 0xFFFF] += value
    sums[first >> 16] += value
    sums[second & 0xFFFF] += value
    sums[second >> 16] += value


cdef void add_columns(Columns columns, const char *codes, const uint32_t *slots,
                      const real *values, Py_ssize_t n, real *sums, const char *out,
                      Py_ssize_t out_step) noexcept nogil:
    # The additions are bound by stores to the L1 cache, so fetching `out` meanwhile is free.
    cdef Py_ssize_t i, q, s = columns.s
    cdef size_t size = columns.column_bytes
    cdef const char *column
    cdef const char *ahead
    cdef real value
    if columns.wide:
        for i in range(n):
            SJL_PREFETCH(codes + slots[i + SJL_SLOTS_AHEAD] * size)
            column, value = codes + slots[i] * size, values[i]
            for q in range(s):
                sums[(<const uint32_t *>column)[q]] += value
    elif s == 8:
        for i in range(n):
            SJL_PREFETCH(codes + <size_t>slots[i + SJL_SLOTS_AHEAD] * 16)
            SJL_PREFETCH(out + i * out_step)
            column, value = codes + <size_t>slots[i] * 16, values[i]
            add_four(column, value, sums)
            add_four(column + 8, value, sums)
    elif s == 1:
        for i in range(n):
            SJL_PREFETCH(codes + <size_t>slots[i + SJL_SLOTS_AHEAD] * 8)
            SJL_PREFETCH(out + i * out_step)
            sums[(<const uint16_t *>(codes + <size_t>slots[i] * 8))[0]] += values[i]
    else:
        for i in range(n):
            ahead = codes + slots[i + SJL_SLOTS_AHEAD] * size
            column, value = codes + slots[i] * size, values[i]
            SJL_PREFETCH(ahead + size - 1)
            SJL_PREFETCH(out + i * out_step)
            for q in range(s >> 3):
                SJL_PREFETCH(ahead + 16 * q)
                add_four(column, value, sums)
                add_four(column + 8, value, sums)
                column += 16
            if s & 4:
                add_four(column, value, sums)
                column += 8
            for q in range(s & 3):
                sums[(<const uint16_t *>column)[q]] += value


@cython.final
cdef class RowKernel:
    """One thread's projector of CSR rows, or of dense rows if `indptr` is None."""

    def __init__(self, Columns columns not None, Table table, Py_ssize_t cache_capacity, values,
                 indices, indptr, uint64_t first, uint64_t last_index, Py_ssize_t itemsize):
        self.columns, self.table, self.values = columns, table, View(values)
        self.first, self.last_index, self.itemsize = first, last_index, itemsize
        self.scale = 1 / sqrt(columns.s)
        if indptr is None:
            self.width = values.shape[1]
        else:
            self.indices, self.indptr = View(indices), View(indptr)
        if table is None:
            self.cache = Cache(columns, cache_capacity)
            self.ids = Scratch(columns.batch * sizeof(uint64_t))
            self.codes, self.column_bytes = self.cache.arena.start, columns.column_bytes
        else:
            self.codes, self.column_bytes = table_column(table, first - table.first), table.column_bytes
            if table.bitmap_kernels != NULL:
                self.bitmap_kernels = (&table.bitmap_kernels.f32 if itemsize == 4
                                       else &table.bitmap_kernels.f64)
        self.sums = Scratch((2 * columns.k + 8 * SJL_BITMAP_STEP) * itemsize)
        self.slots = Scratch((columns.batch + SJL_SLOTS_AHEAD) * sizeof(uint32_t))
        self.converted = Scratch(columns.batch * itemsize)

    cdef Py_ssize_t row_start(self, Py_ssize_t row) except -1 nogil:
        if self.indptr is None:
            return row * self.width
        cdef int64_t position = index_at(self.indptr, row)
        if position < 0 or position > self.values.length:
            with gil:
                raise BadPointer(row)
        return position

    cdef int load_batch(self, Py_ssize_t start) except -1 nogil:
        cdef Py_ssize_t i, column = 0, n = min(self.columns.batch, self.task_stop - start)
        cdef uint32_t *slots = <uint32_t *>self.slots.start
        cdef uint64_t *ids
        cdef const char *values
        if self.indptr is None:
            column = start % self.width
            n = min(n, self.width - column)
            values = (self.values.start + start // self.width * self.values.stride
                      + column * self.values.inner_stride)
        else:
            values = self.values.start + start * self.values.stride

        if self.table is None:
            ids = <uint64_t *>self.ids.start
            self.read_features(start, column, n, self.first, ids)
            self.cache.find(ids, n, slots)
        elif self.indptr is None:
            for i in range(n):
                slots[i] = <uint32_t>(column + i)
        else:
            read_indices(self.indices, start, n, self.last_index, <uint32_t>0, slots)
        for i in range(min(n, <Py_ssize_t>SJL_SLOTS_AHEAD)):
            SJL_PREFETCH(self.codes + slots[i] * self.column_bytes)

        self.batch_start, self.batch_stop = start, start + n
        self.batch_values = self.converted.start
        if holds(self.values, self.itemsize) and self.values.inner_stride == self.itemsize:
            self.batch_values = values
        elif self.itemsize == 4:
            read_values(self.values, values, self.values.inner_stride, n,
                        <float *>self.converted.start, 1)
        else:
            read_values(self.values, values, self.values.inner_stride, n,
                        <double *>self.converted.start, 1)
        return spend(&self.work, n * self.columns.cost)

    cdef int read_features(self, Py_ssize_t start, Py_ssize_t column, Py_ssize_t n,
                                  uint64_t first, uint64_t *ids) except -1 nogil:
        cdef Py_ssize_t i
        if self.indptr is not None:
            return read_indices(self.indices, start, n, self.last_index, first, ids)
        for i in range(n):
            ids[i] = first + column + i
        return 0

    cdef int add_row(self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop,
                     const char *out, bint mark) except -1 nogil:
        cdef Py_ssize_t n, offset
        cdef Py_ssize_t out_step = min(64, self.columns.k * self.itemsize // max(1, stop - start))
        cdef const uint32_t *slots
        if stop < start or stop > self.task_stop:
            with gil:
                raise BadPointer(row + 1)
        while start < stop:
            if not self.batch_start <= start < self.batch_stop:
                self.load_batch(start)
            n, offset = min(stop, self.batch_stop) - start, start - self.batch_start
            slots = <const uint32_t *>self.slots.start + offset
            if self.bitmap_kernels != NULL:
                self.bitmap_kernels.add_bitmaps(
                    self.codes, self.column_bytes, slots,
                    <const char *>self.batch_values + offset * self.itemsize, n, self.sums.start)
            elif self.itemsize == 4:
                add_columns(self.columns, self.codes, slots,
                            <const float *>self.batch_values + offset, n, <float *>self.sums.start,
                            out, out_step)
            else:
                add_columns(self.columns, self.codes, slots,
                            <const double *>self.batch_values + offset, n,
                            <double *>self.sums.start, out, out_step)
            if mark:
                self.mark_touched(slots, n)
            start += n
            out += n * out_step
        return 0

    cdef int finish_row(self, Py_ssize_t row, void *out) except -1 nogil:
        if not real_kernels(self.itemsize).finish(self.sums.start, self.columns.k, self.scale, out):
            with gil:
                raise NotFinite(row)
        return spend(&self.work, 20 + 2 * self.columns.k)

    def project(self, Py_ssize_t start, Py_ssize_t stop, out):
        """Writes rows start to stop - 1 of `out`, each of which is contiguous."""
        cdef View target = View(out)
        cdef Py_ssize_t row
        cdef char *place
        with nogil:
            self.task_stop = self.row_start(stop)
            for row in range(start, stop):
                place = <char *>target.start + row * target.stride
                self.add_row(row, self.row_start(row), self.row_start(row + 1), place, False)
                self.finish_row(row, place)

    cdef void mark_touched(self, const uint32_t *slots, Py_ssize_t n) noexcept nogil:
        cdef uint64_t *touched = <uint64_t *>self.touched.start
        cdef uint64_t *words = <uint64_t *>self.touched_words.start
        cdef Py_ssize_t i, q, s = self.columns.s
        cdef uint32_t row, k = <uint32_t>self.columns.k
        cdef bint wide = self.columns.wide
        cdef const char *column
        for i in range(n):
            column = self.codes + slots[i] * self.column_bytes
            for q in range(s):
                row = get_code(column, q, wide)
                row = min(row, row - k)  # the wrong one wraps round
                touched[row >> 6] |= 1ULL << (row & 63)
                if wide:
                    words[row >> 12] |= 1ULL << (row >> 6 & 63)

    def project_sparse(self, Py_ssize_t start, Py_ssize_t stop, values, int32_t[::1] indices,
                       int64_t[::1] ends):
        """Writes the nonzeros of rows start to stop - 1, and where each row's end.

        `values` and `indices` need min(k, s * nonzeros) places a row, and COMPRESS_SLACK more.
        """
        cdef Py_ssize_t row, begin, end, most, added, k = self.columns.k, count = 0
        cdef bint few
        cdef View data = View(values)
        cdef char *place
        if self.touched is None:
            self.touched = Scratch(8 * (k // 64 + 64))
            self.touched_words = Scratch(8 * (k // 4096 + 1))
            self.dense_row = Scratch(k * self.itemsize)
        with nogil:
            self.task_stop = self.row_start(stop)
            for row in range(start, stop):
                begin, end = self.row_start(row), self.row_start(row + 1)
                most = min(k, (end - begin) * self.columns.s)
                if count + most + SJL_COMPRESS_SLACK > data.length:
                    with gil:
                        raise BadPointer(row + 1)
                few = most < k // 16 and self.bitmap_kernels == NULL
                self.add_row(row, begin, end, self.dense_row.start, few)
                place = <char *>data.start + count * self.itemsize
                if few:
                    added = (take_touched(self, <float *>place, &indices[count])
                             if self.itemsize == 4 else
                             take_touched(self, <double *>place, &indices[count]))
                    if added < 0:
                        with gil:
                            raise NotFinite(row)
                else:
                    self.finish_row(row, self.dense_row.start)
                    added = real_kernels(self.itemsize).compress(self.dense_row.start, k, place,
                                                                 &indices[count])
                count += added
                ends[row - start] = count
        return count


cdef Py_ssize_t take_touched(RowKernel kernel, real *data, int32_t *indices) noexcept nogil:
    """Finishes a row in time that follows its entries, not k. Returns -1 if it is not finite."""
    cdef uint64_t *touched = <uint64_t *>kernel.touched.start
    cdef uint64_t *words = <uint64_t *>kernel.touched_words.start
    cdef Py_ssize_t group, word, row, k = kernel.columns.k, count = 0
    cdef real *sums = <real *>kernel.sums.start
    cdef real value, probe = 0, scale = <real>kernel.scale
    cdef uint64_t word_bits, bits
    for group in range((k + 4095) // 4096):
        word_bits, words[group] = words[group], 0
        if not kernel.columns.wide:
            # So few words are quicker to scan than to mark.
            word_bits = ~0ULL >> (64 - min(64, (k + 63) // 64 - 64 * group))
        while word_bits:
            word = 64 * group + sjl_lowest_bit(word_bits)
            word_bits &= word_bits - 1
            bits, touched[word] = touched[word], 0
            while bits:
                row = 64 * word + sjl_lowest_bit(bits)
                bits &= bits - 1
                value = (sums[row] - sums[k + row]) * scale
                sums[row] = sums[k + row] = 0
                probe += value - value
                data[count], indices[count] = value, <int32_t>row
                count += fabs(value) > 0
    return count if probe == 0 else -1
