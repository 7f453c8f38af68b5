# Feature ids -> columns. A column is s codes; a code is a row, plus k for a negative entry.

cdef inline uint32_t get_code(const char *column, Py_ssize_t q, bint wide) noexcept nogil:
    return (<const uint32_t *>column)[q] if wide else (<const uint16_t *>column)[q]


cdef inline void set_code(char *column, Py_ssize_t q, bint wide, uint32_t code) noexcept nogil:
    if wide:
        (<uint32_t *>column)[q] = code
    else:
        (<uint16_t *>column)[q] = <uint16_t>code


@cython.final
cdef class Polynomial:
    cdef sjl_polynomial spec
    cdef const uint64_t[::1] coefficients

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


cdef class Columns:
    """All that the apply kernels know of a matrix. Immutable, so threads share it."""

    cdef readonly Py_ssize_t k, s, column_bytes
    cdef readonly Py_ssize_t cost  # of making one column, in rough nanoseconds
    cdef readonly Py_ssize_t batch  # columns to make at a time
    cdef readonly bint wide  # codes have 32 bits, not 16
    cdef bint may_repeat  # a column can hold one code twice

    cdef void set_shape(self, Py_ssize_t k, Py_ssize_t s) noexcept:
        self.k, self.s, self.wide = k, s, 2 * k > 1 << 16
        self.column_bytes = (s * (4 if self.wide else 2) + 7) // 8 * 8
        self.batch = max(32, min(512, (1 << 15) // s))

    cdef int fill(self, const uint64_t *ids, Py_ssize_t n, char *codes) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int fill_range(self, uint64_t first, Py_ssize_t n, char *codes,
                        int64_t *work) except -1 nogil:
        cdef uint64_t ids[512]
        cdef Py_ssize_t done = 0, size, i
        while done < n:
            size = min(self.batch, n - done)
            for i in range(size):
                ids[i] = first + done + i
            self.fill(ids, size, codes + done * self.column_bytes)
            spend(work, size * self.cost)
            done += size
        return 0

    def entries(self, const uint64_t[::1] ids):
        """The rows (int32) and signs (int8) of the given columns, each of shape (len(ids), s)."""
        row_array = np.empty((ids.shape[0], self.s), dtype=np.int32)
        sign_array = np.empty((ids.shape[0], self.s), dtype=np.int8)
        cdef int32_t[:, ::1] rows = row_array
        cdef int8_t[:, ::1] signs = sign_array
        cdef Scratch codes = Scratch(min(self.batch, ids.shape[0]) * self.column_bytes)
        cdef Py_ssize_t done = 0, size, i, q, code, negative
        cdef int64_t work = 0
        with nogil:
            while done < ids.shape[0]:
                size = min(self.batch, ids.shape[0] - done)
                self.fill(&ids[done], size, codes.start)
                for i in range(size):
                    for q in range(self.s):
                        code = get_code(codes.start + i * self.column_bytes, q, self.wide)
                        negative = code >= self.k
                        rows[done + i, q] = <int32_t>(code - negative * self.k)
                        signs[done + i, q] = <int8_t>(1 - 2 * negative)
                spend(&work, size * self.cost)
                done += size
        return row_array, sign_array


@cython.final
cdef class HashedColumns(Columns):
    """Entry q lies in row base[q] + digit q. With `distinct`, Floyd's rule settles repeats."""

    cdef sjl_hash spec
    cdef Polynomial row, sign
    cdef const uint32_t[::1] radix, base
    cdef bint distinct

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


@cython.final
cdef class StoredColumns(Columns):
    """Given columns for some features, and those of `others` for the rest."""

    cdef Columns others
    cdef const uint64_t[::1] features  # sorted
    cdef Scratch codes

    def __init__(self, Columns others not None, const uint64_t[::1] features,
                 const uint32_t[::1] base, const uint32_t[:, ::1] digits,
                 const int8_t[:, ::1] signs):
        """Entry q of column features[j] lies in row base[q] + digits[q, j]."""
        cdef Py_ssize_t j, q
        cdef int64_t work = 0
        self.set_shape(others.k, others.s)
        self.others, self.features, self.cost = others, features, 100 + self.s
        self.codes = Scratch(features.shape[0] * self.column_bytes)
        for j in range(features.shape[0]):
            for q in range(self.s):
                set_code(self.codes.start + j * self.column_bytes, q, self.wide,
                         <uint32_t>(base[q] + digits[q, j] + self.k * (signs[q, j] < 0)))
            spend(&work, 5 * self.s)

    cdef int fill(self, const uint64_t *ids, Py_ssize_t n, char *codes) except -1 nogil:
        cdef Py_ssize_t i, low, span, unseen = 0, size = self.column_bytes
        for i in range(n):
            low, span = 0, self.features.shape[0]
            while span > 1:
                low += (span // 2) * (self.features[low + span // 2] <= ids[i])
                span -= span // 2
            if span and self.features[low] == ids[i]:
                self.others.fill(ids + i - unseen, unseen, codes + (i - unseen) * size)
                memcpy(codes + i * size, self.codes.start + low * size, size)
                unseen = 0
            else:
                unseen += 1
        return self.others.fill(ids + n - unseen, unseen, codes + (n - unseen) * size)
