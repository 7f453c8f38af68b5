"""The svmlight parser. It says only where a fault is; readers/svmlight.py says why."""

from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memcpy

from .decimal cimport Text, is_digit, parse_decimal, scan_digits

import numpy as np


class BadToken(Exception):
    """args are the token's line (from 0), its offset, and whether a label could stand there."""


cdef inline bint is_blank(unsigned char c) noexcept nogil:
    # 0x1A is the end-of-file mark that DOS tools leave.
    return c == c' ' or c == c'\t' or c == c'\f' or c == c'\v' or c == 0x1A


cdef inline bint ends_row(unsigned char c) noexcept nogil:
    return c == c'\n' or c == c'\r' or c == c'#'


cdef inline bint ends_token(unsigned char c) noexcept nogil:
    return is_blank(c) or ends_row(c)


cdef inline Text skip_blanks(Text p) noexcept nogil:
    while is_blank(p[0]):
        p += 1
    return p


cdef inline bint parse_id(Text *cursor, Text end, uint64_t *value) noexcept nogil:
    cdef Text start = cursor[0] + (cursor[0][0] == c'+')
    value[0] = 0
    cdef Text p = scan_digits(start, end, value)
    cursor[0] = p
    if p - start < 20:
        return p > start
    while start[0] == c'0':
        start += 1
    return p - start < 20 or (p - start == 20 and memcmp(start, b"18446744073709551615", 20) <= 0)


cdef inline bint has_colon(Text p) noexcept nogil:
    while not ends_token(p[0]) and p[0] != c':':
        p += 1
    return p[0] == c':'


cdef inline int parse_labels(Text *cursor, Text end) except -1 nogil:
    cdef double label
    while parse_decimal(cursor, end, &label) and isfinite(label):
        if cursor[0][0] != c',':
            return ends_token(cursor[0][0])
        cursor[0] += 1
    return 0


cdef inline bint parse_query(Text *cursor) noexcept nogil:
    cdef Text p = cursor[0] + 4
    p += p[0] == c'-'
    if not is_digit(p[0]):
        return False
    while is_digit(p[0]):
        p += 1
    cursor[0] = p
    return ends_token(p[0])


cpdef parse(const unsigned char[::1] text, bint one_based):
    """Parses whole lines. Returns CSR values, ids and indptr, then the labels (a line of text for
    each row), each row's line number, and the number of lines."""
    cdef Py_ssize_t size = text.shape[0]
    if size == 0 or text[size - 1] not in b"\r\n":
        raise ValueError("the text must end with a line break")
    # A value takes at least 4 bytes and a row 2. Pages that are never written cost nothing.
    value_array, id_array = np.empty(size // 4 + 1), np.empty(size // 4 + 1, np.uint64)
    indptr_array, line_array = np.empty(size // 2 + 1, np.int64), np.empty(size // 2, np.int64)
    label_array = np.empty(size, np.uint8)
    cdef double[::1] values = value_array
    cdef uint64_t[::1] ids = id_array
    cdef int64_t[::1] indptr = indptr_array, lines = line_array
    cdef unsigned char[::1] labels = label_array

    cdef Text begin = &text[0]
    cdef Text end = begin + size
    cdef Text p = begin
    cdef Text token = begin
    cdef Py_ssize_t n_values = 0, n_rows = 0, n_lines = 0, n_label_bytes = 0
    cdef bint valid = True, at_label = False
    cdef uint64_t feature, base = one_based
    cdef double value
    indptr[0] = 0
    with nogil:
        while p < end:
            while p[0] == 0xEF and p[1] == 0xBB and p[2] == 0xBF:  # joined files keep their BOMs
                p += 3
            p = token = skip_blanks(p)
            if not ends_row(p[0]):
                at_label = not has_colon(p)
                if at_label:
                    valid = parse_labels(&p, end)
                    if not valid:
                        break
                    memcpy(&labels[n_label_bytes], token, p - token)
                    n_label_bytes += p - token
                labels[n_label_bytes] = c'\n'
                n_label_bytes += 1
                at_label = False
                p = token = skip_blanks(p)
                if p[0] == c'q' and p[1] == c'i' and p[2] == c'd' and p[3] == c':':
                    valid = parse_query(&p)
                while valid:
                    p = token = skip_blanks(p)
                    if ends_row(p[0]):
                        break
                    valid = parse_id(&p, end, &feature) and p[0] == c':' and feature >= base
                    if valid:
                        p += 1
                        valid = (parse_decimal(&p, end, &value) and isfinite(value)
                                 and ends_token(p[0]))
                    if valid:
                        ids[n_values], values[n_values] = feature - base, value
                        n_values += 1
                if not valid:
                    break
                lines[n_rows] = n_lines
                n_rows += 1
                indptr[n_rows] = n_values
            while p[0] != c'\n' and p[0] != c'\r':
                p += 1
            p += 1 + (p[0] == c'\r' and p + 1 < end and p[1] == c'\n')
            n_lines += 1
    if not valid:
        raise BadToken(n_lines, token - begin, at_label)
    return (value_array[:n_values], id_array[:n_values], indptr_array[:n_rows + 1].copy(),
            label_array[:n_label_bytes].tobytes(), line_array[:n_rows].copy(), n_lines)
