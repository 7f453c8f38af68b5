"""A piece of a text becomes UTF-8, in lower case and without accents if asked, with byte classes.

ASCII takes a vector kernel. Other code points are looked up in pages of 256, which
sparsejl/_text/unicode_pages.py makes from the running Python, and whose layout it describes.
"""

cimport cython
from libc.stdint cimport int32_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from ..arrays.views cimport View
from ..runtime cimport reserve, simd, spend
from ..simd.kernels cimport SJL_TEXT_SLACK
from .documents cimport FOUR_BYTES, TWO_BYTES, UTF8

cdef enum:
    PIECE = 1 << 14
    LONGEST_PIECE = 1 << 29  # so that offsets into all that is made from it fit 31 bits
    BLOCK = 64
    MOST_PARTS = 20  # characters that one code point can become: U+FDFA makes 18
    NOT_DECODED = -2
    MARGIN = 2  # zero classes on either side of a piece
    N_PAGES = 0x1100
    CAPITAL_SIGMA = 0x3A3
    FINAL_SIGMA = 0x3C2

# The bytes of an entry in a page.
cdef enum:
    CLASSES = 4
    LENGTH = 8
    N_PARTS = 9
    CASING = 10
    IS_SURROGATE = 11
    FIRST_PART = 12
    ENTRY_BYTES = 16

cdef enum:
    UNCASED
    CASED
    IGNORABLE


cdef inline uint32_t unit_at(const Document *document, Py_ssize_t place) noexcept nogil:
    if document.storage == TWO_BYTES:
        return (<const uint16_t *>document.start)[place]
    if document.storage == FOUR_BYTES:
        return (<const uint32_t *>document.start)[place]
    return document.start[place]


cdef Py_ssize_t piece_end(const Document *document, Py_ssize_t start) noexcept nogil:
    """Pieces end before white space, which no word and no rule of lower-casing reaches across."""
    cdef Py_ssize_t stop = min(start + PIECE, document.length)
    cdef uint32_t unit
    while stop < document.length:
        unit = unit_at(document, stop)
        if unit == c' ' or c'\t' <= unit <= c'\r':
            break
        stop += 1
    return stop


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


cdef inline const unsigned char *page_of(Normaliser normaliser, int32_t point) except NULL nogil:
    cdef const uint64_t *page = NULL
    if normaliser.pages is not None:
        page = (<const uint64_t **>normaliser.pages.start)[point >> 8]
    return <const unsigned char *>(page if page else normaliser.load_page(point >> 8))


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


cdef inline Py_ssize_t add_block(Normaliser normaliser, Document document, Py_ssize_t start,
                                 Py_ssize_t n) except -1 nogil:
    """Appends the code points that start in n units, and returns where they end.

    Looking up comes first and storing second, so that no lookup waits to learn where a store goes.
    """
    cdef uint64_t found[BLOCK * MOST_PARTS]
    cdef uint32_t places[BLOCK * MOST_PARTS]
    cdef const unsigned char *page = NULL
    cdef const unsigned char *entry
    cdef unsigned char *text = normaliser.text
    cdef unsigned char *classes = normaliser.classes
    cdef Py_ssize_t i, before, parts, count = 0, end = start + n, size = normaliser.size
    cdef int32_t point
    cdef bint has_surrogate = False
    while start < end:
        before = start
        point = read_code_point(&document, &start)
        if point < 0:
            return NOT_DECODED
        if point == CAPITAL_SIGMA and is_final_sigma(normaliser, document, before):
            point = FINAL_SIGMA
        page = page_of(normaliser, point)
        entry = page + (point & 255) * ENTRY_BYTES
        has_surrogate |= entry[IS_SURROGATE]
        parts = entry[N_PARTS]
        if parts != 1:
            entry = page + (entry[FIRST_PART] + 256 * entry[FIRST_PART + 1]) * ENTRY_BYTES
            parts = min(parts, <Py_ssize_t>MOST_PARTS)
        while parts:
            memcpy(found + count, entry, 8)
            places[count] = <uint32_t>size
            count, size = count + 1, size + entry[LENGTH]
            entry, parts = entry + ENTRY_BYTES, parts - 1
    for i in range(count):
        memcpy(text + places[i], found + i, 4)
        memcpy(classes + places[i], <char *>(found + i) + CLASSES, 4)
    normaliser.size = size
    normaliser.has_surrogate |= has_surrogate
    return start


