"""Finds the tokens of "unicode" and "unicode_full", a piece at a time (docs/reference/format.md).

A cluster is a character with the marks that follow it. Tokens are words, or, in scripts that are
written without spaces, clusters and pairs of clusters.

Each code point is replaced by what it normalises to when it stands alone, and ASCII goes through a
vector kernel. Where that is not enough, as with marks out of order, the Orderer prepares the piece
first.
"""

cimport cython
from libc.stdint cimport int32_t, uint16_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from ..runtime cimport reserve, simd, spend
from ..simd.kernels cimport SJL_COMPRESS_SLACK, SJL_FIRST_BYTE, SJL_TEXT_SLACK, SJL_WORD
from .code_points cimport (
    BLOCK, FINE, LONGEST_PIECE, MARGIN, MOST_PARTS, NOT_UTF8, PIECE, TOO_LONG, character_bytes,
    drop_single_characters, page_of, page_starts, read_code_point, read_points, unit, unit_at,
)
from .documents cimport FOUR_BYTES, TWO_BYTES, UTF8

# Every byte of a word has the class SJL_WORD. A cluster's first byte has SJL_FIRST_BYTE, and may
# have CJK or UNSPACED, which mark the scripts whose clusters are paired. PAIRED is both bits.
cdef enum:
    CJK = 8
    UNSPACED = 16
    PAIRED = 24

cdef enum:
    SHORTEST_STRETCH = 8  # a shorter stretch of ASCII is not worth the vector kernel
    RANK_OF_A_LETTER = 1
    ALPHABET_BYTES = 2  # a longer letter is often a whole syllable, so it counts as a word alone

# All or part of what one code point becomes. sparsejl/_text/unicode_pages.py makes the entries.
cdef struct Entry:
    unsigned char text[8]  # a cluster, or marks, or nothing
    unsigned char length
    unsigned char first_class
    # The piece needs the Orderer if an entry's first rank is below the previous entry's last rank.
    unsigned char first_rank
    unsigned char last_rank
    uint16_t next_part  # the place in the page of the next part, or 0 if there is none
    uint16_t is_mark  # the text is marks or empty, and is in a word if the byte before is


cdef inline bint starts_afresh(Pages pages, int32_t point) except -1 nogil:
    """Whether no word, no cluster and no step of normalisation reaches into this code point."""
    if point < 0x80:
        return not (c'a' <= point | 0x20 <= c'z' or c'0' <= point <= c'9' or point == c'_')
    cdef const Entry *entry = <const Entry *>page_of(pages, point) + (point & 255)
    return entry.first_rank != 0 and not (entry.is_mark or entry.first_class & SJL_WORD)


cdef int class_at(Pages pages, const Document *document, Py_ssize_t place) except -1 nogil:
    """The class of the code point at `place`, or 0 for ASCII and at the end of the text."""
    cdef int32_t point = read_code_point(document, &place) if place < document.length else 0
    if point < 0x80:
        return 0
    return (<const Entry *>page_of(pages, point))[point & 255].first_class


cdef int make_room(Tokeniser tokeniser, Py_ssize_t more) except -1 nogil:
    more += tokeniser.size + SJL_TEXT_SLACK
    tokeniser.text = <unsigned char *>reserve(tokeniser.text_memory, more)
    more += MARGIN + BLOCK  # classes are read by whole blocks
    tokeniser.classes = <unsigned char *>reserve(tokeniser.class_memory, more) + MARGIN
    return 0


cdef inline void add_ascii(Tokeniser tokeniser, Py_ssize_t n) noexcept nogil:
    """Appends n bytes that `classify_ascii` has already written past the end."""
    tokeniser.size, tokeniser.last_rank = tokeniser.size + n, RANK_OF_A_LETTER


cdef inline void narrow(const unit *units, Py_ssize_t n, unsigned char *ascii,
                        unsigned char *is_other) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        ascii[i], is_other[i] = units[i] & 0x7F, units[i] > 0x7F


cdef inline Py_ssize_t add_stretch(Tokeniser tokeniser, const Document *document,
                                   Py_ssize_t start) noexcept nogil:
    """Appends the ASCII at the start of a whole block, and returns its length. Returns 0 instead if
    it is shorter than SHORTEST_STRETCH."""
    cdef unsigned char ascii[BLOCK]
    cdef unsigned char is_other[BLOCK]
    cdef uint64_t eight
    cdef Py_ssize_t n = 0
    if document.storage == TWO_BYTES:
        narrow(<const uint16_t *>document.start + start, BLOCK, ascii, is_other)
    elif document.storage == FOUR_BYTES:
        narrow(<const uint32_t *>document.start + start, BLOCK, ascii, is_other)
    else:
        narrow(document.start + start, BLOCK, ascii, is_other)
    while n < BLOCK:
        memcpy(&eight, is_other + n, 8)
        if eight:
            break
        n += 8
    if n < SHORTEST_STRETCH:
        return 0
    while n < BLOCK and not is_other[n]:
        n += 1
    simd.classify_ascii(ascii, BLOCK, tokeniser.lowercase, tokeniser.text + tokeniser.size,
                        tokeniser.classes + tokeniser.size)
    add_ascii(tokeniser, n)
    return n


