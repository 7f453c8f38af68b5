"""Feature ids -> columns. A column is s codes; a code is a row, plus k for a negative entry."""

from libc.stdint cimport int8_t, int32_t

from ..runtime cimport Scratch, spend

import numpy as np

cdef class Columns:
    """All that the apply kernels know of a matrix. Immutable, so threads share it."""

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
