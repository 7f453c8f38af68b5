"""Turns the feature counts of texts into weighted CSR rows, or into document frequencies."""

cimport cython
from libc.math cimport fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy

from ..arrays.views cimport View
from ..runtime cimport reserve
from .counts cimport MOST_ADDED, sort_tallies
from .documents cimport Documents

import numpy as np

NORMS = (None, "l1", "l2")


cdef as_array(const char *start, Py_ssize_t n, dtype):
    result = np.empty(n, dtype)
    cdef View view = View(result)
    if n:
        with nogil:
            memcpy(<char *>view.start, start, n * view.itemsize)
    return result


@cython.final
cdef class RowMaker:
    """Counts texts with an Analyzer, then weights and normalises the counts.

    It keeps buffers between calls, so each thread needs its own.
    """

    def __init__(self, Analyzer analyzer not None, bint binary, bint sublinear, Weights weights,
                 norm):
        self.analyzer, self.binary, self.sublinear = analyzer, binary, sublinear
        self.weights, self.norm, self.frequencies = weights, NORMS.index(norm), Counter()
        self.values, self.indices, self.row, self.spare = Growing(), Growing(), Growing(), Growing()

    def rows(self, Documents documents not None, Py_ssize_t start, Py_ssize_t stop,
             Py_ssize_t itemsize, bint in_order):
        """Returns CSR data, indices and indptr for texts start to stop - 1.

        A row's features are sorted if `in_order`, and otherwise come in the order first counted.
        """
        indptr = np.empty(stop - start + 1, np.int64)
        cdef View view = View(indptr)
        cdef int64_t *ends = <int64_t *>view.start
        cdef Py_ssize_t i, size = 0
        ends[0] = 0
        with nogil:
            for i in range(start, stop):
                self.analyzer.count_text(documents, i)
                size += self.add_row(size, itemsize, in_order)
                ends[i - start + 1] = size
        return (as_array(self.values.start, size, np.float32 if itemsize == 4 else np.float64),
                as_array(self.indices.start, size, np.int32), indptr)

    cdef Py_ssize_t add_row(self, Py_ssize_t start, Py_ssize_t itemsize,
                            bint in_order) except -1 nogil:
        """Writes the counted text's row from position `start` on, and returns its length."""
        cdef Py_ssize_t i, n = self.analyzer.counter.used
        if n == 0:
            return 0
        cdef Tally *tallies = self.analyzer.counter.drain()
        cdef double *row = <double *>reserve(self.row, n * sizeof(double))
        cdef int32_t *indices = <int32_t *>reserve(self.indices, (start + n) * sizeof(int32_t))
        cdef char *values = reserve(self.values, (start + n) * itemsize) + start * itemsize
        if in_order:
            sort_tallies(tallies, n, self.analyzer.n_features, self.spare)
        for i in range(n):
            indices[start + i], row[i] = tallies[i].key - 1, tallies[i].count
        if self.binary:
            for i in range(n):
                row[i] = 1
        elif self.sublinear:
            for i in range(n):
                if row[i] > 1:
                    row[i] = log(row[i]) + 1
        if self.weights is not None:
            self.weights.apply(tallies, n, row)
        cdef double length = measure(row, n, self.norm)
        if itemsize == 4:
            for i in range(n):
                (<float *>values)[i] = <float>(row[i] / length)
        else:
            for i in range(n):
                (<double *>values)[i] = row[i] / length
        return n

    def tally(self, Documents documents not None, Py_ssize_t start, Py_ssize_t stop):
        """Adds one to the document frequency of each feature of each text. Returns the number of
        distinct features tallied so far."""
        cdef Py_ssize_t i, n
        with nogil:
            for i in range(start, stop):
                self.analyzer.count_text(documents, i)
                n = self.analyzer.counter.used
                tally_row(self.frequencies, self.analyzer.counter.drain(), n)
        return self.frequencies.used

    def take_frequencies(self):
        return take_tally(self.frequencies, self.analyzer.n_features, self.spare)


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
