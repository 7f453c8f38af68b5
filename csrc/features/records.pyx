"""A batch of records, as the fields that give their entries.

An entry is the hash of a feature's name, with a weight. A null is an entry of weight 0, so the room
that a row needs is known before its values are read.
"""

cimport cython


cdef class Field:
    """The source of some entries of each row. It is immutable once made, so threads share it."""

    cdef int fill(self, const Block *block, Names names) except -1 nogil:
        """Adds its entries to the block's rows. `names` is for its own use."""
        return 0


cdef void deal(const Block *block, const int64_t *ends, const uint32_t *hashes,
               const double *weights) noexcept nogil:
    """Moves a field's entries for the block to their rows, but for those of weight 0."""
    cdef int64_t *cursors = block.cursors
    cdef uint32_t *row_hashes = block.hashes
    cdef double *row_weights = block.weights
    cdef Py_ssize_t row, i = 0
    cdef int64_t at
    if ends == NULL:
        for row in range(block.n_rows):
            at = cursors[row]
            row_hashes[at], row_weights[at] = hashes[row], weights[row]
            cursors[row] = at + (weights[row] != 0)
        return
    ends += block.first
    for row in range(block.n_rows):
        at = cursors[row]
        for i in range(ends[row] - ends[0], ends[row + 1] - ends[0]):
            row_hashes[at], row_weights[at] = hashes[i], weights[i]
            at += weights[i] != 0
        cursors[row] = at


@cython.final
cdef class Records:
    """The first `count` rows of some fields. Threads share it."""

    def __cinit__(self, tuple fields, Py_ssize_t count):
        cdef Field field
        cdef Py_ssize_t i, number, n_plain = 0
        self.owners, self.n_fields, self.count = fields, len(fields), count
        self.memory = Scratch((count + 1) * sizeof(int64_t) + self.n_fields * sizeof(void *))
        self.ends = <int64_t *>self.memory.start
        self.fields = <void **>(self.ends + count + 1)
        for number, field in enumerate(fields):
            if field is None or not 0 <= count <= field.n_rows:
                raise ValueError("a field has too few rows")
            self.fields[number] = <void *>field
            n_plain += field.ends == NULL
            for i in range(count + 1 if field.ends else 0):
                self.ends[i] += field.ends[i] - field.ends[0]
        for i in range(count + 1):
            self.ends[i] += i * n_plain
        self.n_entries = self.ends[count]

    def cuts(self, double per_entry, double per_row, double per_task):
        """Returns the row numbers that cut the batch into tasks of about equal work."""
        cdef Py_ssize_t i, start = 0
        result = [0]
        for i in range(1, self.count + 1):
            if i == self.count or (
                    (self.ends[i] - self.ends[start]) * per_entry + (i - start) * per_row
                    >= per_task):
                result.append(i)
                start = i
        return result
