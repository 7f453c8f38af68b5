"""Spells the names of features, and hashes them a queue at a time, side by side."""

cimport cython
from libc.string cimport memcmp

from ..runtime cimport simd

from ..runtime import Fault


class BadValue(Fault):
    """args are the row's number in its batch, the field's name or None, a word for the cause, and
    the value."""


@cython.final
cdef class Names:
    """A growing list of entries, each the hash of a name and a weight, for one thread."""

    def __cinit__(self):
        self.text, self.hashes, self.weights = Growing(), Growing(), Growing()
        self.clear()
        room(self, 0)

    cdef int flush(self) except -1 nogil:
        """Hashes the queued names, and makes room for the entries of another queue."""
        if self.n_queued:
            simd.hash_spans(<unsigned char *>self.text.start, self.spans, self.n_queued,
                            <uint32_t *>self.hashes.start + self.n_hashed)
        self.n_hashed += self.n_queued
        self.start, self.end, self.n_queued = QUEUE * SLOT, QUEUE * SLOT, 0
        reserve(self.hashes, (self.n_hashed + QUEUE) * sizeof(uint32_t))
        reserve(self.weights, (self.n_hashed + QUEUE) * sizeof(double))
        return 0

    cdef int clear(self) except -1 nogil:
        self.n_hashed = self.n_queued = 0
        return self.flush()


cdef void respell(Names names, Py_ssize_t n) noexcept nogil:
    """Gives the name's last n bytes the one spelling of a named category: 7.0 becomes 7, and True
    or TRUE becomes true."""
    cdef char *value = names.text.start + names.end - n
    if n > 2 and value[n - 2] == c'.' and value[n - 1] == c'0':
        names.end -= n - without_point(value, n)
    elif n == 4 and (memcmp(value, b"True", 4) == 0 or memcmp(value, b"TRUE", 4) == 0):
        memcpy(value, b"true", 4)
    elif n == 5 and (memcmp(value, b"False", 5) == 0 or memcmp(value, b"FALSE", 5) == 0):
        memcpy(value, b"false", 5)


cdef Py_ssize_t without_point(char *value, Py_ssize_t n) noexcept nogil:
    """Takes a text that ends in ".0". If an integer with no leading zero comes before that, leaves
    only the integer. Returns the text's new length."""
    cdef Py_ssize_t i, first = value[0] == c'-'
    if first == n - 2 or (value[first] == c'0' and first < n - 3):
        return n
    for i in range(first, n - 2):
        if not c'0' <= value[i] <= c'9':
            return n
    if value[first] == c'0':  # -0.0 is 0
        value[0] = c'0'
        return 1
    return n - 2
