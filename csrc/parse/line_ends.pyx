"""Finds line ends, so that a message can name a line, and so that LF, CR LF and CR read alike."""

from libc.string cimport memchr

import numpy as np


cpdef Py_ssize_t count_lines(const unsigned char[::1] text):
    """The number of line ends, each of which is LF, CR LF or a lone CR."""
    cdef Py_ssize_t last = text.shape[0] - 1, start = 0, stop, i, total
    cdef unsigned char count
    if last < 0:
        return 0
    with nogil:
        total = text[last] == c'\n' or text[last] == c'\r'
        # A count that fits a byte lets the compiler take a whole vector of bytes at a step.
        while start < last:
            stop, count = min(last, start + 224), 0
            for i in range(start, stop):
                count += (text[i] == c'\n') | ((text[i] == c'\r') & (text[i + 1] != c'\n'))
            total += count
            start = stop
    return total


cpdef offsets_of(const unsigned char[::1] text, unsigned char byte):
    """Where a byte stands. For a rare one, such as a quote, this is several times NumPy's speed."""
    cdef Py_ssize_t size = text.shape[0], n_found = 0, start = 0
    cdef Py_ssize_t[::1] offsets
    cdef const unsigned char *found
    result = np.empty(0, np.intp)
    while start < size:
        result = np.concatenate([result, np.empty(3 * n_found + 1024, np.intp)])
        offsets = result
        with nogil:
            while start < size and n_found < offsets.shape[0]:
                found = <const unsigned char *>memchr(&text[start], byte, size - start)
                if found == NULL:
                    start = size
                else:
                    offsets[n_found] = found - &text[0]
                    start, n_found = offsets[n_found] + 1, n_found + 1
    return result[:n_found]
