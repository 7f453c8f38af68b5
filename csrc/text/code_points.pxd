cimport cython
from libc.stdint cimport int32_t, uint16_t, uint32_t

from ..runtime cimport Scratch
from .documents cimport FOUR_BYTES, TWO_BYTES, UTF8, Document

cdef enum Outcome:
    FINE
    NOT_UTF8
    TOO_LONG

cdef enum:
    PIECE = 1 << 14
    LONGEST_PIECE = 1 << 29  # so that offsets into all that is made from it fit 31 bits
    BLOCK = 64
    MOST_PARTS = 20  # characters that one code point can become: U+FDFA makes 18
    MARGIN = 2  # zero classes on either side of a piece


@cython.final
cdef class Pages:
    cdef object make_page
    cdef list held
    cdef Scratch starts

    cdef const char *load(self, Py_ssize_t number) except NULL with gil


cdef inline const char *page_of(Pages pages, int32_t point) except NULL nogil:
    cdef const char *page = NULL
    if pages.starts is not None:
        page = (<const char **>pages.starts.start)[point >> 8]
    return page if page else pages.load(point >> 8)


cdef inline uint32_t character_bytes(unsigned char first) noexcept nogil:
    return 1 + (first >= 0xC0) + (first >= 0xE0) + (first >= 0xF0)


cdef inline Py_ssize_t drop_single_characters(const unsigned char *text, uint32_t *spans,
                                              Py_ssize_t n) noexcept nogil:
    """A word has at least two characters, not two bytes. Returns how many spans are left."""
    cdef Py_ssize_t i, kept = 0
    cdef uint32_t start, end
    for i in range(n):
        start, end = spans[2 * i], spans[2 * i + 1]
        spans[2 * kept], spans[2 * kept + 1] = start, end
        kept += end - start > character_bytes(text[start])
    return kept


cdef inline uint32_t unit_at(const Document *document, Py_ssize_t place) noexcept nogil:
    if document.storage == TWO_BYTES:
        return (<const uint16_t *>document.start)[place]
    if document.storage == FOUR_BYTES:
        return (<const uint32_t *>document.start)[place]
    return document.start[place]


cdef inline int32_t read_code_point(const Document *document, Py_ssize_t *place) noexcept nogil:
    """Moves past one. Gives -1 for what Python's UTF-8 decoder refuses."""
    cdef uint32_t point = unit_at(document, place[0]), least
    cdef Py_ssize_t i, more
    place[0] += 1
    if document.storage != UTF8 or point < 0x80:
        return point
    if not 0xC2 <= point <= 0xF4:
        return -1
    more = 1 + (point >= 0xE0) + (point >= 0xF0)
    if place[0] + more > document.length:
        return -1
    point &= 0x3F >> more
    for i in range(place[0], place[0] + more):
        if document.start[i] & 0xC0 != 0x80:
            return -1
        point = point << 6 | document.start[i] & 0x3F
    place[0] += more
    least = 0x80 if more == 1 else 0x800 if more == 2 else 0x10000
    return point if least <= point <= 0x10FFFF and point >> 11 != 0xD800 >> 11 else -1


cdef inline const unsigned char *ascii_block(const Document *document, Py_ssize_t start,
                                             Py_ssize_t n, unsigned char *spare) noexcept nogil:
    """The units as bytes, or NULL if any is too large to be ASCII."""
    cdef uint32_t any = 0
    cdef Py_ssize_t i
    if document.storage == TWO_BYTES:
        for i in range(n):
            any |= (<const uint16_t *>document.start)[start + i]
            spare[i] = <unsigned char>(<const uint16_t *>document.start)[start + i]
    elif document.storage == FOUR_BYTES:
        for i in range(n):
            any |= (<const uint32_t *>document.start)[start + i]
            spare[i] = <unsigned char>(<const uint32_t *>document.start)[start + i]
    else:
        return document.start + start
    return spare if any < 0x80 else NULL
