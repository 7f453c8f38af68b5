"""The tokens of analyzer="unicode", a piece of a text at a time (docs/reference/format.md).

A cluster is a character with the marks that follow it. Tokens are words, and in scripts that are
written without spaces, clusters and pairs of them.

Each code point is replaced by what it becomes when it stands alone, which ASCII does in a vector
kernel. Where that is not enough, as with marks out of order, the Orderer prepares the piece first.
"""

cimport cython
from libc.stdint cimport int32_t, uint16_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from ..runtime cimport reserve, simd, spend
from ..simd.kernels cimport SJL_COMPRESS_SLACK, SJL_FIRST_BYTE, SJL_TEXT_SLACK, SJL_WORD
from .code_points cimport (
    BLOCK, FINE, LONGEST_PIECE, MARGIN, MOST_PARTS, NOT_UTF8, PIECE, TOO_LONG, ascii_block,
    character_bytes, drop_single_characters, page_of, read_code_point, unit_at,
)
from .documents cimport FOUR_BYTES, TWO_BYTES, UTF8

# Every byte of a word has the class SJL_WORD. A cluster's first has SJL_FIRST_BYTE, and these.
cdef enum:
    CJK = 8
    UNSPACED = 16
    PAIRED = 24

cdef enum:
    NOT_DECODED = -2
    RANK_OF_A_LETTER = 1

# What a code point becomes, or a part of that. sparsejl/_text/unicode_pages.py makes these.
cdef struct Entry:
    unsigned char text[8]  # a cluster, or marks, or nothing
    unsigned char length
    unsigned char first_class
    # The piece needs the Orderer if a first rank is lower than the last rank before it.
    unsigned char first_rank
    unsigned char last_rank
    uint16_t next_part  # its place in the page, or 0
    unsigned char is_mark  # or nothing. It is in a word if the byte before is
    unsigned char is_word


cdef inline bint starts_afresh(Pages pages, int32_t point) except -1 nogil:
    """Whether no word, no cluster and no step of normalisation reaches into this code point."""
    if point < 0x80:
        return not (c'a' <= point | 0x20 <= c'z' or c'0' <= point <= c'9' or point == c'_')
    cdef const Entry *entry = <const Entry *>page_of(pages, point) + (point & 255)
    return entry.first_rank != 0 and not (entry.is_mark or entry.is_word)


cdef int make_room(Tokeniser tokeniser, Py_ssize_t more) except -1 nogil:
    more += tokeniser.size + SJL_TEXT_SLACK
    tokeniser.text = <unsigned char *>reserve(tokeniser.text_memory, more)
    tokeniser.classes = <unsigned char *>reserve(tokeniser.class_memory, more + MARGIN) + MARGIN
    return 0


cdef inline bint add_ascii(Tokeniser tokeniser, const unsigned char *ascii,
                           Py_ssize_t n) noexcept nogil:
    """Appends the bytes, if they are all ASCII."""
    if not simd.classify_ascii(ascii, n, tokeniser.lowercase, tokeniser.text + tokeniser.size,
                               tokeniser.classes + tokeniser.size):
        return False
    tokeniser.size, tokeniser.last_rank = tokeniser.size + n, RANK_OF_A_LETTER
    return True


cdef inline Py_ssize_t add_block(Tokeniser tokeniser, Document document, Py_ssize_t start,
                                 Py_ssize_t n) except -1 nogil:
    """Appends the code points that start in n units, and returns where they end."""
    cdef const Entry *found[BLOCK * MOST_PARTS]
    cdef uint32_t places[BLOCK * MOST_PARTS]
    cdef const Entry *page
    cdef const Entry *entry
    cdef unsigned char *text = tokeniser.text
    cdef unsigned char *classes = tokeniser.classes
    cdef Py_ssize_t i, count = 0, end = start + n, size = tokeniser.size
    cdef uint64_t in_word = classes[size - 1] & SJL_WORD, eight_classes
    cdef int seen = 0, rises = 0, last_rank = tokeniser.last_rank
    cdef int32_t point
    # Looking up comes first and storing second, so that no lookup waits for a store.
    while start < end:
        point = read_code_point(&document, &start)
        if point < 0:
            return NOT_DECODED
        page = <const Entry *>page_of(tokeniser.pages, point)
        entry = page + (point & 255)
        rises, last_rank = rises | (entry.first_rank - last_rank), entry.last_rank
        while True:
            found[count], places[count] = entry, <uint32_t>size
            count, size = count + 1, size + entry.length
            if not entry.next_part:
                break
            entry = page + entry.next_part
    for i in range(count):
        entry = found[i]
        in_word, seen = in_word & entry.is_mark | entry.is_word, seen | entry.first_class
        eight_classes = in_word * 0x0101010101010101ULL
        memcpy(text + places[i], entry.text, 8)
        memcpy(classes + places[i], &eight_classes, 8)
        classes[places[i]] = <unsigned char>(entry.first_class | in_word)
    tokeniser.size, tokeniser.last_rank = size, <unsigned char>last_rank
    tokeniser.is_in_order &= rises >= 0
    tokeniser.has_pairs |= seen & PAIRED != 0
    return start


