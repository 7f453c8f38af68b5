"""Fields whose values are read where they lie, in Arrow's buffers or NumPy's arrays.

Every offset and index is checked as it is used, since an Arrow array may be corrupt.
"""

cimport cython
from libc.math cimport fabs, floor, isinf
from libc.stdint cimport (
    int8_t, int16_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t,
)
from libc.string cimport memcpy, memset

from ..runtime cimport reserve, simd
from ..simd.bits cimport sjl_lowest_bit
from ..simd.kernels cimport SJL_COMPRESS_SLACK, SJL_PREFETCH, sjl_labels
from .names cimport (
    LONGEST_PART, QUEUE, SHORT, Names, append, append_integer, finish, may_respell, respell,
)
from .records cimport Block, deal

from .names import BadValue

cdef enum:
    NULL_VALUE = -1
    CORRUPT = -2
    LONGEST_INLINE = 12
    AHEAD = 1024  # bytes; a table has too many columns for the CPU to foresee what is read next

ctypedef fused offset_t:
    int32_t
    int64_t

cdef struct Text:
    const char *start
    int64_t length, n_readable  # the second counts the bytes that follow it in its buffer too


@cython.final
cdef class Values:
    """A flat array of numbers or of texts.

    With no `buffers`, `array` holds integers, float32 or float64. Otherwise it holds the offsets of
    texts, or if it has two dimensions, their contiguous views as four int32s each. `validity` is a bitmap that
    is read from `first_bit` on. With `picks`, value i is the stored value number picks[i].
    """

    def __cinit__(self, array, validity=None, Py_ssize_t first_bit=0, tuple buffers=None,
                  Values picks=None):
        cdef View view = View(array)
        if array.shape[1:] != () and (buffers is None or array.shape[1:] != (4,)):
            raise ValueError("values must have one dimension")
        cdef Layout layout = NUMBERS if buffers is None else VIEWS if array.ndim == 2 else OFFSETS
        self.owners, self.memory = [view, picks], Scratch((len(buffers or ()) + 1) * sizeof(Buffer))
        cdef Buffer *found = <Buffer *>self.memory.start
        self.stored = Array(layout, view.start, view.length - (layout == OFFSETS), view.stride,
                            view.itemsize, view.is_float, view.is_signed, NULL, first_bit,
                            len(buffers or ()), found)
        self.length = self.stored.length
        if picks is not None:
            self.picks, self.length = picks.stored, picks.length
        for number, buffer in enumerate(buffers or ()):
            self.owners.append(view := View(buffer))
            found[number] = Buffer(view.start, view.length)
        if validity is not None:
            self.owners.append(view := View(validity))
            self.stored.validity = view.start
            if 8 * view.length < first_bit + self.stored.length:
                raise ValueError("the Arrow array is corrupt: its bitmap of nulls is too short")


cdef inline bint is_null(const Array *array, Py_ssize_t i) noexcept nogil:
    i += array.first_bit
    return array.validity != NULL and not array.validity[i >> 3] >> (i & 7) & 1


cdef inline int64_t integer_at(const Array *array, Py_ssize_t i) noexcept nogil:
    """A uint64 keeps its bits."""
    cdef const char *place = array.start + i * array.stride
    if array.itemsize == 4:
        return (<const int32_t *>place)[0] if array.is_signed else <int64_t>(<uint32_t *>place)[0]
    if array.itemsize == 8:
        return (<const int64_t *>place)[0]
    if array.itemsize == 2:
        return (<const int16_t *>place)[0] if array.is_signed else <int64_t>(<uint16_t *>place)[0]
    return (<const int8_t *>place)[0] if array.is_signed else <int64_t>(<uint8_t *>place)[0]


cdef inline double number_at(const Array *array, Py_ssize_t i) noexcept nogil:
    cdef const char *place = array.start + i * array.stride
    if array.is_float:
        return (<const double *>place)[0] if array.itemsize == 8 else (<const float *>place)[0]
    cdef int64_t integer = integer_at(array, i)
    return <double>integer if array.is_signed else <double><uint64_t>integer


cdef inline int64_t stored_at(const Array *stored, const Array *picks, int64_t i) noexcept nogil:
    """Returns the number of the stored value that is value i, or NULL_VALUE, or CORRUPT."""
    if picks.start != NULL:
        if is_null(picks, i):
            return NULL_VALUE
        i = integer_at(picks, i)
        if not 0 <= i < stored.length:
            return CORRUPT
    return NULL_VALUE if is_null(stored, i) else i


