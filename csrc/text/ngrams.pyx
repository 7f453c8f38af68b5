"""Cuts a text into n-grams and counts their hashes, as scikit-learn's HashingVectorizer does.

A text is taken a piece at a time, so memory grows with its distinct features, not its length.
"""

cimport cython
from libc.stdint cimport INT32_MAX, UINT64_MAX, int32_t
from libc.string cimport memcmp, memcpy, memmove

from ..runtime cimport reserve, simd, spend
from ..simd.bits cimport sjl_high_product
from ..simd.kernels cimport (
    SJL_COMPRESS_SLACK, SJL_FIRST_BYTE, SJL_NOT_SPACE, SJL_PREFETCH_FAR, SJL_TEXT_SLACK, SJL_WORD,
)
from .characters cimport piece_end
from .code_points cimport FINE, NOT_UTF8, drop_single_characters
from .documents cimport Document

from .documents import BadText

ANALYZERS = ("word", "unicode", "unicode_full", "char", "char_wb")

cdef enum:
    WORD
    UNICODE
    UNICODE_FULL
    CHAR
    CHAR_WB

cdef enum:
    MOST_JOINED = 1 << 30
    MOST_EXPECTED = 2048
    PREFETCHED_BYTES = 1024


@cython.final
cdef class StopWords:
    """An immutable set of UTF-8 words."""

    def __init__(self, list words):
        cdef uint32_t i, slot, hash, end = 0
        self.text = b"".join(words) + bytes(SJL_TEXT_SLACK)
        self.start = self.text
        self.mask = (8 << len(words).bit_length()) - 1
        self.spans = Scratch(2 * len(words) * sizeof(uint32_t))
        self.table = Scratch(2 * (<size_t>self.mask + 1) * sizeof(uint32_t))
        cdef uint32_t *spans = <uint32_t *>self.spans.start
        # A slot of the table is a pair: a word's number plus 1 (0 if empty), and its hash.
        cdef uint32_t *table = <uint32_t *>self.table.start
        for i in range(len(words)):
            spans[2 * i], end = end, end + len(words[i])
            spans[2 * i + 1] = end
            simd.hash_spans(self.start, spans + 2 * i, 1, &hash)
            slot = hash & self.mask
            while table[2 * slot]:
                slot = (slot + 1) & self.mask
            table[2 * slot], table[2 * slot + 1] = i + 1, hash

    cdef bint holds(self, const unsigned char *word, uint32_t length, uint32_t hash) noexcept nogil:
        cdef const uint32_t *table = <uint32_t *>self.table.start
        cdef const uint32_t *span
        cdef uint32_t slot = hash & self.mask
        while table[2 * slot]:
            span = <uint32_t *>self.spans.start + 2 * (table[2 * slot] - 1)
            if (table[2 * slot + 1] == hash and span[1] - span[0] == length
                    and memcmp(self.start + span[0], word, length) == 0):
                return True
            slot = (slot + 1) & self.mask
        return False


cdef inline uint32_t magnitude(uint32_t hash) noexcept nogil:
    """The absolute value of the hash, read as a signed 32-bit number."""
    cdef uint32_t negative = -(hash >> 31)
    return (hash ^ negative) - negative


cdef int count_hashes(Analyzer analyzer, const uint32_t *hashes, Py_ssize_t n) except -1 nogil:
    cdef uint32_t features[QUEUE]
    cdef int32_t signs[QUEUE]
    cdef uint64_t n_features = analyzer.n_features
    cdef Py_ssize_t i
    cdef uint32_t mask = <uint32_t>(n_features - 1)
    # A hash's feature is its magnitude modulo n_features. A power of two needs only a mask. Any
    # other remainder comes from multiplying by the reciprocal, which is faster than dividing.
    if n_features & mask:
        for i in range(n):
            features[i] = <uint32_t>sjl_high_product(analyzer.reciprocal * magnitude(hashes[i]),
                                                     n_features)
    else:
        for i in range(n):
            features[i] = magnitude(hashes[i]) & mask
    if analyzer.alternate_sign:
        for i in range(n):
            signs[i] = <int32_t>(-(hashes[i] >> 31) | 1U)
    analyzer.n_grams += n
    # Past INT32_MAX a count could overflow, and the text is refused.
    if analyzer.n_grams <= INT32_MAX and not analyzer.only_measures:
        analyzer.counter.add(features, &signs[0] if analyzer.alternate_sign else NULL, n)
    return spend(&analyzer.work, 20 * n)


