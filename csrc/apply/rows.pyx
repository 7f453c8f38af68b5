"""Projects CSR or dense input one row at a time."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uintptr_t
from libc.string cimport memset

from ..arrays.views cimport index_at, read_indices, values_at
from ..columns.lookup cimport table_column
from ..columns.source cimport Columns, describe
from ..runtime cimport real_kernels, simd, spend
from ..simd.kernels cimport (
    SJL_BITMAP_STEP, SJL_BLOCK_ROWS, SJL_BLOCKS, SJL_COMPRESS_SLACK, SJL_PREFETCH, SJL_SLOTS_AHEAD,
)
from .touched cimport fetch_touched, finish_touched, mark_touched, take_marked

from ..runtime import BadPointer, NotFinite

cdef enum:
    FEW = 16  # a row has few entries if it adds under k / FEW of them
    # Up to this size of output row, the sums stay in the L1 cache, and a sweep over them all costs
    # no more than writing zeros would.
    CACHED_ROW_BYTES = 1 << 13
    CACHE_LINE = 64
    TABLE_BUNDLE = 2048  # prefetching starts anew with each bundle, and a table needs no room

COMPRESS_SLACK, FEW_ENTRIES = SJL_COMPRESS_SLACK, 1.0 / FEW


cdef inline Py_ssize_t row_start(RowKernel kernel, Py_ssize_t row) except -1 nogil:
    if kernel.indptr is None:
        return row * kernel.width
    cdef int64_t position = index_at(kernel.indptr, row)
    if <uint64_t>position > <uint64_t>kernel.values.length:
        return refuse_pointer(row)
    return position


cdef int refuse_pointer(Py_ssize_t position) except -1 with gil:
    raise BadPointer(position)


cdef Py_ssize_t run_within_bundle(RowKernel kernel, Py_ssize_t row,
                                  Py_ssize_t stop) except -1 nogil:
    """Projects CSR rows for as long as they lie in the loaded bundle, and returns the next row. It
    does what `project_segment` does for a sweep, whose decisions cost as much as a short row."""
    cdef const sjl_real_kernels *kernels = real_kernels(kernel.itemsize)
    cdef Py_ssize_t n, end, start = row_start(kernel, row), offset, first = row
    cdef Py_ssize_t last = min(kernel.bundle_stop, kernel.bundle_start + kernel.segment_length)
    cdef Py_ssize_t row_bytes = kernel.columns.k * kernel.itemsize, step
    cdef const char *later
    cdef char *out
    stop = min(stop, row + TABLE_BUNDLE)  # since empty rows never leave the bundle
    while row < stop:
        end = row_start(kernel, row + 1)
        if not (kernel.bundle_start <= start <= end <= last and kernel.bundle_values):
            break
        n, offset = end - start, start - kernel.bundle_start
        out = <char *>kernel.target.start + row * kernel.target.stride
        later, step = out, prefetch_step(row_bytes, n)
        if kernel.streams:
            later, step = kernel.later_indices + start * kernel.index_step, kernel.index_step
        kernels.add_columns(&kernel.source, <const uint32_t *>kernel.slots.start + offset,
                            kernel.bundle_values + offset * kernel.itemsize, n, kernel.sums.start,
                            later, step)
        if not kernels.finish_row(&kernel.source, kernel.sums.start, kernel.scale, out,
                                  kernel.streams):
            with gil:
                raise NotFinite(row)
        row, start = row + 1, end
    spend(&kernel.work, (row - first) * (20 + 2 * kernel.columns.k))
    return row


cdef inline Py_ssize_t prefetch_step(Py_ssize_t row_bytes, Py_ssize_t n) noexcept nogil:
    """Each of n values prefetches a cache line of the output row, or less if that would pass it."""
    return CACHE_LINE if CACHE_LINE * n <= row_bytes else <uint32_t>row_bytes // <uint32_t>n


@cython.final
cdef class RowKernel(Kernel):
    """Projects CSR rows, or dense rows if `indptr` is None.

    Index 0 of the input is feature `first`, and no index may exceed `last_index`. Without a table,
    it uses any `cache`, which no other thread may be using.
    """

    def __init__(self, Columns columns not None, Table table, Cache cache, values, indices,
                 indptr, uint64_t first, uint64_t last_index, Py_ssize_t itemsize):
        cdef Py_ssize_t i, n_sums = 2 * columns.k
        self.set_up(columns, itemsize, 1, indptr is not None)
        self.table, self.values = table, View(values)
        self.first, self.last_index = first, last_index
        if indptr is None:
            self.width, self.later_indices = values.shape[1], self.values.start
            self.bundle = min(columns.range_bundle, self.width)
        else:
            self.indices, self.indptr = View(indices), View(indptr)
            self.bundle = columns.bundle if table is None else TABLE_BUNDLE
            self.bundle = max(1, min(self.bundle, self.values.length))
            self.index_step = self.indices.stride
            self.later_indices = self.indices.start + self.bundle * self.index_step
        self.source = describe(columns, NULL)
        if table is not None:
            self.source.codes = table_column(table, first - table.first)
            self.source.column_bytes = table.column_bytes
            if table.bitmap_kernels != NULL:
                self.bitmap_kernels = (&table.bitmap_kernels.f32 if itemsize == 4
                                       else &table.bitmap_kernels.f64)
        else:
            self.own_codes = Scratch(self.bundle * self.source.column_bytes)
            self.source.codes = self.own_codes.start
            self.cache = cache
        self.sums.itemsize, self.sums.scale = itemsize, self.scale
        self.sums.to_minus, self.sums.n_words = columns.k, (columns.k + 63) // 64
        if columns.code_bytes == 1:
            self.sums.to_minus, n_sums = SJL_BLOCK_ROWS, 2 * SJL_BLOCK_ROWS * SJL_BLOCKS
            self.sums.n_words = n_sums // 64
        self.sum_memory = Scratch((n_sums + 8 * SJL_BITMAP_STEP) * itemsize + CACHE_LINE)
        self.sums.start = self.sum_memory.start
        self.slots = Scratch((self.bundle + SJL_SLOTS_AHEAD) * sizeof(uint32_t))
        self.spare = Scratch(self.bundle * sizeof(uint64_t), True)
        if table is None or (indptr is None and columns.s == 1):
            for i in range(self.bundle):
                (<uint32_t *>self.slots.start)[i] = <uint32_t>i

    def writing(self, out, bint is_zero=False, bint may_stream=False):
        """`is_zero` promises that `out` starts as zeros, which then need not be written.
        `may_stream` allows rows to be written past the CPU's cache."""
        self.target, self.out_is_zero = View(out), is_zero
        cdef uintptr_t offsets = <uintptr_t>self.target.start | self.target.stride
        cdef Py_ssize_t q
        offsets |= self.columns.k * self.itemsize
        for q in range(SJL_BLOCKS if self.source.code_bytes == 1 else 0):
            offsets |= self.source.edges[q] * self.itemsize
        self.streams = (may_stream and simd.end_streams != NULL and offsets % 16 == 0
                        and not is_zero and self.target.itemsize == self.itemsize)
        if self.streams:  # vectors of sums are then aligned just where those of the output are
            self.sums.start = self.sum_memory.start + <uintptr_t>self.target.start % CACHE_LINE
        return self

    cdef int run(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        self.task_stop = row_start(self, stop)
        cdef bint sweeps = (self.indptr is not None and self.bitmap_kernels == NULL
                            and self.target.itemsize == self.itemsize and not self.out_is_zero
                            and self.columns.k * self.itemsize <= CACHED_ROW_BYTES)
        while sweeps and start < stop:
            start = run_within_bundle(self, start, stop)
            Kernel.run(self, start, min(start + 1, stop))
            start += 1
        Kernel.run(self, start, stop)
        if self.streams:
            simd.end_streams()
        return 0

    cdef Py_ssize_t row_length(self, Py_ssize_t row) except -1 nogil:
        cdef Py_ssize_t length = row_start(self, row + 1) - row_start(self, row)
        return length if length >= 0 else refuse_pointer(row + 1)

    cdef int load_bundle(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        """Prepares the values and columns of one bundle, from stored position `start` up to `stop`
        at most."""
        cdef Py_ssize_t i, column = 0, n = min(self.bundle, stop - start)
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
            elif self.source.s == 1:
                self.source.codes = table_column(self.table, self.first - self.table.first + column)
            else:  # `add_columns` reads the column of the slot after the last, so that must exist
                for i in range(n):
                    slots[i] = <uint32_t>(column + i)
        else:
            values = self.values.start + start * self.values.stride
            if self.table is not None:
                read_indices(self.indices, start, n, self.last_index, <uint32_t>0, slots)
            else:
                read_indices(self.indices, start, n, self.last_index, self.first, ids)
                if self.cache is not None:
                    self.cache.fill(ids, n, self.own_codes.start)
                else:
                    self.columns.fill(ids, n, self.own_codes.start)
        for i in range(min(n, <Py_ssize_t>SJL_SLOTS_AHEAD)):
            SJL_PREFETCH(self.source.codes + slots[i] * self.source.column_bytes)
        self.bundle_start, self.bundle_stop = start, start + n
        self.bundle_values = values_at(self.values, values, n, self.spare.start, self.itemsize)
        return spend(&self.work, n * self.columns.cost)

    cdef int add_values(self, Py_ssize_t start, Py_ssize_t stop, const char *out,
                        Py_ssize_t out_step, bint mark) except -1 nogil:
        """Adds the values at stored positions start to stop - 1 to the sums.

        `out` is only prefetched, `out_step` bytes for each value. If it is NULL, the next bundle's
        indices are prefetched instead. With `mark`, the outputs that the values touch are recorded
        for `take_marked`.
        """
        cdef const sjl_real_kernels *kernels = real_kernels(self.itemsize)
        cdef Py_ssize_t n, offset
        cdef sjl_columns consecutive
        cdef const uint32_t *slots
        cdef const char *values
        while start < stop:
            if not self.bundle_start <= start < self.bundle_stop:
                self.load_bundle(start, max(stop, self.task_stop))
            n, offset = min(stop, self.bundle_stop) - start, start - self.bundle_start
            slots = <const uint32_t *>self.slots.start + offset
            values = self.bundle_values + offset * self.itemsize
            if self.bitmap_kernels != NULL:
                self.bitmap_kernels.add_bitmaps(self.source.codes, self.source.column_bytes, slots,
                                                values, n, self.sums.start)
            elif self.indptr is None and self.source.s == 1:  # a strip of one row needs no slots
                consecutive = self.source
                consecutive.codes += offset * self.source.column_bytes
                kernels.add_strip(&consecutive, n, values, self.itemsize, self.sums.start)
            elif out:
                kernels.add_columns(&self.source, slots, values, n, self.sums.start, out, out_step)
                out += n * out_step
            else:
                kernels.add_columns(&self.source, slots, values, n, self.sums.start,
                                    self.later_indices + start * self.index_step, self.index_step)
            if mark:
                mark_touched(self.source, slots, n, self.sums)
            start += n
        return 0

    cdef int project_segment(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                             Py_ssize_t stop, char *out, Py_ssize_t stride) except -1 nogil:
        cdef Py_ssize_t n = stop - start, k = self.columns.k
        cdef const uint32_t *slots = <const uint32_t *>self.slots.start
        start += row_start(self, row)
        stop = min(start + n, self.values.length) if self.indptr is not None else start + n
        # A segment is finished in one of two ways. If it has few entries and fits one bundle, only
        # the sums that it touched are visited. Otherwise all 2k sums are swept. A short output row
        # that is not yet zero is always swept, since it must be written in full anyway.
        cdef bint is_final = not (self.part is not None and out == self.part.start)
        cdef bint is_zero = self.out_is_zero and is_final, streams = self.streams and is_final
        cdef bint is_cheap_to_sweep = not is_zero and k * self.itemsize <= CACHED_ROW_BYTES
        if is_cheap_to_sweep or not (n <= self.bundle and is_few(self, n)):
            if streams:
                self.add_values(start, stop, NULL, 0, False)
            else:
                self.add_values(start, stop, out, prefetch_step(k * self.itemsize, n), False)
            return real_kernels(self.itemsize).finish_row(&self.source, self.sums.start, self.scale,
                                                          out, streams)
        if n and not self.bundle_start <= start < stop <= self.bundle_stop:
            self.load_bundle(start, max(stop, self.task_stop))
        slots += start - self.bundle_start if n else 0
        if is_zero:
            fetch_touched(self.source, slots, stop - start, out, self.itemsize)
        else:
            memset(out, 0, k * self.itemsize)
        self.add_values(start, stop, NULL, 0, False)
        return finish_touched(self.source, slots, stop - start, self.sums, out)

    cdef int project_group(self, Py_ssize_t row, Py_ssize_t height, char *out, Py_ssize_t stride,
                           Py_ssize_t out_itemsize) except -1 nogil:
        """Makes the bits of a row of one segment straight from its sums, if those lie in order."""
        if out_itemsize > 1 or self.source.code_bytes == 1 or (
                self.row_length(row) > self.segment_length):
            return Kernel.project_group(self, row, height, out, stride, out_itemsize)
        self.add_values(row_start(self, row), row_start(self, row + 1), NULL, 0, False)
        simd.finish_bits(<float *>self.sums.start, self.columns.k, self.scale, <unsigned char *>out)
        return spend(&self.work, 20 + 2 * self.columns.k)

    def project_sparse(self, Py_ssize_t start, Py_ssize_t stop, values, int32_t[::1] indices,
                       int64_t[::1] ends):
        """Writes the nonzeros of rows start to stop - 1 in CSR form, and returns their number.

        `ends` receives the position at which each row ends. A row of n stored values needs
        min(k, s * n) places in `values` and `indices`, and the call needs COMPRESS_SLACK more.

        A row with few entries (see `is_few`) visits only the sums that it touched. Any other row
        is made dense and then compressed.
        """
        cdef Py_ssize_t row, begin, n, added, k = self.columns.k, count = 0
        cdef View data = View(values)
        cdef char *place
        if self.marks is None:
            self.marks = Scratch(8 * (self.sums.n_words + self.sums.n_words // 64 + 1))
            self.sums.marks = <uint64_t *>self.marks.start
            self.sums.marked_words = self.sums.marks + self.sums.n_words
            self.dense_row = Scratch(k * self.itemsize)
        with nogil:
            self.task_stop = row_start(self, stop)
            for row in range(start, stop):
                begin, n = row_start(self, row), self.row_length(row)
                if count + min(k, n * self.columns.s) + SJL_COMPRESS_SLACK > data.length:
                    refuse_pointer(row + 1)
                place = <char *>data.start + count * self.itemsize
                if is_few(self, n):
                    self.add_values(begin, min(begin + n, self.values.length), NULL, 0, True)
                    added = take_marked(self.source, self.sums, place, &indices[count])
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
    """Whether n values add under k / FEW entries, so that visiting the sums that they touch beats a
    sweep over all. Columns that are kept as bitmaps have no codes to visit by."""
    return n * kernel.columns.s < kernel.columns.k // FEW and kernel.bitmap_kernels == NULL
