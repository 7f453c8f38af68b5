"""Turns the feature counts of texts into weighted CSR rows, or into document frequencies."""

cimport cython
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t

from ..arrays.views cimport View
from ..hashing.counts cimport sort_tallies
from ..hashing.rows cimport as_array, measure, take_tally, tally_row
from ..runtime cimport reserve
from .documents cimport Documents

import numpy as np

from ..hashing.rows import NORMS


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