cdef int add_points(Tokeniser tokeniser, const int32_t *points, Py_ssize_t n) except -1 nogil:
    """Appends n code points. All are looked up first, so that no lookup waits for a store."""
    cdef const Entry *found[BLOCK * MOST_PARTS]
    cdef const Entry *page
    cdef const Entry *entry
    cdef const char **pages = page_starts(tokeniser.pages)
    cdef Py_ssize_t i, count = 0
    cdef int rises = 0, last_rank = tokeniser.last_rank
    for i in range(n):
        page = <const Entry *>pages[points[i] >> 8]
        if not page:
            page = <const Entry *>tokeniser.pages.load(points[i] >> 8)
        entry = found[count] = page + (points[i] & 255)
        rises, last_rank = rises | (entry.first_rank - last_rank), entry.last_rank
        count += 1
        while entry.next_part:
            entry = found[count] = page + entry.next_part
            count += 1
    tokeniser.last_rank = <unsigned char>last_rank
    tokeniser.is_in_order &= rises >= 0
    add_entries(tokeniser, found, count)
    return 0


cdef inline void add_entries(Tokeniser tokeniser, const Entry **found, Py_ssize_t n) noexcept nogil:
    cdef unsigned char *text = tokeniser.text
    cdef unsigned char *classes = tokeniser.classes
    cdef Py_ssize_t i, length, size = tokeniser.size
    cdef uint64_t eight_classes, first_class, seen = 0, last_class = classes[size - 1]
    for i in range(n):
        first_class, length = found[i].first_class, found[i].length
        last_class = last_class & found[i].is_mark | first_class
        eight_classes = (last_class & SJL_WORD) * 0x0101010101010101ULL
        memcpy(text + size, found[i].text, 8)
        memcpy(classes + size + 1, &eight_classes, 8)
        classes[size] = <unsigned char>last_class
        size, seen = size + length, seen | first_class
    tokeniser.size = size
    tokeniser.has_pairs |= seen & PAIRED != 0


cdef int normalise(Tokeniser tokeniser, const Document *document, Py_ssize_t start,
                   Py_ssize_t stop, bint stops_at_disorder) except -1 nogil:
    """Normalises a piece into `text` and `classes`, after any cluster that waits from the last
    piece. Returns an Outcome."""
    cdef int32_t points[BLOCK]
    cdef Py_ssize_t n, n_singly = 1
    tokeniser.size, tokeniser.has_pairs = tokeniser.n_waiting, tokeniser.n_waiting > 0
    tokeniser.is_ascii, tokeniser.is_in_order, tokeniser.last_rank = True, True, RANK_OF_A_LETTER
    make_room(tokeniser, stop - start)
    memset(tokeniser.classes - MARGIN, 0, MARGIN)
    if document.storage != TWO_BYTES and document.storage != FOUR_BYTES and simd.classify_ascii(
            document.start + start, stop - start, tokeniser.lowercase,
            tokeniser.text + tokeniser.size, tokeniser.classes + tokeniser.size):
        add_ascii(tokeniser, stop - start)
        start = stop
    while start < stop and (tokeniser.is_in_order or not stops_at_disorder):
        make_room(tokeniser, BLOCK * MOST_PARTS * 8)
        if tokeniser.size > LONGEST_PIECE:
            return TOO_LONG
        spend(&tokeniser.work, 2 * BLOCK)
        n = add_stretch(tokeniser, document, start) if stop - start >= BLOCK else 0
        start += n
        if n == BLOCK:
            continue
        # Each failure to find a stretch of ASCII quadruples the number of units that are looked up
        # before the next try, up to a block.
        n_singly = 1 if n else min(4 * n_singly, <Py_ssize_t>BLOCK)
        n = read_points(document, &start, min(n_singly, stop - start), points)
        if n < 0:
            return NOT_UTF8
        add_points(tokeniser, points, n)
        tokeniser.is_ascii = False
    memset(tokeniser.classes + tokeniser.size, 0, MARGIN)
    memset(tokeniser.text + tokeniser.size, 0, SJL_TEXT_SLACK)
    return FINE


cdef int find_words(Tokeniser tokeniser) except -1 nogil:
    cdef uint32_t *spans = <uint32_t *>reserve(
        tokeniser.span_memory, (tokeniser.size + 2 + SJL_COMPRESS_SLACK) * sizeof(uint32_t))
    cdef Py_ssize_t n = simd.find_runs(tokeniser.classes, tokeniser.size, SJL_WORD,
                                       tokeniser.keeps_singles, spans)
    if not (tokeniser.is_ascii or tokeniser.keeps_singles):
        n = drop_single_characters(tokeniser.text, spans, n, ALPHABET_BYTES)
    tokeniser.spans, tokeniser.n_tokens, tokeniser.class_before = spans, n, 0
    return 0


