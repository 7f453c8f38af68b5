"""Regrouping COO and CSC entries by row, one band of rows at a time."""

from libc.string cimport memcpy

from ..runtime cimport poll
from ..simd.kernels cimport SJL_PREFETCH
from .views cimport View, index_at

import numpy as np

from ..runtime import BadIndex

cdef enum:
    ENTRIES_BETWEEN_POLLS = 1 << 22


cpdef count_rows(rows, Py_ssize_t n_rows):
    """The CSR indptr of entries with these row numbers, and whether they are in row order."""
    result = np.zeros(n_rows + 1, dtype=np.int64)
    cdef int64_t[::1] indptr = result
    cdef View view = View(rows)
    cdef uint64_t row, previous = 0
    cdef bint ordered = True
    cdef Py_ssize_t i
    with nogil:
        for i in range(view.length):
            row = <uint64_t>index_at(view, i)
            if row >= <uint64_t>n_rows:
                with gil:
                    raise BadIndex(i)
            indptr[row + 1] += 1
            ordered &= row >= previous
            previous = row
            if (i + 1) % ENTRIES_BETWEEN_POLLS == 0:
                poll()
        for i in range(n_rows):
            indptr[i + 1] += indptr[i]
    return result, ordered


cpdef gather_band(rows, columns, bint compressed, values, uint64_t first_row, int64_t[::1] places,
                  indices_out, values_out):
    """Copies each entry of row first_row + i to places[i], which it advances.

    `columns` is a checked CSC indptr if `compressed`, and else each entry's column. `values` has
    the type of `values_out`.
    """
    cdef View row_view = View(rows), column_view = View(columns)
    cdef View source = View(values), target = View(values_out), index_view = View(indices_out)
    cdef Py_ssize_t i, column = -1, column_end = 0, size = source.itemsize
    cdef uint64_t row, place, height = places.shape[0], room = len(indices_out)
    cdef char *to = <char *>target.start
    with nogil:
        for i in range(row_view.length):
            if (i + 1) % ENTRIES_BETWEEN_POLLS == 0:
                poll()
            # Each row is a write stream of its own: too many for the hardware prefetcher.
            row = <uint64_t>index_at(row_view, min(i + 24, row_view.length - 1)) - first_row
            place = places[row if row < height else 0]
            SJL_PREFETCH(index_view.start + index_view.itemsize * place)
            SJL_PREFETCH(to + size * place)
            row = <uint64_t>index_at(row_view, i) - first_row
            if row >= height:
                continue
            place = places[row]
            places[row] += 1
            if place >= room:
                with gil:
                    raise BadIndex(i)
            if compressed:
                while i >= column_end and column + 2 < column_view.length:
                    column += 1
                    column_end = index_at(column_view, column + 1)
            else:
                column = index_at(column_view, i)
            if index_view.itemsize == 4:
                (<uint32_t *>index_view.start)[place] = <uint32_t>column
            else:
                (<uint64_t *>index_view.start)[place] = <uint64_t>column
            if size == 4:
                memcpy(to + 4 * place, source.start + i * source.stride, 4)
            elif size == 8:
                memcpy(to + 8 * place, source.start + i * source.stride, 8)
            else:
                memcpy(to + size * place, source.start + i * source.stride, size)
