"""Columns that two polynomials define (docs/reference/format.md)."""

cimport cython
from libc.stdlib cimport calloc, free

from ..runtime cimport simd
from .source cimport get_code, set_code

import numpy as np


@cython.final
cdef class Polynomial:
    def __init__(self, coefficients, uint64_t fold, uint64_t words):
        self.coefficients = np.array(coefficients, dtype=np.uint64)
        self.spec.coefficients = &self.coefficients[0]
        self.spec.independence = self.coefficients.shape[0]
        self.spec.fold, self.spec.words = fold, words

    def words(self, const uint64_t[::1] ids, uint64_t first, Py_ssize_t count):
        """Words first to first + count - 1 of each feature."""
        result = np.empty((ids.shape[0], count), dtype=np.uint64)
        cdef uint64_t[:, ::1] out = result
        if result.size:
            with nogil:
                simd.hash_words(&self.spec, &ids[0], ids.shape[0], first, count, &out[0, 0])
        return result


cdef class HashedColumns(Columns):
    """Entry q lies in row base[q] + digit q. With `distinct`, Floyd's rule settles repeats."""

    def __init__(self, Py_ssize_t k, Polynomial row not None, Polynomial sign not None,
                 const uint32_t[::1] radix, const uint32_t[::1] base, Py_ssize_t digits_per_word,
                 bint one_sign, bint distinct):
        self.set_shape(k, radix.shape[0])
        self.row, self.sign, self.radix, self.base = row, sign, radix, base
        self.distinct = distinct
        self.may_repeat = not distinct and base[self.s - 1] == base[0]  # no blocks
        self.cost = (row.spec.words + sign.spec.words) * row.spec.independence // 2 + 2 * self.s
        self.spec.row, self.spec.sign = row.spec, sign.spec
        self.spec.radix, self.spec.base = &radix[0], &base[0]
        self.spec.k, self.spec.s = k, self.s
        self.spec.digits_per_word, self.spec.one_sign = digits_per_word, one_sign
        self.spec.code_bytes, self.spec.column_bytes = 4 if self.wide else 2, self.column_bytes

    cdef int fill(self, const uint64_t *ids, Py_ssize_t n, char *codes) except -1 nogil:
        simd.hash_columns(&self.spec, ids, n, codes)
        if self.distinct:
            self.move_repeated_rows(n, codes)
        return 0

    cdef int move_repeated_rows(self, Py_ssize_t n, char *codes) except -1 nogil:
        # The rows in use are an open-addressed set. Its keys carry the column's number, so it is
        # never cleared, and its size follows s, not k.
        cdef uint64_t size = 256, mask, key, place
        cdef Py_ssize_t i, q, attempt, k = self.k, s = self.s
        cdef uint32_t code, row, sign_part
        cdef char *column
        while size < <uint64_t>(8 * s):
            size *= 2
        mask = size - 1
        cdef uint64_t *used = <uint64_t *>calloc(size, sizeof(uint64_t))
        if used == NULL:
            with gil:
                raise MemoryError
        for i in range(n):
            column = codes + i * self.column_bytes
            for q in range(s):
                code = get_code(column, q, self.wide)
                sign_part = <uint32_t>(k * (code >= k))
                row = code - sign_part
                for attempt in range(2):
                    key, place = <uint64_t>(i + 1) << 32 | row, row & mask
                    while used[place] >> 32 == key >> 32 and used[place] != key:
                        place = (place + 1) & mask
                    if used[place] != key:
                        break
                    row = <uint32_t>(k - s + q)
                    set_code(column, q, self.wide, row + sign_part)
                used[place] = key
        free(used)
        return 0
