# The functions that spell a name are in this .pxd so that a reader's loop can inline them.

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from ..runtime cimport Growing, reserve
from ..simd.kernels cimport SJL_TEXT_SLACK

cdef enum:
    QUEUE = 256  # names that are hashed together, and at most SJL_LABELS
    QUEUED_BYTES = 1 << 16  # a queue is hashed early once it has this many
    LONGEST_PART = 1 << 28  # bytes in a field's name, or in a value
    INTEGER_BYTES = 21
    SLOT = 64  # bytes
    SHORT = 16  # the longest value that a slot takes


@cython.final
cdef class Names:
    # `text` starts with a slot for each place in the queue. A short name is put in its slot with
    # moves of a fixed size, whose addresses do not wait for any length to be loaded. Other names lie
    # end to end after the slots, where the one being spelled goes from `start` to `end`.
    # `hashes` has the first n_hashed entries, and `weights` those and the queued ones.
    cdef Growing text, hashes, weights
    cdef uint32_t spans[2 * QUEUE]
    cdef Py_ssize_t start, end, n_queued, n_hashed

    cdef int flush(self) except -1 nogil
    cdef int clear(self) except -1 nogil


cdef inline char *room(Names names, Py_ssize_t n) except NULL nogil:
    """Returns the place for the name's next n bytes. The caller then advances `end`."""
    return reserve(names.text, names.end + n + SJL_TEXT_SLACK) + names.end


cdef inline int append(Names names, const char *source, Py_ssize_t n) except -1 nogil:
    memcpy(room(names, n), source, n)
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


cdef inline bint may_respell(const char *value, Py_ssize_t n) noexcept nogil:
    """Whether `respell` might change these n bytes, n > 0. It seldom says yes in vain."""
    if n > 2 and value[n - 2] == c'.':
        return True
    return (((n == 4) & (value[0] == c'T')) | ((n == 5) & (value[0] == c'F'))) != 0


cdef void respell(Names names, Py_ssize_t n) noexcept nogil


cdef inline int enqueue(Names names, Py_ssize_t start, Py_ssize_t end,
                        double weight) except -1 nogil:
    cdef Py_ssize_t n = names.n_queued
    (<double *>names.weights.start)[names.n_hashed + n] = weight
    names.spans[2 * n], names.spans[2 * n + 1] = <uint32_t>start, <uint32_t>end
    names.n_queued = n + 1
    if n + 1 == QUEUE or end > QUEUED_BYTES:
        names.flush()
    return 0


cdef inline int finish(Names names, double weight) except -1 nogil:
    """Queues the name that has been spelled after the slots."""
    cdef Py_ssize_t start = names.start
    names.start = names.end
    return enqueue(names, start, names.end, weight)
