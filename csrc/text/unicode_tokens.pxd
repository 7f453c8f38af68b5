cimport cython
from libc.stdint cimport int64_t, uint32_t

from ..runtime cimport Growing
from .code_points cimport Pages
from .documents cimport Document
from .unicode_order cimport Orderer


@cython.final
cdef class Tokeniser:
    # These describe the last piece: its normalised UTF-8, and each token's start and end in that.
    cdef unsigned char *text
    cdef uint32_t *spans
    cdef Py_ssize_t n_tokens
    cdef bint has_pairs  # the piece has a cluster of a script whose clusters are paired

    cdef unsigned char *classes  # the class of each byte of `text`
    cdef Py_ssize_t size
    cdef bint is_ascii, is_in_order
    cdef unsigned char last_rank

    # A piece's last cluster may form a pair with the next piece's first, so its bytes wait.
    cdef Py_ssize_t n_waiting
    cdef unsigned char class_before, class_after  # of the clusters on either side of the piece

    cdef bint lowercase
    cdef bint keeps_singles  # a word of one character is a token, as in "unicode_full"
    cdef Pages pages
    cdef Orderer orderer
    cdef Growing text_memory, class_memory, span_memory, flag_memory, start_memory
    cdef int64_t work

    cdef Py_ssize_t piece_end(self, const Document *document, Py_ssize_t start) except -1 nogil
    cdef int tokenise(self, const Document *document, Py_ssize_t start,
                      Py_ssize_t stop) except -1 nogil