cdef int flush(Analyzer analyzer) except -1 nogil:
    """Hashes and counts the queued spans."""
    cdef uint32_t hashes[QUEUE]
    cdef Py_ssize_t n = analyzer.n_queued
    if n:
        analyzer.n_queued = 0
        simd.hash_spans(<unsigned char *>analyzer.joined.start, analyzer.queue, n, hashes)
        count_hashes(analyzer, hashes, n)
        spend(&analyzer.work, n * <int64_t>(analyzer.queue[1] - analyzer.queue[0]))
    return 0


cdef inline int queue_windows(Analyzer analyzer, const uint32_t *starts, Py_ssize_t count,
                              Py_ssize_t n, uint32_t gap) except -1 nogil:
    """Queues `count` spans of n units each. A span leaves out the `gap` bytes after its last
    unit."""
    cdef Py_ssize_t i, size
    cdef uint32_t *queue
    if analyzer.only_measures:
        analyzer.n_grams += count
        return spend(&analyzer.work, 1)
    while count > 0:
        size, queue = min(count, QUEUE - analyzer.n_queued), analyzer.queue + 2 * analyzer.n_queued
        for i in range(size):
            queue[2 * i], queue[2 * i + 1] = starts[i], starts[i + n] - gap
        analyzer.n_queued += size
        starts, count = starts + size, count - size
        if analyzer.n_queued == QUEUE:
            flush(analyzer)
    return 0


cdef uint32_t *make_room(Analyzer analyzer, Py_ssize_t n_units,
                         Py_ssize_t n_bytes) except NULL nogil:
    """Makes room for that many more units and bytes. Returns the array of the units' starts, in
    which the last unit's end follows them."""
    cdef uint32_t *starts = <uint32_t *>reserve(
        analyzer.starts, (analyzer.n_units + n_units + 1) * sizeof(uint32_t))
    starts[0] = 0
    reserve(analyzer.joined, starts[analyzer.n_units] + n_bytes + SJL_TEXT_SLACK)
    return starts


cdef int count_joined(Analyzer analyzer, Py_ssize_t min_n, Py_ssize_t n_ready,
                      uint32_t gap) except -1 nogil:
    """Counts the n-grams that end in the first n_ready units, and keeps only the units that later
    n-grams need."""
    cdef uint32_t *starts = <uint32_t *>analyzer.starts.start
    cdef Py_ssize_t i, n, first, dropped = max(0, n_ready - (analyzer.max_n - 1))
    for n in range(min_n, min(analyzer.max_n, n_ready) + 1):
        first = max(0, analyzer.n_counted - (n - 1))
        queue_windows(analyzer, starts + first, n_ready - (n - 1) - first, n, gap)
    flush(analyzer)
    cdef uint32_t shift = starts[dropped]
    memmove(analyzer.joined.start, analyzer.joined.start + shift, starts[analyzer.n_units] - shift)
    analyzer.n_units, analyzer.n_counted = analyzer.n_units - dropped, n_ready - dropped
    for i in range(analyzer.n_units + 1):
        starts[i] = starts[i + dropped] - shift
    return 0


cdef Py_ssize_t find_runs(Analyzer analyzer, int bit, bint singles) except -1 nogil:
    cdef Py_ssize_t size = analyzer.normaliser.size
    reserve(analyzer.spans, (size + 2 + SJL_COMPRESS_SLACK) * sizeof(uint32_t))
    return simd.find_runs(analyzer.normaliser.classes, size, bit, singles,
                          <uint32_t *>analyzer.spans.start)


cdef int count_words(Analyzer analyzer) except -1 nogil:
    cdef Py_ssize_t n = find_runs(analyzer, SJL_WORD, False)
    cdef uint32_t *spans = <uint32_t *>analyzer.spans.start
    if not analyzer.normaliser.is_ascii:  # a word has at least two characters, not two bytes
        n = drop_single_characters(analyzer.normaliser.text, spans, n, 4)
    return count_tokens(analyzer, analyzer.normaliser.text, spans, n)


