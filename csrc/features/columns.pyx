"""Fields whose values are read where they lie, in Arrow's buffers or NumPy's arrays.

Every offset and index is checked as it is used, since an Arrow array may be corrupt.
"""

cimport cython
from libc.math cimport fabs, floor, isinf
from libc.stdint cimport (
    int8_t, int16_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t,
)
from libc.string cimport memcpy

from ..arrays.views cimport index_at
from .names cimport LONGEST_PART, Names, append, append_integer, finish, respell, room
from .records cimport Block, deal

from .names import BadValue

cdef enum:
    NULL_VALUE = -1
    CORRUPT = -2
    LONGEST_INLINE = 12
    SHORT_PREFIX = 16


@cython.final
cdef class Values:
    """A flat array of numbers or of texts.

    With no `buffers`, `array` holds integers, float32 or float64. Otherwise it holds the offsets of
    texts, or if it has two dimensions, their views as four int32s each. `validity` is a bitmap that
    is read from `first_bit` on. With `picks`, value i is the stored value number picks[i].
    """

    def __cinit__(self, array, validity=None, Py_ssize_t first_bit=0, tuple buffers=None,
                  Values picks=None):
        cdef View view
        self.array, self.picks, self.first_bit = View(array), picks, first_bit
        self.layout = NUMBERS if buffers is None else VIEWS if array.ndim == 2 else OFFSETS
        self.n_stored = self.array.length - (self.layout == OFFSETS)
        self.length = self.n_stored if picks is None else picks.length
        self.owners = tuple([View(buffer) for buffer in buffers or ()])
        self.n_buffers = len(self.owners)
        self.memory = Scratch((self.n_buffers + 1) * sizeof(Buffer))
        self.buffers = <Buffer *>self.memory.start
        for number, view in enumerate(self.owners):
            self.buffers[number] = Buffer(view.start, view.length)
        if validity is not None:
            self.validity = View(validity)
            if 8 * self.validity.length < first_bit + self.n_stored:
                raise ValueError("the Arrow array is corrupt: its bitmap of nulls is too short")


cdef inline bint is_null(Values values, Py_ssize_t i) noexcept nogil:
    i += values.first_bit
    return values.validity is not None and not values.validity.start[i >> 3] >> (i & 7) & 1


cdef inline int64_t integer_at(View array, Py_ssize_t i) noexcept nogil:
    """A uint64 keeps its bits."""
    cdef const char *place = array.start + i * array.stride
    if array.itemsize == 8:
        return (<const int64_t *>place)[0]
    if array.itemsize == 4:
        return (<const int32_t *>place)[0] if array.is_signed else <int64_t>(<uint32_t *>place)[0]
    if array.itemsize == 2:
        return (<const int16_t *>place)[0] if array.is_signed else <int64_t>(<uint16_t *>place)[0]
    return (<const int8_t *>place)[0] if array.is_signed else <int64_t>(<uint8_t *>place)[0]


cdef inline double number_at(View array, Py_ssize_t i) noexcept nogil:
    cdef const char *place = array.start + i * array.stride
    if array.is_float:
        return (<const double *>place)[0] if array.itemsize == 8 else (<const float *>place)[0]
    return <double>integer_at(array, i) if array.is_signed else <double><uint64_t>integer_at(array, i)


cdef inline int64_t stored_at(Values values, int64_t i) noexcept nogil:
    """Returns the number of the stored value that is value i, or NULL_VALUE, or CORRUPT."""
    if values.picks is not None:
        if is_null(values.picks, i):
            return NULL_VALUE
        i = integer_at(values.picks.array, i)
        if not 0 <= i < values.n_stored:
            return CORRUPT
    return NULL_VALUE if is_null(values, i) else i


cdef inline Buffer text_at(Values values, int64_t i) noexcept nogil:
    """The length is CORRUPT if the text does not lie in its buffer."""
    cdef const int32_t *view
    cdef int64_t start, length, number = 0
    if values.layout == OFFSETS:
        start = index_at(values.array, i)
        length = <int64_t>(<uint64_t>index_at(values.array, i + 1) - <uint64_t>start)
    else:  # a length, and then either the text, or its first bytes, a buffer and a start
        view = <const int32_t *>(values.array.start + i * values.array.stride)
        if 0 <= view[0] <= LONGEST_INLINE:
            return Buffer(<const char *>(view + 1), view[0])
        length, number, start = view[0], view[2], view[3]
    if not (0 <= number < values.n_buffers and start >= 0
            and 0 <= length <= values.buffers[number].length - start):
        return Buffer(NULL, CORRUPT)
    return Buffer(values.buffers[number].start + start, length)


cdef int refuse(ColumnField field, int64_t entry, const char *cause,
                double value) except -1 with gil:
    cdef Py_ssize_t row = entry
    if field.ends:
        row = 0
        while field.ends[row + 1] <= entry:
            row += 1
    raise BadValue(row, field.name, cause.decode(), value)


cdef inline double weight_of(ColumnField field, int64_t entry) except? -1 nogil:
    cdef int64_t at = stored_at(field.weights, entry)
    if at == CORRUPT:
        refuse(field, entry, b"corrupt", 0)
    cdef double weight = 0 if at == NULL_VALUE else number_at(field.weights.array, at)
    if isinf(weight):
        refuse(field, entry, b"infinite", weight)
    return weight if weight == weight else 0


cdef inline int append_label(ColumnField field, Names names, int64_t entry) except -1 nogil:
    """Spells an entry's label, and returns whether it has one."""
    cdef int64_t integer, at = stored_at(field.labels, entry)
    cdef Buffer text
    cdef double number
    if at < 0:
        return 0 if at == NULL_VALUE else refuse(field, entry, b"corrupt", 0)
    if field.labels.layout != NUMBERS:
        text = text_at(field.labels, at)
        if not 0 < text.length <= LONGEST_PART:
            return text.length and refuse(field, entry, <const char *>b"corrupt" if text.length < 0
                                          else <const char *>b"length", 0)
        append(names, text.start, text.length)
        if field.respells:
            respell(names, text.length)
    elif field.labels.array.is_float:
        number = number_at(field.labels.array, at)
        if number != number:
            return 0
        # From these sizes on, one float stands for several integers.
        if number != floor(number) or fabs(number) >= <int64_t>1 << (
                53 if field.labels.array.itemsize == 8 else 24):
            refuse(field, entry, b"float", number)
        append_integer(names, <uint64_t>fabs(number), number < 0)
    else:
        integer = integer_at(field.labels.array, at)
        if integer < 0 and field.labels.array.is_signed:
            append_integer(names, -<uint64_t>integer, True)
        else:
            append_integer(names, integer, False)
    return 1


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
        self.prefix, self.prefix_length = prefix + bytes(SHORT_PREFIX), len(prefix)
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
        cdef int64_t entry, start = block.first, stop = start + block.n_rows
        cdef double weight = 1
        if self.ends:
            start, stop = self.ends[start], self.ends[stop]
        names.clear()
        for entry in range(start, stop):
            if self.weights is not None:
                weight = weight_of(self, entry)
            if self.prefix_length <= SHORT_PREFIX:  # a fixed size is one instruction
                memcpy(room(names, SHORT_PREFIX), self.prefix_start, SHORT_PREFIX)
                names.end += self.prefix_length
            else:
                append(names, self.prefix_start, self.prefix_length)
            finish(names, weight if self.labels is None or append_label(self, names, entry) else 0)
        names.flush()
        deal(block, self.ends, <uint32_t *>names.hashes.start, <double *>names.weights.start)
        return 0
