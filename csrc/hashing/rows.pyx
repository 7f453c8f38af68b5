"""The last steps in making a row of hashed features, which texts and records share."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from ..arrays.views cimport View
from .counts cimport MOST_ADDED, sort_tallies

import numpy as np

NORMS = (None, "l1", "l2")


cdef as_array(const char *start, Py_ssize_t n, dtype):
    result = np.empty(n, dtype)
    cdef View view = View(result)
    if n:
        with nogil:
            memcpy(<char *>view.start, start, n * view.itemsize)
    return result


cdef int tally_row(Counter frequencies, const Tally *row, Py_ssize_t n) except -1 nogil:
    """Adds one to the document frequency of each of a row's n features."""
    cdef uint32_t features[MOST_ADDED]
    cdef Py_ssize_t i, size
    while n:
        size = min(n, <Py_ssize_t>MOST_ADDED)
        for i in range(size):
            features[i] = row[i].key - 1
        frequencies.add(features, NULL, size)
        row, n = row + size, n - size
    return 0


cdef tuple take_tally(Counter frequencies, uint64_t n_features, Growing spare):
    """Returns the sorted features and their 32-bit frequencies, and empties the tally."""
    cdef Py_ssize_t n = frequencies.used
    cdef Tally *tallies = frequencies.drain()
    with nogil:
        sort_tallies(tallies, n, n_features, spare)
    pairs = as_array(<char *>tallies, 2 * n, np.uint32)
    frequencies.expect(n)  # as many may come again, and the table need not grow step by step
    return pairs[::2] - 1, pairs[1::2]


cdef double measure(const double *row, Py_ssize_t n, int norm) noexcept nogil:
    """Returns the row's l1 or l2 norm, or 1 if there is no norm or the row is zero.

    The l2 norm uses four sums, in a fixed order, to hide the latency of addition.
    """
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i = 0
    if norm == 1:
        for i in range(n):
            a += fabs(row[i])
    elif norm == 2:
        while i + 4 <= n:
            a, b = a + row[i] * row[i], b + row[i + 1] * row[i + 1]
            c, d = c + row[i + 2] * row[i + 2], d + row[i + 3] * row[i + 3]
            i += 4
        for i in range(i, n):
            a += row[i] * row[i]
        a = sqrt((a + b) + (c + d))
    return a if a > 0 else 1
