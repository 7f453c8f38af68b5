cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from ..runtime cimport Growing, Scratch
from .characters cimport Normaliser
from ..hashing.counts cimport Counter
from .documents cimport Documents
from .unicode_tokens cimport Tokeniser

cdef enum:
    QUEUE = 256  # spans that are hashed together; this must not exceed the counter's MOST_ADDED


@cython.final
cdef class StopWords:
    cdef bytes text
    cdef const unsigned char *start
    cdef Scratch spans, table
    cdef uint32_t mask

    cdef bint holds(self, const unsigned char *word, uint32_t length, uint32_t hash) noexcept nogil


@cython.final
cdef class Analyzer:
    cdef Counter counter
    cdef uint64_t n_features

    cdef Normaliser normaliser
    cdef Tokeniser tokeniser
    cdef StopWords stop_words
    cdef int kind
    cdef Py_ssize_t min_n, max_n
    cdef bint alternate_sign
    cdef bint only_measures  # while set, n-grams add to n_grams and are not hashed
    cdef uint64_t reciprocal
    cdef int64_t n_grams, work
    cdef Growing spans

    # Here a unit is a token or a character. Units lie end to end in `joined`, so that an n-gram is
    # a span of it. The n-grams that end in the first n_counted units have been counted.
    cdef Growing joined, starts
    cdef Py_ssize_t n_units, n_counted
    cdef bint ends_in_space
    cdef uint32_t queue[2 * QUEUE]
    cdef Py_ssize_t n_queued

    cdef int count_text(self, Documents documents, Py_ssize_t number) except -1 nogil