cdef inline Text text_at(const Array *array, int64_t i) noexcept nogil:
    """The length is CORRUPT if the text does not lie in its buffer."""
    cdef const int32_t *view
    cdef int64_t start, length, number = 0
    if array.layout == OFFSETS:
        start = integer_at(array, i)
        length = <int64_t>(<uint64_t>integer_at(array, i + 1) - <uint64_t>start)
    else:  # a length, and then either the text, or its first bytes, a buffer and a start
        view = <const int32_t *>(array.start + i * array.stride)
        if 0 <= view[0] <= LONGEST_INLINE:
            return Text(<const char *>(view + 1), view[0], SHORT if i + 1 < array.length else 0)
        length, number, start = view[0], view[2], view[3]
    if not (0 <= number < array.n_buffers and start >= 0
            and 0 <= length <= array.buffers[number].length - start):
        return Text(NULL, CORRUPT, 0)
    return Text(array.buffers[number].start + start, length, array.buffers[number].length - start)


cdef int refuse(ColumnField field, int64_t entry, const char *cause,
                double value) except -1 with gil:
    cdef Py_ssize_t row = entry
    if field.ends:
        row = 0
        while field.ends[row + 1] <= entry:
            row += 1
    raise BadValue(row, field.name, cause.decode(), value)


cdef inline double weight_of(ColumnField field, int64_t entry) except? -1 nogil:
    cdef const Array *stored = &field.weights.stored
    cdef int64_t at = stored_at(stored, &field.weights.picks, entry)
    if at == CORRUPT:
        refuse(field, entry, b"corrupt", 0)
    cdef double weight = 0 if at == NULL_VALUE else number_at(stored, at)
    if isinf(weight):
        refuse(field, entry, b"infinite", weight)
    return weight if weight == weight else 0


cdef inline int append_label(ColumnField field, Names names, int64_t entry) except -1 nogil:
    """Spells an entry's label, and returns whether it has one."""
    cdef const Array *stored = &field.labels.stored
    cdef int64_t integer, at = stored_at(stored, &field.labels.picks, entry)
    cdef Text text
    cdef double number
    if at < 0:
        return 0 if at == NULL_VALUE else refuse(field, entry, b"corrupt", 0)
    if stored.layout != NUMBERS:
        text = text_at(stored, at)
        if not 0 < text.length <= LONGEST_PART:
            return text.length and refuse(field, entry, <const char *>b"corrupt" if text.length < 0
                                          else <const char *>b"length", 0)
        append(names, text.start, text.length)
        if field.respells and may_respell(text.start, text.length):
            respell(names, text.length)
    elif stored.is_float:
        number = number_at(stored, at)
        if number != number:
            return 0
        # From these sizes on, one float stands for several integers.
        if number != floor(number) or fabs(number) >= 1LL << (53 if stored.itemsize == 8 else 24):
            refuse(field, entry, b"float", number)
        append_integer(names, <uint64_t>fabs(number), number < 0)
    else:
        integer = integer_at(stored, at)
        if integer < 0 and stored.is_signed:
            append_integer(names, -<uint64_t>integer, True)
        else:
            append_integer(names, integer, False)
    return 1


cdef inline void put_label(sjl_labels *labels, Py_ssize_t i, Text text) noexcept nogil:
    """A label that cannot be copied as one whole vector counts as long."""
    if <uint64_t>text.length <= SHORT and text.n_readable >= SHORT:
        memcpy(labels.heads + SHORT * i, text.start, SHORT)
        labels.lengths[i] = <int32_t>text.length
    else:
        labels.lengths[i] = SHORT + 1 if text.length else 0


cdef void copy_by_offsets(const offset_t *offsets, Buffer data, Py_ssize_t n,
                          sjl_labels *labels) noexcept nogil:
    cdef Py_ssize_t i
    cdef uint64_t start
    for i in range(n):
        start = min(<uint64_t>offsets[i], <uint64_t>data.length)
        SJL_PREFETCH(data.start + start + AHEAD)
        SJL_PREFETCH(<const char *>(offsets + i) + AHEAD)
        put_label(labels, i, Text(data.start + start, <uint64_t>offsets[i + 1] - start,
                                  data.length - start))


