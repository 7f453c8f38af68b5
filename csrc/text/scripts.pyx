"""Estimates by sampling how much of a batch is in scripts that have no spaces between words."""

from libc.stdint cimport int32_t, uint32_t, uint64_t

from .code_points cimport read_code_point
from .documents cimport ASCII, ONE_BYTE, UTF8, Document, Documents

cdef enum:
    FEWEST_SAMPLED = 64
    MOST_SAMPLED = 2048


cdef bint is_unspaced(int32_t point) noexcept nogil:
    """Goes by the code point's Unicode block, which is near enough for an estimate."""
    return point >= 0xE00 and (
        point < 0xF00 or 0x1000 <= point < 0x10A0  # Thai, Lao; Myanmar
        or 0x1780 <= point < 0x1800 or 0x1950 <= point < 0x1AB0  # Khmer; the Tai scripts
        or 0x1100 <= point < 0x1200 or 0xAC00 <= point < 0xD800  # Hangul
        or 0x3040 <= point < 0xA4D0 or 0xFF66 <= point < 0xFFDD  # kana, Han, Yi
        or 0xF900 <= point < 0xFB00 or 0x20000 <= point < 0x40000)  # more Han


cdef inline Py_ssize_t character_start(const Document *text, Py_ssize_t place) noexcept nogil:
    cdef Py_ssize_t first = max(0, place - 3)
    while text.storage == UTF8 and place > first and text.start[place] & 0xC0 == 0x80:
        place -= 1
    return place


def unspaced_bytes(Documents documents not None):
    """The bytes are those of UTF-8, however the texts are stored."""
    cdef double n_bytes = 0
    cdef Py_ssize_t i, at, place = 0, total = documents.total_length
    cdef Py_ssize_t step = max(1, total // min(FEWEST_SAMPLED + total // 256, MOST_SAMPLED))
    cdef uint64_t random = 1  # for random steps, since even ones could match a period of the text
    cdef const Document *text
    cdef int32_t point
    for i in range(documents.count):
        text = documents.items + i
        if text.storage == ASCII or text.storage == ONE_BYTE:
            continue
        while place < text.length:
            at = character_start(text, place)
            point = read_code_point(text, &at)
            if is_unspaced(point):
                n_bytes += step * (1 if text.storage == UTF8 else 3 + (point >= 0x10000))
            random = random * 6364136223846793005ULL + 1442695040888963407ULL
            place += 1 + <Py_ssize_t>((random >> 32) * <uint32_t>(2 * step - 1) >> 32)
        place -= text.length
    return n_bytes