cdef int count_tokens(Analyzer analyzer, const unsigned char *text, uint32_t *spans,
                      Py_ssize_t n) except -1 nogil:
    """Counts n tokens and their n-grams. `spans` gives each token's start and end, and the stop
    words are removed from it."""
    cdef Py_ssize_t i, size, done = 0, kept = 0
    cdef uint32_t hashes[QUEUE]
    cdef uint32_t start, length, n_hashes
    while done < n and (analyzer.min_n == 1 or analyzer.stop_words is not None):
        size = n_hashes = min(<Py_ssize_t>QUEUE, n - done)
        simd.hash_spans(text, spans + 2 * done, size, hashes)
        if analyzer.stop_words is not None:
            n_hashes = 0
            for i in range(done, done + size):
                start, length = spans[2 * i], spans[2 * i + 1] - spans[2 * i]
                if not analyzer.stop_words.holds(text + start, length, hashes[i - done]):
                    spans[2 * kept], spans[2 * kept + 1] = start, start + length
                    hashes[n_hashes] = hashes[i - done]
                    kept, n_hashes = kept + 1, n_hashes + 1
        if analyzer.min_n == 1:
            count_hashes(analyzer, hashes, n_hashes)
        done += size
    if analyzer.max_n > 1:
        join_tokens(analyzer, text, spans, n if analyzer.stop_words is None else kept)
        count_joined(analyzer, max(2, analyzer.min_n), analyzer.n_units, 1)
    return 0


cdef int join_tokens(Analyzer analyzer, const unsigned char *text, const uint32_t *spans,
                     Py_ssize_t n) except -1 nogil:
    """Appends n tokens to `joined` as units, each followed by a space."""
    cdef Py_ssize_t i, n_bytes = n
    for i in range(n):
        n_bytes += spans[2 * i + 1] - spans[2 * i]
    cdef uint32_t *starts = make_room(analyzer, n, n_bytes) + analyzer.n_units
    cdef char *joined = analyzer.joined.start
    cdef uint32_t length, end = starts[0]
    for i in range(n):
        length = spans[2 * i + 1] - spans[2 * i]
        memcpy(joined + end, text + spans[2 * i], SJL_TEXT_SLACK)  # a fixed size is one instruction
        if length > SJL_TEXT_SLACK:
            memcpy(joined + end, text + spans[2 * i], length)
        joined[end + length] = c' '
        starts[i + 1] = end = end + length + 1
    analyzer.n_units += n
    return 0


cdef int count_characters(Analyzer analyzer, bint is_last) except -1 nogil:
    """Counts a piece's character n-grams. A single white space character stays as it is, and a run
    of several becomes one space."""
    cdef const unsigned char *text = analyzer.normaliser.text
    cdef const unsigned char *classes = analyzer.normaliser.classes
    cdef Py_ssize_t i, size = analyzer.normaliser.size, n = analyzer.n_units
    cdef uint32_t *starts = make_room(analyzer, size, size)
    cdef unsigned char *joined = <unsigned char *>analyzer.joined.start
    cdef uint32_t end = starts[n]
    cdef bint after_space = analyzer.ends_in_space, in_run = False
    for i in range(size):
        if classes[i] & SJL_FIRST_BYTE:
            in_run = after_space and not classes[i] & SJL_NOT_SPACE
            after_space = not classes[i] & SJL_NOT_SPACE
            if in_run:
                joined[starts[n - 1]], end = c' ', starts[n - 1] + 1
            else:
                starts[n], n = end, n + 1
        if not in_run:
            joined[end], end = text[i], end + 1
    starts[n], analyzer.n_units, analyzer.ends_in_space = end, n, after_space
    # White space at the end is held back, since the next piece may turn it into a run.
    return count_joined(analyzer, analyzer.min_n, n - (after_space and not is_last), 0)


cdef int count_within_words(Analyzer analyzer) except -1 nogil:
    """Counts the character n-grams within each word, padded with a space on either side. A padded
    word that is shorter than n counts once, whole."""
    cdef const unsigned char *text = analyzer.normaliser.text
    cdef const unsigned char *classes = analyzer.normaliser.classes
    cdef Py_ssize_t word, i, n, length, size = analyzer.normaliser.size
    cdef Py_ssize_t n_words = find_runs(analyzer, SJL_NOT_SPACE, True)
    cdef const uint32_t *spans = <uint32_t *>analyzer.spans.start
    cdef uint32_t *starts = make_room(analyzer, size + 2, size + 2 * n_words)
    cdef unsigned char *joined = <unsigned char *>analyzer.joined.start
    cdef uint32_t end = 0
    for word in range(n_words):
        joined[end], starts[0], length, end = c' ', end, 1, end + 1
        for i in range(spans[2 * word], spans[2 * word + 1]):
            joined[end], starts[length] = text[i], end
            length, end = length + (classes[i] & SJL_FIRST_BYTE != 0), end + 1
        joined[end], starts[length], starts[length + 1] = c' ', end, end + 1
        length, end = length + 1, end + 1
        for n in range(min(analyzer.min_n, length), min(analyzer.max_n, length) + 1):
            queue_windows(analyzer, starts, length - n + 1, n, 0)
    return flush(analyzer)