cdef void copy_labels(Values values, int64_t start, Py_ssize_t n,
                      sjl_labels *labels) noexcept nogil:
    """Copies n texts. A null gets the length 0, and a corrupt one counts as long."""
    cdef Array stored = values.stored, picks = values.picks
    cdef const char *first = stored.start + start * stored.stride
    cdef Py_ssize_t i
    cdef int64_t at, first_bit = stored.first_bit + start
    if picks.start != NULL or (stored.layout == OFFSETS and not (
            stored.is_signed and stored.n_buffers and stored.stride == stored.itemsize >= 4)):
        for i in range(n):
            at = stored_at(&stored, &picks, start + i)
            put_label(labels, i, text_at(&stored, at) if at >= 0 else Text(NULL, at == CORRUPT, 0))
        return
    if stored.layout == VIEWS:
        for i in range(n):
            SJL_PREFETCH(first + i * stored.stride + AHEAD)
            put_label(labels, i, text_at(&stored, start + i))
    elif stored.itemsize == 4:
        copy_by_offsets(<const int32_t *>first, stored.buffers[0], n, labels)
    else:
        copy_by_offsets(<const int64_t *>first, stored.buffers[0], n, labels)
    cdef uint64_t nulls
    for at in range(0, n if stored.validity else 0, 56):
        nulls = 0
        start = first_bit + at
        for i in range((start % 8 + min(n - at, 56) + 7) // 8):
            nulls |= <uint64_t><uint8_t>~stored.validity[start // 8 + i] << 8 * i
        nulls = nulls >> start % 8 & (1ULL << min(n - at, 56)) - 1
        while nulls:
            labels.lengths[at + sjl_lowest_bit(nulls)] = 0
            nulls &= nulls - 1


cdef int add_texts(ColumnField field, Names names, int64_t start, Py_ssize_t n) except -1 nogil:
    """Adds up to QUEUE entries of weight 1, to an empty queue. Short texts are hashed side by side,
    and the few that are left are spelled one by one."""
    cdef sjl_labels labels
    cdef uint32_t hashes[QUEUE]
    cdef uint32_t left[QUEUE + SJL_COMPRESS_SLACK]
    cdef Py_ssize_t i, n_left, first = names.n_hashed
    copy_labels(field.labels, start, n, &labels)
    memset(labels.lengths + n, 0, (-n & 15) * sizeof(int32_t))
    n_left = simd.hash_labels(<const unsigned char *>field.prefix_start, field.prefix_length,
                              &labels, n, field.respells, hashes, left)
    for i in range(n_left):
        append(names, field.prefix_start, field.prefix_length)
        labels.lengths[left[i]] = append_label(field, names, start + left[i])
        finish(names, 0)
    names.flush()
    cdef uint32_t *all_hashes = <uint32_t *>names.hashes.start + first
    cdef double *weights = <double *>names.weights.start + first
    for i in range(n_left):
        hashes[left[i]] = all_hashes[i]
    for i in range(n):
        all_hashes[i], weights[i] = hashes[i], labels.lengths[i] != 0
    names.n_hashed = first + n
    return names.flush()


cdef int add_labels(ColumnField field, Names names, int64_t start, int64_t stop) except -1 nogil:
    cdef int64_t entry = start
    cdef double *weights
    if field.labels.stored.layout == NUMBERS:
        for entry in range(start, stop):
            append(names, field.prefix_start, field.prefix_length)
            finish(names, append_label(field, names, entry))
        names.flush()
    else:
        while entry < stop:
            add_texts(field, names, entry, min(stop - entry, <int64_t>QUEUE))
            entry += QUEUE
    if field.weights is not None:
        weights = <double *>names.weights.start
        for entry in range(start, stop):
            weights[entry - start] *= weight_of(field, entry)
    return 0


cdef int add_weights(ColumnField field, Names names, int64_t start, int64_t stop) except -1 nogil:
    """All these entries have one name."""
    append(names, field.prefix_start, field.prefix_length)
    finish(names, 0)
    names.flush()
    cdef uint32_t *hashes = <uint32_t *>reserve(names.hashes, (stop - start + 1) * sizeof(uint32_t))
    cdef double *weights = <double *>reserve(names.weights, (stop - start + 1) * sizeof(double))
    cdef uint32_t hash = hashes[0]
    cdef int64_t entry
    for entry in range(start, stop):
        hashes[entry - start], weights[entry - start] = hash, weight_of(field, entry)
    return 0


@cython.final
cdef class ColumnField(Field):
    """Entries that are named by `prefix` and then a label, if there are `labels`.

    Without `weights`, each weighs 1. `ends` is a contiguous int64 array, or None for an entry a
    row. With `respells`, texts are read as named categories. `name` is for messages.
    """

    def __init__(self, name, bytes prefix not None, ends, Values labels, Values weights,
                 bint respells):
        cdef Py_ssize_t i, n_entries = (weights if labels is None else labels).length
        cdef bint is_sound = weights is None or weights.length == n_entries
        self.name, self.labels, self.weights, self.respells = name, labels, weights, respells
        self.prefix, self.prefix_length = prefix + bytes(4), len(prefix)
        self.prefix_start = self.prefix
        if ends is not None:
            self.row_ends = View(ends)
            self.ends = <const int64_t *>self.row_ends.start
            is_sound &= self.ends[0] == 0 and self.ends[len(ends) - 1] == n_entries
            for i in range(1, self.row_ends.length):
                is_sound &= self.ends[i - 1] <= self.ends[i]
        if not is_sound:
            raise ValueError("the Arrow array is corrupt: its offsets do not fit its data")
        if self.prefix_length > LONGEST_PART:
            raise BadValue(0, None, "length", None)
        self.n_rows = n_entries if ends is None else len(ends) - 1

    cdef int fill(self, const Block *block, Names names) except -1 nogil:
        cdef int64_t start = block.first, stop = start + block.n_rows
        if self.ends:
            start, stop = self.ends[start], self.ends[stop]
        names.clear()
        if self.labels is None:
            add_weights(self, names, start, stop)
        else:
            add_labels(self, names, start, stop)
        deal(block, self.ends, <uint32_t *>names.hashes.start, <double *>names.weights.start)
        return 0
