"""Projecting one row at a time, of CSR or dense input."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.string cimport memcpy, memset

from ..arrays.views cimport index_at, read_indices, values_at
from ..columns.lookup cimport table_column
from ..columns.source cimport Columns, get_code
from ..runtime cimport real, real_kernels, spend
from ..simd.bits cimport sjl_lowest_bit
from ..simd.kernels cimport SJL_BITMAP_STEP, SJL_COMPRESS_SLACK, SJL_PREFETCH, SJL_SLOTS_AHEAD

from ..runtime import BadPointer, NotFinite

cdef enum:
    FEW = 16

COMPRESS_SLACK, FEW_ENTRIES = SJL_COMPRESS_SLACK, 1.0 / FEW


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


cdef bint finish_few(RowKernel kernel, const uint32_t *slots, Py_ssize_t n,
                     real *out) noexcept nogil:
    """Finishes into a row of zeros, in time that follows the entries, not k."""
    cdef real *sums = <real *>kernel.sums.start
    cdef real value, scale = <real>kernel.scale
    cdef uint32_t row, k = <uint32_t>kernel.columns.k
    cdef Py_ssize_t i, q, s = kernel.columns.s, size = kernel.column_bytes
    cdef bint finite = True, wide = kernel.columns.wide
    cdef const char *codes = kernel.codes
    for i in range(n):
        for q in range(s):
            row = get_code(codes + slots[i] * size, q, wide)
            row = min(row, row - k)  # the wrong one wraps round
            out[row] = value = (sums[row] - sums[k + row]) * scale
            finite &= value - value == 0
    for i in range(n):
        for q in range(s):
            sums[get_code(codes + slots[i] * size, q, wide)] = 0
    return finite


@cython.final
cdef class RowKernel(Kernel):
    """Rows are dense if `indptr` is None. With `out_is_zero`, zeros need not be written."""

    def __init__(self, Columns columns not None, Table table, Py_ssize_t cache_capacity, values,
                 indices, indptr, uint64_t first, uint64_t last_index, Py_ssize_t itemsize,
                 bint out_is_zero):
        self.set_up(columns, itemsize, 1, indptr is not None)
        self.table, self.values, self.out_is_zero = table, View(values), out_is_zero
        self.first, self.last_index = first, last_index
        if indptr is None:
            self.width = values.shape[1]
            self.batch = min(columns.range_batch, self.width)
        else:
            self.indices, self.indptr = View(indices), View(indptr)
            self.batch = max(1, min(columns.batch, self.values.length))
        self.column_bytes = columns.column_bytes
        if table is not None:
            self.codes = table_column(table, first - table.first)
            self.column_bytes = table.column_bytes
            if table.bitmap_kernels != NULL:
                self.bitmap_kernels = (&table.bitmap_kernels.f32 if itemsize == 4
                                       else &table.bitmap_kernels.f64)
        elif cache_capacity:
            self.cache = Cache(columns, cache_capacity)
            self.codes = self.cache.arena.start
        else:
            self.own_codes = Scratch(self.batch * self.column_bytes)
            self.codes = self.own_codes.start
        self.sums = Scratch((2 * columns.k + 8 * SJL_BITMAP_STEP) * itemsize)
        self.slots = Scratch((self.batch + SJL_SLOTS_AHEAD) * sizeof(uint32_t))
        self.spare = Scratch(self.batch * sizeof(uint64_t))

    cdef Py_ssize_t row_start(self, Py_ssize_t row) except -1 nogil:
        if self.indptr is None:
            return row * self.width
        cdef int64_t position = index_at(self.indptr, row)
        if position < 0 or position > self.values.length:
            with gil:
                raise BadPointer(row)
        return position

    cdef Py_ssize_t row_length(self, Py_ssize_t row) except -1 nogil:
        cdef Py_ssize_t length = self.row_start(row + 1) - self.row_start(row)
        if length < 0:
            with gil:
                raise BadPointer(row + 1)
        return length

    cdef int load_batch(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        """Fetches the values and the columns from `start` on, at most up to `stop`."""
        cdef Py_ssize_t i, column = 0, n = min(self.batch, stop - start)
        cdef uint32_t *slots = <uint32_t *>self.slots.start
        cdef uint64_t *ids = <uint64_t *>self.spare.start
        cdef const char *values
        if self.indptr is None:
            column = start % self.width
            n = min(n, self.width - column)
            values = (self.values.start + start // self.width * self.values.stride
                      + column * self.values.inner_stride)
            if self.table is None:
                self.columns.fill_range(self.first + column, n, self.own_codes.start)
                column = 0
        else:
            values = self.values.start + start * self.values.stride
            if self.table is not None:
                read_indices(self.indices, start, n, self.last_index, <uint32_t>0, slots)
            else:
                read_indices(self.indices, start, n, self.last_index, self.first, ids)
                if self.cache is not None:
                    self.cache.find(ids, n, slots)
                else:
                    self.columns.fill(ids, n, self.own_codes.start)
        if self.indptr is None or self.own_codes is not None:
            for i in range(n):
                slots[i] = <uint32_t>(column + i)
        for i in range(min(n, <Py_ssize_t>SJL_SLOTS_AHEAD)):
            SJL_PREFETCH(self.codes + slots[i] * self.column_bytes)
        self.batch_start, self.batch_stop = start, start + n
        self.batch_values = values_at(self.values, values, n, self.spare.start, self.itemsize)
        return spend(&self.work, n * self.columns.cost)

    cdef int add_values(self, Py_ssize_t start, Py_ssize_t stop, const char *out,
                        Py_ssize_t out_step, bint mark) except -1 nogil:
        cdef Py_ssize_t n, offset
        cdef const uint32_t *slots
        cdef const char *values
        while start < stop:
            if not self.batch_start <= start < self.batch_stop:
                self.load_batch(start, max(stop, self.task_stop))
            n, offset = min(stop, self.batch_stop) - start, start - self.batch_start
            slots = <const uint32_t *>self.slots.start + offset
            values = self.batch_values + offset * self.itemsize
            if self.bitmap_kernels != NULL:
                self.bitmap_kernels.add_bitmaps(self.codes, self.column_bytes, slots, values, n,
                                                self.sums.start)
            elif self.itemsize == 4:
                add_columns(self.columns, self.codes, slots, <const float *>values, n,
                            <float *>self.sums.start, out, out_step)
            else:
                add_columns(self.columns, self.codes, slots, <const double *>values, n,
                            <double *>self.sums.start, out, out_step)
            if mark:
                self.mark_touched(slots, n)
            start += n
            out += n * out_step
        return 0

    cdef int project_segment(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                             Py_ssize_t stop, char *out, Py_ssize_t stride) except -1 nogil:
        cdef Py_ssize_t n = stop - start, k = self.columns.k
        cdef const uint32_t *slots = <const uint32_t *>self.slots.start
        start += self.row_start(row)
        stop = min(start + n, self.values.length) if self.indptr is not None else start + n
        if not (n <= self.batch and is_few(self, n)):
            self.add_values(start, stop, out, min(64, k * self.itemsize // max(1, n)), False)
            return real_kernels(self.itemsize).finish(self.sums.start, k, self.scale, out)
        if n and not self.batch_start <= start < stop <= self.batch_stop:
            self.load_batch(start, max(stop, self.task_stop))
        self.add_values(start, stop, self.sums.start, 0, False)
        if not self.out_is_zero or (self.part is not None and out == self.part.start):
            memset(out, 0, k * self.itemsize)
        slots += start - self.batch_start if n else 0
        if self.itemsize == 4:
            return finish_few(self, slots, stop - start, <float *>out)
        return finish_few(self, slots, stop - start, <double *>out)

    def project(self, Py_ssize_t start, Py_ssize_t stop, out):
        self.task_stop = self.row_start(stop)
        Kernel.project(self, start, stop, out)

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
        cdef Py_ssize_t row, begin, n, added, k = self.columns.k, count = 0
        cdef View data = View(values)
        cdef char *place
        if self.touched is None:
            self.touched = Scratch(8 * (k // 64 + 64))
            self.touched_words = Scratch(8 * (k // 4096 + 1))
            self.dense_row = Scratch(k * self.itemsize)
        with nogil:
            self.task_stop = self.row_start(stop)
            for row in range(start, stop):
                begin, n = self.row_start(row), self.row_length(row)
                if count + min(k, n * self.columns.s) + SJL_COMPRESS_SLACK > data.length:
                    with gil:
                        raise BadPointer(row + 1)
                place = <char *>data.start + count * self.itemsize
                if is_few(self, n):
                    self.add_values(begin, min(begin + n, self.values.length), self.sums.start, 0,
                                    True)
                    added = (take_touched(self, <float *>place, &indices[count])
                             if self.itemsize == 4 else
                             take_touched(self, <double *>place, &indices[count]))
                    if added < 0:
                        with gil:
                            raise NotFinite(row)
                else:
                    self.project_group(row, 1, self.dense_row.start, 0, self.itemsize)
                    added = real_kernels(self.itemsize).compress(self.dense_row.start, k, place,
                                                                 &indices[count])
                count += added
                ends[row - start] = count
        return count


cdef inline bint is_few(RowKernel kernel, Py_ssize_t n) noexcept nogil:
    """Whether n values touch so few sums that a pass over all of them would cost more."""
    return n * kernel.columns.s < kernel.columns.k // FEW and kernel.bitmap_kernels == NULL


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
