cimport cython
from libc.stdint cimport int64_t, uint16_t, uint64_t

from ..arrays.views cimport View
from ..columns.source cimport Columns
from ..runtime cimport Scratch
from ..simd.kernels cimport sjl_run


cdef struct Panel:
    Py_ssize_t n_runs
    sjl_run *runs
    uint16_t *slots


@cython.final
cdef class Schedule:
    cdef Columns columns
    cdef Scratch memory
    cdef uint64_t first
    cdef Py_ssize_t width, most_runs, panel_bytes
    cdef readonly Py_ssize_t panel_width, n_panels

    cdef Panel *stored(self, Py_ssize_t number) noexcept nogil
    cdef Scratch sorting_space(self)
    cdef int sort_panel(self, Py_ssize_t number, Panel *panel, char *space,
                        int64_t *work) except -1 nogil


@cython.final
cdef class TileKernel:
    cdef Schedule schedule
    cdef View values
    cdef Scratch tile, sums, own_panel, sorting_space
    cdef Py_ssize_t itemsize
    cdef int64_t work

    cdef int add_panels(self, Py_ssize_t row, Py_ssize_t height) except -1 nogil
    cdef int finish_tile(self, Py_ssize_t row, Py_ssize_t height, View target) except -1 nogil
