cimport cython
from libc.stdint cimport int64_t, uint32_t

from ..runtime cimport Growing
from .code_points cimport Pages
from .documents cimport Document
from .unicode_order cimport Orderer


@cython.final
cdef class Tokeniser:
    # The last piece: its normalised UTF-8, and the start and end of each token in that.
    cdef unsigned char *text
    cdef uint32_t *spans
    cdef Py_ssize_t n_tokens
    cdef bint has_pairs

    cdef unsigned char *classes  # of each byte of `text`
    cdef Py_ssize_t size
    cdef bint is_ascii, is_in_order
    cdef unsigned char last_rank

    # A piece's last cluster waits for the next piece, with which it may form a pair.
    cdef Py_ssize_t n_waiting
    cdef unsigned char class_before, class_after  # of the clusters on either side of the piece

    cdef bint lowercase
    cdef Pages pages
    cdef Orderer orderer
    cdef Growing text_memory, class_memory, span_memory, flag_memory, start_memory
    cdef int64_t work

    cdef Py_ssize_t piece_end(self, const Document *document, Py_ssize_t start) except -1 nogil
    cdef int tokenise(self, const Document *document, Py_ssize_t start,
                      Py_ssize_t stop) except -1 nogil
