"""A piece of a text becomes UTF-8, in lower case and without accents if asked, with byte classes.

ASCII takes a vector kernel. Other code points are looked up in pages of 256, which
sparsejl/_text/python_pages.py makes from the running Python, and whose layout it describes.
"""

cimport cython
from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from ..runtime cimport reserve, simd, spend
from ..simd.kernels cimport SJL_TEXT_SLACK
from .code_points cimport (
    BLOCK, FINE, LONGEST_PIECE, MARGIN, MOST_PARTS, NOT_UTF8, PIECE, TOO_LONG, page_of,
    page_starts, read_code_point, read_points, unit_at,
)
from .documents cimport FOUR_BYTES, TWO_BYTES, UTF8

cdef enum:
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
    IS_SPECIAL = 14
    ENTRY_BYTES = 16

cdef enum:
    UNCASED
    CASED
    IGNORABLE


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


cdef inline void store(Normaliser normaliser, const uint64_t *found, const uint32_t *places,
                       Py_ssize_t n) noexcept nogil:
    """Storing comes after all lookups, so that none of them waits to learn where a store goes."""
    cdef unsigned char *text = normaliser.text
    cdef unsigned char *classes = normaliser.classes
    cdef uint64_t entry
    cdef uint32_t place, following = places[0]
    cdef Py_ssize_t i
    for i in range(n):
        entry, place, following = found[i], following, places[i + 1]
        memcpy(text + place, &entry, 4)
        memcpy(classes + place, <char *>&entry + CLASSES, 4)


cdef inline bint add_plain_points(Normaliser normaliser, const int32_t *points,
                                  Py_ssize_t n) except -1 nogil:
    """Appends them only if each becomes one character, whatever its neighbours are."""
    cdef uint64_t found[BLOCK]
    cdef uint32_t places[BLOCK + 1]
    cdef const char **pages = page_starts(normaliser.pages)
    cdef const unsigned char *entry
    cdef uint32_t size = <uint32_t>normaliser.size, point
    cdef unsigned char is_special = False
    cdef Py_ssize_t i
    for i in range(n):
        point = points[i]
        entry = <const unsigned char *>pages[point >> 8]
        if not entry:
            entry = <const unsigned char *>normaliser.pages.load(point >> 8)
        entry += (point & 255) * ENTRY_BYTES
        memcpy(found + i, entry, 8)
        places[i], size = size, size + entry[LENGTH]
        is_special |= entry[IS_SPECIAL]
    if not is_special:
        places[n] = normaliser.size = size
        store(normaliser, found, places, n)
    return not is_special


cdef int add_any_points(Normaliser normaliser, const Document *document, Py_ssize_t start,
                        Py_ssize_t end) except -1 nogil:
    """Appends those from `start` to `end`, which are known to be well formed."""
    cdef uint64_t found[BLOCK * MOST_PARTS]
    cdef uint32_t places[BLOCK * MOST_PARTS + 1]
    cdef const unsigned char *page = NULL
    cdef const unsigned char *entry
    cdef Py_ssize_t before, parts, count = 0, size = normaliser.size
    cdef int32_t point
    cdef bint has_surrogate = False
    while start < end:
        before = start
        point = read_code_point(document, &start)
        if point == CAPITAL_SIGMA and is_final_sigma(normaliser, document, before):
            point = FINAL_SIGMA
        page = <const unsigned char *>page_of(normaliser.pages, point)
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
    places[count] = normaliser.size = size
    store(normaliser, found, places, count)
    normaliser.has_surrogate |= has_surrogate
    return 0


cdef int is_final_sigma(Normaliser normaliser, const Document *document,
                        Py_ssize_t place) except -1 nogil:
    return (normaliser.lowercase and normaliser.is_cased(document, place, -1)
            and not normaliser.is_cased(document, place, 1))


@cython.final
cdef class Normaliser:
    """One thread's. `make_page` gives a page's array from its number."""

    def __init__(self, bint lowercase, make_page):
        self.lowercase, self.pages = lowercase, Pages(make_page)
        self.text_memory, self.class_memory = Growing(), Growing()

    cdef int make_room(self, Py_ssize_t more) except -1 nogil:
        more += self.size + SJL_TEXT_SLACK
        self.text = <unsigned char *>reserve(self.text_memory, more)
        self.classes = <unsigned char *>reserve(self.class_memory, MARGIN + more + BLOCK) + MARGIN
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
            casing = page_of(self.pages, point)[(point & 255) * ENTRY_BYTES + CASING]
        return casing == CASED

    cdef int normalise(self, const Document *document, Py_ssize_t start,
                       Py_ssize_t stop) except -1 nogil:
        """Returns an Outcome."""
        cdef unsigned char spare[BLOCK]
        cdef const unsigned char *ascii
        cdef int32_t points[BLOCK]
        cdef Py_ssize_t n, count, end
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
            end = start
            count = read_points(document, &end, n, points)
            if count < 0:
                return NOT_UTF8
            if not add_plain_points(self, points, count):
                add_any_points(self, document, start, end)
            start = end
        memset(self.classes - MARGIN, 0, MARGIN)
        memset(self.classes + self.size, 0, MARGIN)
        memset(self.text + self.size, 0, SJL_TEXT_SLACK)
        return FINE
