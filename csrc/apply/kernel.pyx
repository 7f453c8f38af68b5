"""The order of additions that every apply kernel follows. That order alone fixes a result's bits.

A row is cut into segments of a fixed number of stored values. A segment's values are added, in
stored order, into 2k sums: k for the matrix's positive entries, and k for its negative entries. The
segment's result, called a part, is the first half minus the second, divided by sqrt(s). The parts
of a long row are added in order, in float64.

On data of one sign both halves only grow, so the length of a segment bounds the rounding error.
"""

from libc.math cimport sqrt
from libc.stdint cimport uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from ..runtime cimport simd, spend

from ..runtime import NotFinite

cdef enum:
    TERMS_IN_A_SUM = 256  # the cap on a sum's average terms: float32 errs by about 1e-5 at worst
    REPEATS_IN_A_SUM = 4096  # a feature that is stored this many times errs by about 5e-5
    SHARED_SEGMENT = 1 << 18  # short enough that threads can share a long row's segments
    ENTRIES_FOR_EACH_ROW = 8  # entries added for each of the k rows, so that finishing is cheap


cpdef Py_ssize_t segment_length(Columns columns, bint may_repeat) noexcept:
    """Returns the number of stored values in a segment, which is a power of two.

    `may_repeat` says that a row can store one feature many times, as only a sparse row can. The
    length starts from REPEATS_IN_A_SUM if so, and otherwise from SHARED_SEGMENT. It is raised to
    meet ENTRIES_FOR_EACH_ROW, capped by TERMS_IN_A_SUM, and rounded down.
    """
    cdef Py_ssize_t length = 1, k = columns.k, s = columns.s
    cdef Py_ssize_t wanted = REPEATS_IN_A_SUM if may_repeat else SHARED_SEGMENT
    wanted = min(max(wanted, ENTRIES_FOR_EACH_ROW * k // s), TERMS_IN_A_SUM * 2 * k // s)
    while 2 * length <= wanted:
        length *= 2
    return length


cdef void add_part(const char *part, Py_ssize_t n, Py_ssize_t itemsize,
                   double *totals) noexcept nogil:
    cdef Py_ssize_t i
    if itemsize == 4:
        for i in range(n):
            totals[i] += (<const float *>part)[i]
    else:
        for i in range(n):
            totals[i] += (<const double *>part)[i]


cdef void take_totals(double *totals, Py_ssize_t n, Py_ssize_t itemsize, char *part) noexcept nogil:
    """Moves the float64 totals into `part`, as floats of `itemsize` bytes, and zeroes them."""
    cdef Py_ssize_t i
    if itemsize == 4:
        for i in range(n):
            (<float *>part)[i], totals[i] = <float>totals[i], 0
    else:
        for i in range(n):
            (<double *>part)[i], totals[i] = totals[i], 0


cdef bint is_finite(const char *values, Py_ssize_t n, Py_ssize_t itemsize) noexcept nogil:
    # Only NaN and infinity have an exponent of all ones, and adding 1 to that sets the top bit.
    cdef uint32_t single, single_carries = 0
    cdef uint64_t bits, carries = 0
    cdef Py_ssize_t i
    if itemsize == 4:
        for i in range(n):
            memcpy(&single, values + 4 * i, 4)
            single_carries |= (single & 0x7F800000U) + 0x00800000U
    else:
        for i in range(n):
            memcpy(&bits, values + 8 * i, 8)
            carries |= (bits & 0x7FF0000000000000ULL) + 0x0010000000000000ULL
    return not (single_carries >> 31 or carries >> 63)


cdef bint store_row(char *part, Py_ssize_t k, Py_ssize_t itemsize, char *out,
                    Py_ssize_t out_itemsize) noexcept nogil:
    """Copies a row, or turns it from float32 into float16 or bits. Returns whether `out` is finite.

    Making bits spoils `part`.
    """
    if out_itemsize == 1:
        simd.rotate_to_bits(<float *>part, k, <unsigned char *>out)
        return True
    if out_itemsize == 2:
        return simd.narrow_to_halves(<const float *>part, k, <uint16_t *>out)
    memcpy(out, part, k * itemsize)
    return is_finite(part, k, itemsize)


cdef class Kernel(Worker):
    """The base class of the kernels that project rows. Each thread needs an instance of its own.

    A subclass gives `row_length` and `project_segment`. Every output must have contiguous rows.
    As a Worker, it writes ranges of rows to the output that `writing` was given.
    """

    cdef void set_up(self, Columns columns, Py_ssize_t itemsize, Py_ssize_t height,
                     bint may_repeat) noexcept:
        self.columns, self.itemsize, self.height = columns, itemsize, height
        self.segment_length = segment_length(columns, may_repeat)
        self.scale = 1 / sqrt(columns.s)

    cdef Py_ssize_t row_length(self, Py_ssize_t row) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int project_segment(self, Py_ssize_t row, Py_ssize_t height, Py_ssize_t start,
                             Py_ssize_t stop, char *out, Py_ssize_t stride) except -1 nogil:
        """Projects values start to stop - 1 of each of `height` rows, from `row` on. Returns
        whether the result is finite."""
        with gil:
            raise NotImplementedError

    cdef int project_group(self, Py_ssize_t row, Py_ssize_t height, char *out, Py_ssize_t stride,
                           Py_ssize_t out_itemsize) except -1 nogil:
        """Projects `height` whole rows, joining their segments if they have several."""
        cdef Py_ssize_t i, start = 0, k = self.columns.k, length = self.row_length(row)
        cdef Py_ssize_t row_bytes = k * self.itemsize
        cdef bint is_whole = length <= self.segment_length
        spend(&self.work, (20 + 2 * k) * height)
        if is_whole and out_itemsize == self.itemsize:
            if not self.project_segment(row, height, 0, length, out, stride):
                for i in range(height):
                    if not is_finite(out + i * stride, k, self.itemsize):
                        with gil:
                            raise NotFinite(row + i)
            return 0
        if self.part is None:
            with gil:
                self.part = Scratch(self.height * row_bytes)
                self.totals = Scratch(self.height * k * sizeof(double))
        if is_whole:
            self.project_segment(row, height, 0, length, self.part.start, row_bytes)
        else:
            while start < length:
                self.project_segment(row, height, start, min(start + self.segment_length, length),
                                     self.part.start, row_bytes)
                add_part(self.part.start, height * k, self.itemsize, <double *>self.totals.start)
                start += self.segment_length
            take_totals(<double *>self.totals.start, height * k, self.itemsize, self.part.start)
        for i in range(height):
            if not store_row(self.part.start + i * row_bytes, k, self.itemsize, out + i * stride,
                             out_itemsize):
                with gil:
                    raise NotFinite(row + i)
        return 0

    def writing(self, out):
        self.target = View(out)
        return self

    cdef int run(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t height, stride = self.target.stride
        while start < stop:
            height = min(self.height, stop - start)
            self.project_group(start, height, <char *>self.target.start + start * stride, stride,
                               self.target.itemsize)
            start += height
        return 0

    def project_segments(self, Py_ssize_t row, Py_ssize_t first, parts):
        """parts[j, i] = the result of segment first + j of row `row` + i. `parts` is contiguous."""
        cdef View target = View(parts)
        cdef Py_ssize_t i, j, start, n_rows = parts.shape[1]
        cdef Py_ssize_t row_bytes = self.columns.k * self.itemsize, length = self.row_length(row)
        with nogil:
            for j in range(target.length):
                i, start = 0, min((first + j) * self.segment_length, length)
                while i < n_rows:
                    self.project_segment(row + i, min(self.height, n_rows - i), start,
                                         min(start + self.segment_length, length),
                                         <char *>target.start + (j * n_rows + i) * row_bytes,
                                         row_bytes)
                    i += self.height


def add_parts(parts, double[:, ::1] totals):
    """Adds the parts from `project_segments` to `totals`, in order."""
    cdef View source = View(parts)
    cdef Py_ssize_t j, n = totals.shape[0] * totals.shape[1]
    with nogil:
        for j in range(source.length):
            add_part(source.start + j * n * source.itemsize, n, source.itemsize, &totals[0, 0])


def store_rows(block, Py_ssize_t first_row, out):
    """Copies `block` into `out` from `first_row` on, as `store_row` does.

    Raises NotFinite for the first row that is not finite once stored.
    """
    cdef View source = View(block), target = View(out)
    cdef Py_ssize_t i, k = block.shape[1]
    with nogil:
        for i in range(source.length):
            if not store_row(<char *>source.start + i * source.stride, k, source.itemsize,
                             <char *>target.start + (first_row + i) * target.stride,
                             target.itemsize):
                with gil:
                    raise NotFinite(first_row + i)
