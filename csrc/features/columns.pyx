"""Fields whose values are read where they lie, in Arrow's buffers or NumPy's arrays.

Every offset and index is checked as it is used, since an Arrow array may be corrupt.
"""

cimport cython
from libc.math cimport fabs, floor, isinf
from libc.stdint cimport (
    int8_t, int16_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t,
)
from libc.string cimport memcpy

from ..runtime cimport reserve
from ..simd.kernels cimport SJL_PREFETCH
from .names cimport (
    LONGEST_PART, QUEUE, SHORT, SLOT, Names, append, append_integer, finish, may_respell, respell,
)
from .records cimport Block, deal

from .names import BadValue

cdef enum:
    NULL_VALUE = -1
    CORRUPT = -2
    LONGEST_INLINE = 12
    AHEAD = 1024  # bytes; a table has too many columns for the CPU to foresee what is read next
    SLOT_PREFIX = SLOT - SHORT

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


cdef int64_t fill_slots(ColumnField field, Names names, int64_t start, int64_t stop) noexcept nogil:
    """Queues texts with the weight 1, from entry `start` on, for as long as they are null, or short
    and need no respelling. Returns the first entry that is left."""
    cdef Py_ssize_t n = names.n_queued, prefix_length = field.prefix_length
    cdef char *slots = names.text.start
    cdef uint32_t *spans = names.spans
    cdef double *weights = <double *>names.weights.start + names.n_hashed
    cdef char[SLOT_PREFIX] prefix
    cdef bint respells = field.respells
    cdef Array stored = field.labels.stored, picks = field.labels.picks
    cdef int64_t at
    cdef Text text
    memcpy(prefix, field.prefix_start, SLOT_PREFIX)
    stop = min(stop, start + QUEUE - n)
    while start < stop:
        SJL_PREFETCH(stored.start + start * stored.stride + AHEAD)
        at = stored_at(&stored, &picks, start)
        text = text_at(&stored, at) if at >= 0 else Text(&prefix[0], 0, SHORT)
        if at == CORRUPT or not 0 <= text.length <= SHORT or text.n_readable < SHORT or (
                respells and text.length and may_respell(text.start, text.length)):
            break
        SJL_PREFETCH(text.start + AHEAD)
        memcpy(slots + n * SLOT, prefix, SLOT_PREFIX)
        memcpy(slots + n * SLOT + prefix_length, text.start, SHORT)
        spans[2 * n], spans[2 * n + 1] = n * SLOT, n * SLOT + prefix_length + text.length
        weights[n] = text.length != 0
        start, n = start + 1, n + 1
    names.n_queued = n
    return start


cdef int add_labels(ColumnField field, Names names, int64_t start, int64_t stop) except -1 nogil:
    cdef bint has_slots = (field.labels.stored.layout != NUMBERS
                           and field.prefix_length <= SLOT_PREFIX)
    cdef int64_t entry = start
    cdef double *weights
    while entry < stop:
        if has_slots:
            entry = fill_slots(field, names, entry, stop)
        if names.n_queued == QUEUE:
            names.flush()
        elif entry < stop:
            append(names, field.prefix_start, field.prefix_length)
            finish(names, append_label(field, names, entry))
            entry += 1
    names.flush()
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
        self.prefix, self.prefix_length = prefix + bytes(SLOT_PREFIX), len(prefix)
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
