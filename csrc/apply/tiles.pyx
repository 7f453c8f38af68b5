"""Projecting dense rows a tile at a time. A tile is a panel of features by a few samples,
transposed, so that one matrix entry is a vector addition. A panel's entries are sorted by code,
which keeps each sum in registers; within a code they stay in feature order, so the bits are those
that rows.pyx gives."""

cimport cython
from libc.math cimport fabs, isfinite, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from ..arrays.views cimport holds, read_values
from ..runtime cimport real, real_kernels, spend
from ..simd.kernels cimport SJL_PREFETCH, SJL_TILE_BYTES, sjl_real_kernels

from ..runtime import NotFinite

cdef enum:
    PANEL_FEATURES = 2048  # a tile then fits the L2 cache, and its slots fit 16 bits
    NARROW_PANEL_FEATURES = 192  # fits the L1 cache
    PANEL_ENTRIES = 1 << 18
    LONG_RUN = 63

TILE_BYTES = SJL_TILE_BYTES


@cython.final
cdef class Schedule:
    """The sorted entries of the first `n_panels` panels. Filled in parts, then only read."""

    def __init__(self, Columns columns not None, uint64_t first, Py_ssize_t width,
                 Py_ssize_t budget):
        self.columns, self.first, self.width = columns, first, width
        # Each panel costs a pass over the sums, so a narrow one pays only if its runs stay long.
        narrow = NARROW_PANEL_FEATURES * columns.s >= 16 * columns.k
        features = NARROW_PANEL_FEATURES if narrow else PANEL_FEATURES
        self.panel_width = max(1, min(width, features, PANEL_ENTRIES // columns.s))
        entries = self.panel_width * columns.s
        self.most_runs = min(entries, 2 * columns.k)
        self.panel_bytes = sizeof(Panel) + self.most_runs * sizeof(sjl_run) + (entries + 3) // 4 * 8
        self.n_panels = min((width + self.panel_width - 1) // self.panel_width,
                            budget // self.panel_bytes)
        self.memory = Scratch(self.n_panels * self.panel_bytes)

    cdef Panel *stored(self, Py_ssize_t number) noexcept nogil:
        return <Panel *>(self.memory.start + number * self.panel_bytes)

    cdef Scratch sorting_space(self):
        return Scratch(self.panel_width * self.columns.column_bytes
                       + 2 * self.columns.k * sizeof(uint32_t))

    def fill(self, Py_ssize_t start, Py_ssize_t stop):
        cdef Scratch space = self.sorting_space()
        cdef Py_ssize_t number
        cdef int64_t work = 0
        with nogil:
            for number in range(start, stop):
                self.sort_panel(number, self.stored(number), space.start, &work)

    cdef int sort_panel(self, Py_ssize_t number, Panel *panel, char *space,
                        int64_t *work) except -1 nogil:
        cdef Py_ssize_t j, q, s = self.columns.s, size = self.columns.column_bytes
        cdef Py_ssize_t n = min(self.panel_width, self.width - number * self.panel_width)
        cdef uint32_t *places = <uint32_t *>(space + self.panel_width * size)
        cdef uint32_t code, length, total, n_codes = <uint32_t>(2 * self.columns.k)
        cdef uint32_t by_length[LONG_RUN + 1]
        cdef sjl_run *run
        panel.runs = <sjl_run *>(panel + 1)
        panel.slots = <uint16_t *>(panel.runs + self.most_runs)

        self.columns.fill_range(self.first + number * self.panel_width, n, space, work)
        memset(places, 0, n_codes * sizeof(uint32_t))
        for j in range(n):
            for q in range(s):
                places[(<uint16_t *>(space + j * size))[q]] += 1

        # Runs of one length go together, so that the CPU predicts where each ends.
        memset(by_length, 0, sizeof(by_length))
        for code in range(n_codes):
            by_length[min(places[code], <uint32_t>LONG_RUN)] += 1
        total = 0
        for length in range(1, LONG_RUN + 1):
            by_length[length], total = total, total + by_length[length]
        panel.n_runs = total
        for code in range(n_codes):
            if places[code]:
                length = min(places[code], <uint32_t>LONG_RUN)
                run = panel.runs + by_length[length]
                by_length[length] += 1
                run.code, run.length = code, places[code]

        total = 0
        for j in range(panel.n_runs):
            places[panel.runs[j].code] = total
            total += panel.runs[j].length
        for j in range(n):
            for q in range(s):
                code = (<uint16_t *>(space + j * size))[q]
                panel.slots[places[code]] = <uint16_t>(j * (SJL_TILE_BYTES // 8))
                places[code] += 1
        return 0


@cython.final
cdef class TileKernel:
    """One thread's projector of dense rows. Codes must have 16 bits."""

    def __init__(self, Schedule schedule not None, values, Py_ssize_t itemsize):
        self.schedule, self.values, self.itemsize = schedule, View(values), itemsize
        self.tile = Scratch(max(schedule.panel_width, schedule.columns.k) * SJL_TILE_BYTES)
        self.sums = Scratch(2 * schedule.columns.k * SJL_TILE_BYTES)
        if schedule.n_panels * schedule.panel_width < schedule.width:
            self.own_panel = Scratch(schedule.panel_bytes)
            self.sorting_space = schedule.sorting_space()

    def project(self, Py_ssize_t start, Py_ssize_t stop, out):
        """Writes rows start to stop - 1 of `out`, each of which is contiguous."""
        cdef View target = View(out)
        cdef Py_ssize_t height
        with nogil:
            while start < stop:
                height = min(SJL_TILE_BYTES // self.itemsize, stop - start)
                self.add_panels(start, height)
                self.finish_tile(start, height, target)
                start += height

    cdef int add_panels(self, Py_ssize_t row, Py_ssize_t height) except -1 nogil:
        cdef Py_ssize_t n, number = 0, column = 0
        cdef const char *corner
        cdef Panel *panel
        if height * self.itemsize < SJL_TILE_BYTES:
            memset(self.tile.start, 0, self.schedule.panel_width * SJL_TILE_BYTES)
        while column < self.schedule.width:
            n = min(self.schedule.panel_width, self.schedule.width - column)
            if number < self.schedule.n_panels:
                panel = self.schedule.stored(number)
            else:
                panel = <Panel *>self.own_panel.start
                self.schedule.sort_panel(number, panel, self.sorting_space.start, &self.work)
            corner = self.values.start + row * self.values.stride
            corner += column * self.values.inner_stride
            if self.itemsize == 4:
                load_tile(self.values, corner, height, n, <float *>self.tile.start)
            else:
                load_tile(self.values, corner, height, n, <double *>self.tile.start)
            real_kernels(self.itemsize).add_runs(panel.runs, panel.n_runs, panel.slots,
                                                 self.tile.start, self.sums.start)
            spend(&self.work, n * (100 + 5 * self.schedule.columns.s))
            number += 1
            column += n
        return 0

    cdef int finish_tile(self, Py_ssize_t row, Py_ssize_t height, View target) except -1 nogil:
        cdef const sjl_real_kernels *kernels = real_kernels(self.itemsize)
        cdef Py_ssize_t i, j, k = self.schedule.columns.k, lanes = SJL_TILE_BYTES // self.itemsize
        if not kernels.finish(self.sums.start, k * lanes, 1 / sqrt(self.schedule.columns.s),
                              self.tile.start):
            for i in range(height):
                for j in range(k):
                    if not isfinite((<float *>self.tile.start)[j * lanes + i] if self.itemsize == 4
                                    else (<double *>self.tile.start)[j * lanes + i]):
                        with gil:
                            raise NotFinite(row + i)
        kernels.transpose(self.tile.start, SJL_TILE_BYTES, k, height,
                          <char *>target.start + row * target.stride, target.stride)
        return spend(&self.work, 2 * k * height)


cdef void load_tile(View values, const char *corner, Py_ssize_t height, Py_ssize_t width,
                    real *tile) noexcept nogil:
    cdef Py_ssize_t i, j, lanes = SJL_TILE_BYTES // sizeof(real)
    cdef const char *ahead
    if holds(values, sizeof(real)) and values.inner_stride == sizeof(real):
        real_kernels(sizeof(real)).transpose(corner, values.stride, height, width, <char *>tile,
                                             SJL_TILE_BYTES)
    elif fabs(values.stride) < fabs(values.inner_stride):
        for j in range(width):
            # Hardware prefetchers do not follow strides this long.
            ahead = corner + min(j + 8, width - 1) * values.inner_stride
            SJL_PREFETCH(ahead)
            SJL_PREFETCH(ahead + height // 2 * values.stride)
            SJL_PREFETCH(ahead + (height - 1) * values.stride)
            if holds(values, sizeof(real)) and values.stride == sizeof(real) and height == lanes:
                memcpy(tile + j * lanes, corner + j * values.inner_stride, SJL_TILE_BYTES)
            else:
                read_values(values, corner + j * values.inner_stride, values.stride, height,
                            tile + j * lanes, 1)
    else:
        j = 0
        while j < width:  # in strips that stay in the L1 cache
            for i in range(height):
                read_values(values, corner + i * values.stride + j * values.inner_stride,
                            values.inner_stride, min(128, width - j), tile + j * lanes + i, lanes)
            j += 128