cdef Py_ssize_t find_starts(Tokeniser tokeniser) except -1 nogil:
    """Lists the starts of the words, and of the clusters outside words, and returns their number.
    The list ends with two copies of the piece's size."""
    cdef Py_ssize_t i, n, size = tokeniser.size
    cdef const unsigned char *classes = tokeniser.classes
    cdef unsigned char *flags = <unsigned char *>reserve(tokeniser.flag_memory, size + 64)
    cdef uint32_t *starts = <uint32_t *>reserve(
        tokeniser.start_memory, (size + 2 + SJL_COMPRESS_SLACK) * sizeof(uint32_t))
    cdef unsigned char starts_cluster, goes_on  # as bytes, so that the loop is vectorised
    for i in range(size):
        starts_cluster, goes_on = classes[i] // SJL_FIRST_BYTE, classes[i] & classes[i - 1]
        flags[i] = starts_cluster & ~goes_on & SJL_WORD
    memset(flags + size, 0, 64)
    n = simd.places_of_ones(flags, size, 0, starts)
    starts[n] = starts[n + 1] = <uint32_t>size
    return n


cdef int find_words_and_pairs(Tokeniser tokeniser, bint is_last) except -1 nogil:
    cdef Py_ssize_t i, count = 0, n = find_starts(tokeniser)
    cdef const uint32_t *starts = <uint32_t *>tokeniser.start_memory.start
    cdef const unsigned char *classes = tokeniser.classes
    cdef uint32_t *spans = <uint32_t *>reserve(tokeniser.span_memory,
                                               (4 * n + 1) * sizeof(uint32_t))
    cdef uint32_t start, end, single
    cdef uint32_t most_dropped = 0 if tokeniser.keeps_singles else ALPHABET_BYTES
    cdef unsigned char kind, after, before = tokeniser.class_before
    cdef bint has_next
    if n and not is_last and classes[starts[n - 1]] & PAIRED:
        n -= 1
    for i in range(n):
        start, end = starts[i], starts[i + 1]
        kind = classes[start]
        spans[2 * count], spans[2 * count + 1] = start, end
        if kind & PAIRED:
            has_next = classes[end] == kind
            count += (kind & CJK != 0) | (not has_next) & (before != kind)
            spans[2 * count], spans[2 * count + 1] = start, starts[i + 2]
            count += has_next
        elif kind & SJL_WORD:
            after = classes[end] if end < tokeniser.size else tokeniser.class_after
            single = min(character_bytes(tokeniser.text[start]), most_dropped)
            count += (end - start > single) | ((before | after) & CJK != 0)
        before = kind
    tokeniser.spans, tokeniser.n_tokens = spans, count
    tokeniser.n_waiting, tokeniser.class_before = tokeniser.size - starts[n], before
    return 0


@cython.final
cdef class Tokeniser:
    """Tokenises one piece at a time into its own buffers, so each thread needs its own.

    `make_page` and `make_decomposed_page` come from sparsejl/_text/unicode_pages.py.
    """

    def __init__(self, bint lowercase, bint keeps_singles, make_page, make_decomposed_page):
        self.lowercase, self.keeps_singles, self.pages = lowercase, keeps_singles, Pages(make_page)
        self.orderer = Orderer(lowercase, make_decomposed_page)
        self.text_memory, self.class_memory, self.span_memory = Growing(), Growing(), Growing()
        self.flag_memory, self.start_memory = Growing(), Growing()

    cdef Py_ssize_t piece_end(self, const Document *document, Py_ssize_t start) except -1 nogil:
        """Returns the end of the piece that begins at `start`. A piece can end without a space, so
        it runs far past PIECE units only inside one long word or cluster."""
        cdef Py_ssize_t after, stop = min(start + PIECE, document.length)
        cdef int32_t point
        while (document.storage == UTF8 and stop < document.length
               and unit_at(document, stop) & 0xC0 == 0x80):
            stop += 1
        while stop < document.length and stop - start <= LONGEST_PIECE:
            after = stop
            point = read_code_point(document, &after)
            if point < 0 or starts_afresh(self.pages, point):
                break
            stop = after
            spend(&self.work, 2)
        return stop

    cdef int tokenise(self, const Document *document, Py_ssize_t start,
                      Py_ssize_t stop) except -1 nogil:
        """Sets `text`, `spans` and `n_tokens` from one piece, and returns an Outcome. A text's
        pieces must come in order."""
        if stop - start > LONGEST_PIECE:
            return TOO_LONG
        if start == 0:
            self.n_waiting = self.class_before = 0
        elif self.n_waiting:
            memmove(self.text, self.text + self.size - self.n_waiting, self.n_waiting)
            memmove(self.classes, self.classes + self.size - self.n_waiting, self.n_waiting)
        cdef const Document *ordered = &self.orderer.result
        cdef int outcome = normalise(self, document, start, stop, True)
        if outcome == FINE and not self.is_in_order:
            outcome = self.orderer.put_in_order(document, start, stop)
            if outcome == FINE:
                outcome = normalise(self, ordered, 0, ordered.length, False)
        self.class_after = <unsigned char>class_at(self.pages, document, stop)
        if outcome == FINE and (self.has_pairs or self.class_after & CJK):
            find_words_and_pairs(self, stop == document.length)
        elif outcome == FINE:
            find_words(self)
        return outcome
