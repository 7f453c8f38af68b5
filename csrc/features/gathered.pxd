# The functions that add a name are in this .pxd so that a reader's loop can inline them.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from ..runtime cimport Growing, reserve
from ..simd.kernels cimport SJL_PREFETCH
from .names cimport SHORT, SLOT, Names, enqueue
from .records cimport Field

cdef extern from "Python.h":
    """
    #define SJL_ITEM(sequence, i) ((const void *)PySequence_Fast_GET_ITEM(sequence, i))
    """
    enum: PY_LITTLE_ENDIAN
    bint PyUnicode_IS_COMPACT_ASCII(object text)
    Py_ssize_t PyUnicode_GET_LENGTH(object text)
    void *PyUnicode_DATA(object text)
    const void *SJL_ITEM(object sequence, Py_ssize_t i)
    Py_ssize_t Py_SIZE(object sequence)

cdef enum:
    AHEAD = 16
    LEAD = 32  # the longest start of a name in a slot: a str's own header is longer than this


cdef class Gathered(Field):
    cdef Names names
    cdef Growing memory

    cdef int clear(self) except -1


cdef int append_text(Names names, text) except -1
cdef bint is_plain_dict(record) except -1


cdef inline Py_ssize_t end_row(Gathered field) except -1:
    """Returns the number of entries so far."""
    cdef Py_ssize_t row = field.n_rows + 1, n = field.names.n_hashed + field.names.n_queued
    cdef int64_t *ends = <int64_t *>reserve(field.memory, (row + 1) * sizeof(int64_t))
    field.ends, field.n_rows, ends[row] = ends, row, n
    return n


cdef inline bint is_short(text, size_t most) noexcept:
    """Whether it is a str of 1 to `most` ASCII characters, which lie just after its header."""
    return (PY_LITTLE_ENDIAN and type(text) is str and PyUnicode_IS_COMPACT_ASCII(text)
            and <size_t>(PyUnicode_GET_LENGTH(text) - 1) < most)


cdef inline int add_short(Names names, text, double weight) except -1:
    """Queues a name that `is_short` for LEAD. It is read from its end, back into the header."""
    cdef Py_ssize_t n = PyUnicode_GET_LENGTH(text), end = names.n_queued * SLOT + LEAD
    memcpy(names.text.start + end - LEAD, <const char *>PyUnicode_DATA(text) + n - LEAD, LEAD)
    return enqueue(names, end - n, end, weight)


cdef inline int add_short_pair(Names names, key, label, double weight) except -1:
    """Queues key=label, which are `is_short` for LEAD and for SHORT."""
    cdef Py_ssize_t n_key = PyUnicode_GET_LENGTH(key), n = PyUnicode_GET_LENGTH(label)
    cdef Py_ssize_t n_first = min(n, <Py_ssize_t>8), middle = names.n_queued * SLOT + LEAD
    cdef const char *text = <const char *>PyUnicode_DATA(label)
    cdef char *place = names.text.start + middle
    cdef uint64_t first, second
    # Each half of the label is read from its end too, and then shifted down to its start.
    memcpy(&first, text + n_first - 8, 8)
    memcpy(&second, text + n - 8, 8)
    first, second = first >> (64 - 8 * n_first), second >> ((64 - 8 * (n - n_first)) & 63)
    memcpy(place - LEAD, <const char *>PyUnicode_DATA(key) + n_key - LEAD, LEAD)
    place[0] = c'='
    memcpy(place + 1, &first, 8)
    memcpy(place + 9, &second, 8)
    return enqueue(names, middle - n_key, middle + 1 + n, weight)


cdef inline void fetch(const void *item) noexcept:
    SJL_PREFETCH(item)
    SJL_PREFETCH(<const char *>item + 56)


cdef inline void fetch_ahead(sequence, Py_ssize_t i) noexcept:
    """Prefetches for a loop that is at item i of a list or tuple, whose items lie scattered."""
    if i == 0:
        for i in range(min(<Py_ssize_t>AHEAD + 1, Py_SIZE(sequence))):
            fetch(SJL_ITEM(sequence, i))
    elif i + AHEAD < Py_SIZE(sequence):
        fetch(SJL_ITEM(sequence, i + AHEAD))
