"""Entries that were hashed from Python's objects, which only a thread with the GIL can read.

Each record is hashed as soon as it arrives, since a generator may reuse one list or dict for all.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_Check, PyBytes_GET_SIZE
from cpython.unicode cimport PyUnicode_AsUTF8String
from libc.stdint cimport uint32_t

from .names cimport LONGEST_PART, append
from .records cimport Block, deal

from collections import Counter, defaultdict

cdef object COUNTER = Counter, DEFAULTDICT = defaultdict


cdef class Gathered(Field):
    """Rows of entries. A subclass adds them to `names`, and calls `end_row` after each row's."""

    def __cinit__(self):
        self.names, self.memory = Names(), Growing()
        self.clear()

    cdef int clear(self) except -1:
        self.names.clear()
        self.n_rows = -1
        return end_row(self)

    cdef int fill(self, const Block *block, Names names) except -1 nogil:
        cdef int64_t first = self.ends[block.first]
        deal(block, self.ends, <uint32_t *>self.names.hashes.start + first,
             <double *>self.names.weights.start + first)
        return 0


cdef int append_text(Names names, text) except -1:
    """Spells a str as UTF-8, or bytes as they are. Raises UnicodeEncodeError for a lone surrogate,
    and OverflowError for a text that is too long."""
    cdef const char *start
    cdef Py_ssize_t length
    if not PyBytes_Check(text) and PyUnicode_IS_COMPACT_ASCII(text):
        start, length = <const char *>PyUnicode_DATA(text), PyUnicode_GET_LENGTH(text)
    else:  # a passing copy, since the string itself would keep its UTF-8 for as long as it lives
        text = text if PyBytes_Check(text) else PyUnicode_AsUTF8String(text)
        start, length = PyBytes_AS_STRING(text), PyBytes_GET_SIZE(text)
    if length > LONGEST_PART:
        raise OverflowError("a feature's name is longer than the limit of 256 MiB")
    return append(names, start, length)


cdef bint is_plain_dict(record) except -1:
    """Whether its items are just what it stores. Another subclass may compute them."""
    return type(record) is dict or type(record) is COUNTER or type(record) is DEFAULTDICT