cdef int normalise(Tokeniser tokeniser, const Document *document, Py_ssize_t start,
                   Py_ssize_t stop, bint stops_at_disorder) except -1 nogil:
    """Writes after the cluster that waits. Returns an Outcome."""
    cdef unsigned char spare[BLOCK]
    cdef const unsigned char *ascii
    cdef Py_ssize_t n
    tokeniser.size, tokeniser.has_pairs = tokeniser.n_waiting, tokeniser.n_waiting > 0
    tokeniser.is_ascii, tokeniser.is_in_order, tokeniser.last_rank = True, True, RANK_OF_A_LETTER
    make_room(tokeniser, stop - start)
    memset(tokeniser.classes - MARGIN, 0, MARGIN)
    if (document.storage != TWO_BYTES and document.storage != FOUR_BYTES
            and add_ascii(tokeniser, document.start + start, stop - start)):
        start = stop
    while start < stop and (tokeniser.is_in_order or not stops_at_disorder):
        n = min(<Py_ssize_t>BLOCK, stop - start)
        make_room(tokeniser, BLOCK * MOST_PARTS * 8)
        if tokeniser.size > LONGEST_PIECE:
            return TOO_LONG
        spend(&tokeniser.work, 4 * BLOCK)
        ascii = ascii_block(document, start, n, spare)
        if ascii and add_ascii(tokeniser, ascii, n):
            start += n
            continue
        tokeniser.is_ascii = False
        if document.storage == TWO_BYTES:  # a constant, so that the loop does not test it
            start = add_block(tokeniser, Document(document.start, document.length, TWO_BYTES),
                              start, n)
        else:
            start = add_block(tokeniser, document[0], start, n)
        if start == NOT_DECODED:
            return NOT_UTF8
    memset(tokeniser.classes + tokeniser.size, 0, MARGIN)
    memset(tokeniser.text + tokeniser.size, 0, SJL_TEXT_SLACK)
    return FINE


cdef int find_words(Tokeniser tokeniser) except -1 nogil:
    cdef uint32_t *spans = <uint32_t *>reserve(
        tokeniser.span_memory, (tokeniser.size + 2 + SJL_COMPRESS_SLACK) * sizeof(uint32_t))
    cdef Py_ssize_t n = simd.find_runs(tokeniser.classes, tokeniser.size, SJL_WORD, False, spans)
    if not tokeniser.is_ascii:
        n = drop_single_characters(tokeniser.text, spans, n)
    tokeniser.spans, tokeniser.n_tokens, tokeniser.class_before = spans, n, 0
    return 0


cdef Py_ssize_t find_starts(Tokeniser tokeniser) except -1 nogil:
    """Of the words, and of the clusters outside words. The end of the text follows them, twice."""
    cdef Py_ssize_t i, n, size = tokeniser.size
    cdef const unsigned char *classes = tokeniser.classes
    cdef unsigned char *flags = <unsigned char *>reserve(tokeniser.flag_memory, size + 64)
    cdef uint32_t *starts = <uint32_t *>reserve(
        tokeniser.start_memory, (size + 2 + SJL_COMPRESS_SLACK) * sizeof(uint32_t))
    for i in range(size):
        flags[i] = ((classes[i] & SJL_FIRST_BYTE != 0)
                    & (classes[i] & classes[i - 1] & SJL_WORD == 0))
    memset(flags + size, 0, 64)
    n = simd.places_of_ones(flags, size, 0, starts)
    starts[n] = starts[n + 1] = <uint32_t>size
    return n


cdef int find_words_and_pairs(Tokeniser tokeniser, bint is_last) except -1 nogil:
    cdef Py_ssize_t i, count = 0, n = find_starts(tokeniser)
    cdef const uint32_t *starts = <uint32_t *>tokeniser.start_memory.start
    cdef const unsigned char *classes = tokeniser.classes
    cdef uint32_t *spans = <uint32_t *>reserve(tokeniser.span_memory, 4 * n * sizeof(uint32_t))
    cdef uint32_t start, end
    cdef unsigned char kind, before = tokeniser.class_before
    cdef bint has_next
    if not is_last and classes[starts[n - 1]] & PAIRED:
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
        else:
            count += kind & SJL_WORD & (end - start > character_bytes(tokeniser.text[start]))
        before = kind
    tokeniser.spans, tokeniser.n_tokens = spans, count
    tokeniser.n_waiting, tokeniser.class_before = tokeniser.size - starts[n], before
    return 0


@cython.final
cdef class Tokeniser:
    """One thread's. The page makers are those of sparsejl/_text/unicode_pages.py."""

    def __init__(self, bint lowercase, make_page, make_decomposed_page):
        self.lowercase, self.pages = lowercase, Pages(make_page)
        self.orderer = Orderer(lowercase, make_decomposed_page)
        self.text_memory, self.class_memory, self.span_memory = Growing(), Growing(), Growing()
        self.flag_memory, self.start_memory = Growing(), Growing()

    cdef Py_ssize_t piece_end(self, const Document *document, Py_ssize_t start) except -1 nogil:
        """A piece needs no space to end, so it is long only where one word or cluster is."""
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
        """A text's pieces must come in order. Returns an Outcome."""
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
        if outcome == FINE and self.has_pairs:
            find_words_and_pairs(self, stop == document.length)
        elif outcome == FINE:
            find_words(self)
        return outcome