cdef int refuse(Py_ssize_t number, const char *reason) except -1 with gil:
    raise BadText(number, reason.decode())


cdef int check(int outcome, Py_ssize_t number) except -1 nogil:
    if outcome == NOT_UTF8:
        refuse(number, b"utf-8")
    elif outcome != FINE:
        refuse(number, b"length")
    return 0


cdef Py_ssize_t count_piece(Analyzer analyzer, const Document *document, Py_ssize_t start,
                            Py_ssize_t number) except -1 nogil:
    """Counts the n-grams of the piece that begins at `start`, and returns where the piece ends."""
    cdef Py_ssize_t stop
    if analyzer.kind in (UNICODE, UNICODE_FULL):
        stop = analyzer.tokeniser.piece_end(document, start)
        check(analyzer.tokeniser.tokenise(document, start, stop), number)
        if analyzer.tokeniser.has_pairs:  # pairs make far more tokens than the length suggested
            analyzer.counter.expect(min(analyzer.tokeniser.n_tokens, <Py_ssize_t>MOST_EXPECTED))
        count_tokens(analyzer, analyzer.tokeniser.text, analyzer.tokeniser.spans,
                     analyzer.tokeniser.n_tokens)
        return stop
    stop = piece_end(document, start)
    check(analyzer.normaliser.normalise(document, start, stop), number)
    if analyzer.kind == WORD:
        count_words(analyzer)
    elif analyzer.normaliser.has_surrogate:
        refuse(number, b"surrogate")
    elif analyzer.kind == CHAR:
        count_characters(analyzer, stop == document.length)
    else:
        count_within_words(analyzer)
    return stop


cdef int count_pieces(Analyzer analyzer, const Document *document, Py_ssize_t number,
                      bint only_measures) except -1 nogil:
    cdef Py_ssize_t stop, start = 0
    analyzer.n_units = analyzer.n_counted = analyzer.n_queued = analyzer.n_grams = 0
    analyzer.ends_in_space, analyzer.only_measures = False, only_measures
    while start < document.length:
        stop = count_piece(analyzer, document, start, number)
        if analyzer.n_grams > INT32_MAX or analyzer.n_units and (
                (<uint32_t *>analyzer.starts.start)[analyzer.n_units] > MOST_JOINED):
            refuse(number, b"length")
        spend(&analyzer.work, stop - start)
        start = stop
    return 0


@cython.final
cdef class Analyzer:
    """Counts the features of one text at a time into `counter`. Each thread needs its own.

    `reader` is a Tokeniser for "unicode" and "unicode_full", and a Normaliser for the other kinds.
    """

    def __init__(self, reader not None, str kind, Py_ssize_t min_n, Py_ssize_t max_n,
                 StopWords stop_words, uint64_t n_features, bint alternate_sign):
        self.kind, self.stop_words = ANALYZERS.index(kind), stop_words
        if self.kind in (UNICODE, UNICODE_FULL):
            self.tokeniser = reader
        else:
            self.normaliser = reader
        self.min_n, self.max_n, self.alternate_sign = min_n, max_n, alternate_sign
        self.n_features, self.reciprocal = n_features, UINT64_MAX // n_features + 1
        self.counter = Counter()
        self.spans, self.joined, self.starts = Growing(), Growing(), Growing()

    cdef int count_text(self, Documents documents, Py_ssize_t number) except -1 nogil:
        cdef const Document *document = documents.items + number
        cdef Py_ssize_t start, n_lengths = self.max_n - self.min_n + 1
        self.counter.drain()
        if number + 1 < documents.count:  # texts lie scattered, where the CPU would not foresee
            for start in range(min(document[1].length, <Py_ssize_t>PREFETCHED_BYTES) // 64 + 1):
                SJL_PREFETCH_FAR(document[1].start + 64 * start)
        # A text that may have too many n-grams is measured first, which takes a moment where
        # hashing them would take minutes. A character gives up to two tokens.
        if 2 * <int64_t>document.length * n_lengths > INT32_MAX:
            count_pieces(self, document, number, True)
        # A fair guess at the number of features saves growing the table step by step.
        self.counter.expect(min(document.length // (2 if self.kind >= CHAR else 8),
                                <Py_ssize_t>MOST_EXPECTED) * min(n_lengths, 4))
        return count_pieces(self, document, number, False)