cdef int is_final_sigma(Normaliser normaliser, Document document, Py_ssize_t place) except -1 nogil:
    return (normaliser.lowercase and normaliser.is_cased(&document, place, -1)
            and not normaliser.is_cased(&document, place, 1))


@cython.final
cdef class Normaliser:
    """One thread's. `make_page` gives a page's array from its number."""

    def __init__(self, bint lowercase, make_page):
        self.lowercase, self.make_page, self.pages_held = lowercase, make_page, []
        self.text_memory, self.class_memory = Growing(), Growing()

    cdef const uint64_t *load_page(self, Py_ssize_t number) except NULL with gil:
        if self.pages is None:
            self.pages = Scratch(N_PAGES * sizeof(void *))
        cdef View page = View(self.make_page(number))
        self.pages_held.append(page)
        (<const char **>self.pages.start)[number] = page.start
        return <const uint64_t *>page.start

    cdef int make_room(self, Py_ssize_t more) except -1 nogil:
        more += self.size + SJL_TEXT_SLACK
        self.text = <unsigned char *>reserve(self.text_memory, more)
        self.classes = <unsigned char *>reserve(self.class_memory, more + MARGIN) + MARGIN
        return 0

    cdef int is_cased(self, const Document *document, Py_ssize_t place, int step) except -1 nogil:
        """Of the nearest code point in that direction from `place` that casing does not ignore."""
        cdef Py_ssize_t cursor
        cdef int32_t point
        cdef unsigned char casing = IGNORABLE
        while casing == IGNORABLE:
            place += step
            while (document.storage == UTF8 and 0 <= place < document.length
                   and document.start[place] & 0xC0 == 0x80):
                place += step
            if not 0 <= place < document.length:
                return False
            cursor = place
            point = read_code_point(document, &cursor)
            if point < 0:
                return False
            casing = page_of(self, point)[(point & 255) * ENTRY_BYTES + CASING]
        return casing == CASED

    cdef int normalise(self, const Document *document, Py_ssize_t start,
                       Py_ssize_t stop) except -1 nogil:
        """Returns an Outcome."""
        cdef unsigned char spare[BLOCK]
        cdef const unsigned char *ascii
        cdef Py_ssize_t n
        if stop - start > LONGEST_PIECE:
            return TOO_LONG
        self.size, self.is_ascii, self.has_surrogate = 0, True, False
        self.make_room(stop - start)
        if document.storage != TWO_BYTES and document.storage != FOUR_BYTES and simd.classify_ascii(
                document.start + start, stop - start, self.lowercase, self.text, self.classes):
            self.size, start = stop - start, stop
        while start < stop:
            n = min(<Py_ssize_t>BLOCK, stop - start)
            self.make_room(BLOCK * MOST_PARTS * 4)
            if self.size > LONGEST_PIECE:
                return TOO_LONG
            spend(&self.work, 4 * BLOCK)
            ascii = ascii_block(document, start, n, spare)
            if ascii and simd.classify_ascii(ascii, n, self.lowercase, self.text + self.size,
                                             self.classes + self.size):
                self.size, start = self.size + n, start + n
                continue
            self.is_ascii = False
            if document.storage == TWO_BYTES:  # a constant, so that the loop does not test it
                start = add_block(self, Document(document.start, document.length, TWO_BYTES),
                                  start, n)
            else:
                start = add_block(self, document[0], start, n)
            if start == NOT_DECODED:
                return NOT_UTF8
        memset(self.classes - MARGIN, 0, MARGIN)
        memset(self.classes + self.size, 0, MARGIN)
        memset(self.text + self.size, 0, SJL_TEXT_SLACK)
        return FINE
