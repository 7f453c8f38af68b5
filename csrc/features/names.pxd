# The functions that spell a name are in this .pxd so that a reader's loop can inline them.

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from ..runtime cimport Growing, reserve
from ..simd.kernels cimport SJL_TEXT_SLACK

cdef enum:
    QUEUE = 256  # names that are hashed together
    QUEUED_BYTES = 1 << 16  # a queue is hashed early once it has this many
    LONGEST_PART = 1 << 28  # bytes in a field's name, or in a value
    INTEGER_BYTES = 21


@cython.final
cdef class Names:
    # The queued names lie end to end in `text`, and the one being spelled goes from `start` to
    # `end`. `hashes` has the first n_hashed entries, and `weights` those and the queued ones.
    cdef Growing text, hashes, weights
    cdef uint32_t spans[2 * QUEUE]
    cdef Py_ssize_t start, end, n_queued, n_hashed

    cdef int flush(self) except -1 nogil
    cdef int clear(self) except -1 nogil


cdef inline char *room(Names names, Py_ssize_t n) except NULL nogil:
    """Returns the place for the name's next n bytes. The caller then advances `end`."""
    return reserve(names.text, names.end + n + SJL_TEXT_SLACK) + names.end


cdef inline void copy(char *target, const char *source, size_t n) noexcept nogil:
    """Copies n bytes. For a short name, two overlapping moves are quicker than a call."""
    if n > 16:
        memcpy(target, source, n)
    elif n >= 8:
        memcpy(target, source, 8)
        memcpy(target + n - 8, source + n - 8, 8)
    elif n >= 4:
        memcpy(target, source, 4)
        memcpy(target + n - 4, source + n - 4, 4)
    elif n:
        target[0], target[n // 2], target[n - 1] = source[0], source[n // 2], source[n - 1]


cdef inline int append(Names names, const char *source, Py_ssize_t n) except -1 nogil:
    copy(room(names, n), source, n)
    names.end += n
    return 0


cdef inline int append_integer(Names names, uint64_t magnitude, bint is_negative) except -1 nogil:
    cdef char *place = room(names, INTEGER_BYTES)
    cdef Py_ssize_t n = is_negative + 1
    cdef uint64_t rest = magnitude
    while rest >= 10:
        rest, n = rest // 10, n + 1
    names.end += n
    place[0] = c'-'
    while n > is_negative:
        n -= 1
        place[n], magnitude = c'0' + magnitude % 10, magnitude // 10
    return 0


cdef Py_ssize_t without_point(char *value, Py_ssize_t n) noexcept nogil


cdef inline void respell(Names names, Py_ssize_t n) noexcept nogil:
    """Gives the name's last n bytes, n > 0, the one spelling of a named category: 7.0 becomes 7,
    and True or TRUE becomes true."""
    cdef char *value = names.text.start + names.end - n
    if n > 2 and value[n - 2] == c'.' and value[n - 1] == c'0':
        names.end -= n - without_point(value, n)
    elif value[0] == c'T':
        if n == 4 and (memcmp(value, b"True", 4) == 0 or memcmp(value, b"TRUE", 4) == 0):
            memcpy(value, b"true", 4)
    elif value[0] == c'F':
        if n == 5 and (memcmp(value, b"False", 5) == 0 or memcmp(value, b"FALSE", 5) == 0):
            memcpy(value, b"false", 5)


cdef inline int finish(Names names, double weight) except -1 nogil:
    """Queues the name that has been spelled."""
    cdef Py_ssize_t n = names.n_queued, end = names.end
    (<double *>names.weights.start)[names.n_hashed + n] = weight
    names.spans[2 * n], names.spans[2 * n + 1] = <uint32_t>names.start, <uint32_t>end
    names.start, names.n_queued = end, n + 1
    if n + 1 == QUEUE or end > QUEUED_BYTES:
        names.flush()
    return 0
