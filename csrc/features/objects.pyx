"""Reads Python's records and columns by the rules of docs/reference/format.md.

Only the commonest types are known here. Any other value goes to the function `simplified`, which gives
a value of one of those types, or raises Unfit.
"""

cimport cython
from cpython.bytes cimport PyBytes_Check
from cpython.dict cimport PyDict_GetItemWithError, PyDict_Next
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsDouble, PyLong_AsLongLongAndOverflow
from cpython.object cimport PyObject
from cpython.unicode cimport PyUnicode_Check
from libc.math cimport fabs, floor, isinf
from libc.stdint cimport int64_t, uint64_t

from ..arrays.views cimport View
from .gathered cimport (
    AHEAD, LEAD, SJL_ITEM, Py_SIZE, PyUnicode_DATA, PyUnicode_GET_LENGTH, add_short,
    add_short_pair, append_text, end_row, fetch, fetch_ahead, is_plain_dict, is_short,
)
from .names cimport SHORT, Names, append, append_integer, finish, may_respell, respell

from .names import BadValue

# What a value stands for.
cpdef enum Role:
    RECORD  # tokens, or fields that are read by their types
    NAMED_RECORD
    FIELD  # of a record, read by its type
    COLUMN  # the same in a frame, where an integer is refused
    NUMERIC  # a field that `numeric` names
    CATEGORICAL  # a field that `categorical` names
    LEVELS  # a frame's categorical column that no option names
    TOKEN
    WORD  # an item of a list that is read by its type
    CATEGORY  # the value of a CATEGORICAL field, or an item of it
    LEVEL
    KEY
    WEIGHT


class Unfit(Exception):
    """args are a word for the cause, and the value."""


ABSENT = object()  # what a field's finder gives for a record that lacks the field
cdef object absent = ABSENT


cdef inline bint is_text(value) noexcept:
    return PyUnicode_Check(value) or PyBytes_Check(value)


cdef inline bint is_sequence(value) noexcept:
    return type(value) is list or type(value) is tuple


cdef int spell(ObjectField self, value, Role role) except -1:
    """Adds a label to the name that is being spelled, and returns whether there was one."""
    cdef Names names = self.names
    cdef Py_ssize_t start = names.end
    cdef int64_t integer
    cdef double number
    cdef int is_long
    if is_text(value):
        try:
            append_text(names, value)
        except UnicodeEncodeError:
            raise Unfit("surrogate", value) from None
        except OverflowError:
            raise Unfit("length", None) from None
        if role == CATEGORY:
            respell(names, names.end - start)
    elif type(value) is int and role != WORD:
        integer = PyLong_AsLongLongAndOverflow(value, &is_long)
        if is_long:
            return spell(self, self.simplified(value, role), role)
        append_integer(names, -<uint64_t>integer if integer < 0 else <uint64_t>integer, integer < 0)
    elif type(value) is float and (role == CATEGORY or role == LEVEL or value != value):
        number = PyFloat_AS_DOUBLE(value)
        if number == number:
            if number != floor(number) or fabs(number) >= <int64_t>1 << 53:
                raise Unfit("float", value)
            append_integer(names, <uint64_t>fabs(number), number < 0)
    elif value is not None:
        return spell(self, self.simplified(value, role), role)
    return names.end > start


cdef inline int add(ObjectField self, key, label, Role role, double weight) except -1:
    """Adds `key=label`, or `label` alone if there is no key."""
    if key is None:
        if is_short(label, LEAD):
            return add_short(self.names, label, weight)
    elif is_short(key, LEAD) and is_short(label, SHORT) and not (role == CATEGORY and may_respell(
            <const char *>PyUnicode_DATA(label), PyUnicode_GET_LENGTH(label))):
        return add_short_pair(self.names, key, label, weight)
    return add_long(self, key, label, role, weight)


cdef int add_long(ObjectField self, key, label, Role role, double weight) except -1:
    if key is not None:
        spell(self, key, KEY)
        append(self.names, b"=", 1)
    if spell(self, label, role):
        return finish(self.names, weight)
    self.names.end = self.names.start
    return 0


cdef double weight_of(ObjectField self, value) except? -1:
    """Returns 0 for what is missing."""
    cdef double weight
    if type(value) is float:
        weight = PyFloat_AS_DOUBLE(value)
    elif type(value) is int:
        try:
            weight = PyLong_AsDouble(value)
        except OverflowError:
            raise Unfit("infinite", None) from None
    else:
        return 0 if value is None else weight_of(self, self.simplified(value, WEIGHT))
    if isinf(weight):
        raise Unfit("infinite", value)
    return weight if weight == weight else 0


cdef int add_items(ObjectField self, key, items, Role role) except -1:
    """Adds each item of a list or a tuple. A token may be a pair of a token and its weight."""
    cdef Py_ssize_t i = 0
    while i < Py_SIZE(items):  # `simplified` runs Python code, which could shorten the list
        fetch_ahead(items, i)
        item = <object>SJL_ITEM(items, i)
        if role == TOKEN and is_sequence(item) and len(item) == 2 and not is_text(item[1]):
            add(self, None, item[0], KEY, weight_of(self, item[1]))
        else:
            add(self, key, item, role, 1)
        i += 1
    return 0


cdef int add_map(ObjectField self, key, entries) except -1:
    cdef Py_ssize_t position = 0
    cdef PyObject *label
    cdef PyObject *weight
    while PyDict_Next(entries, &position, &label, &weight):
        held = <object>label, <object>weight
        add(self, key, held[0], KEY, weight_of(self, held[1]))
    return 0


cdef int add_field(ObjectField self, key, value, Role role) except -1:
    if value is None:
        return 0
    if role == CATEGORICAL or role == LEVELS:
        if is_sequence(value):
            return add_items(self, key, value, CATEGORY if role == CATEGORICAL else LEVEL)
        if is_text(value) or type(value) is int or type(value) is float:
            return add(self, key, value, CATEGORY if role == CATEGORICAL else LEVEL, 1)
    elif role != NUMERIC and is_text(value):
        return add(self, key, value, WORD, 1)
    elif type(value) is float or (type(value) is int and role != COLUMN):
        return add(self, None, key, KEY, weight_of(self, value))
    elif is_plain_dict(value):
        return add_map(self, key, value)
    elif role != NUMERIC and is_sequence(value) and not (len(value) and is_sequence(value[0])):
        return add_items(self, key, value, WORD)
    value = self.simplified(value, role)
    if is_sequence(value) and role != CATEGORICAL and role != LEVELS:
        return add_entries(self, key, value)
    return add_field(self, key, value, role)


cdef int add_entries(ObjectField self, key, items) except -1:
    """Adds what `simplified` made of a collection: words, or a map's pairs, whose keys may repeat."""
    for item in items:
        if type(item) is tuple and len(item) == 2:
            add(self, key, item[0], KEY, weight_of(self, item[1]))
        else:
            add(self, key, item, WORD, 1)
    return 0


cdef int add_record(ObjectField self, record) except -1:
    cdef Py_ssize_t position = 0
    cdef PyObject *key
    cdef PyObject *value
    if is_sequence(record):
        return add_items(self, None, record, TOKEN)
    if not is_plain_dict(record):
        return 0 if record is None else add_record(self, self.simplified(record, RECORD))
    while PyDict_Next(record, &position, &key, &value):
        fetch(key)
        fetch(value)
    position = 0
    while PyDict_Next(record, &position, &key, &value):
        name, held = <object>key, <object>value
        self.field = name
        if name is None:
            raise Unfit("key", None)
        add_field(self, name, held, FIELD)
    return 0


cdef inline bint is_surely_filled(value) noexcept:
    return (type(value) is str and PyUnicode_GET_LENGTH(value) or type(value) is int
            or type(value) is float and PyFloat_AS_DOUBLE(value) == PyFloat_AS_DOUBLE(value))


cdef int add_named(ObjectField self, record, tuple fields, list unseen) except -1:
    cdef PyObject *found
    cdef tuple field
    cdef Py_ssize_t number, position = 0, n_absent = 0, n_keys_read = 0
    if not is_plain_dict(record):
        return 0 if record is None else add_named(self, self.simplified(record, NAMED_RECORD), fields,
                                                  unseen)
    if len(record) <= 2 * len(fields):  # so most of its values will be needed
        while PyDict_Next(record, &position, NULL, &found):
            fetch(found)
    for number in range(len(fields)):
        field = fields[number]
        self.field = name = field[0]
        found = PyDict_GetItemWithError(record, name)
        n_keys_read += found != NULL
        value = <object>found if found else absent
        if field[2] is not None and not is_surely_filled(value):
            if (value := field[2](record)) is None:
                continue
        if value is absent:
            n_absent += 1
            continue
        if unseen[number] is not None:
            unseen[number] = None
        add_field(self, name, value, <Role><int>field[1])
    if n_absent and n_keys_read < len(record):
        self.field, position = None, 0
        while PyDict_Next(record, &position, &found, NULL):
            if <object>found not in self.known_keys:
                self.check_keys(record)
                break
        if n_absent == len(fields) and self.stray_keys is None:
            self.stray_keys = list(record)
    return 0


cdef inline PyObject *object_at(View view, Py_ssize_t i) noexcept:
    return (<PyObject **>(view.start + i * view.stride))[0]


@cython.final
cdef class ObjectField(Gathered):
    """Each method reads rows until they have `most_entries`, and returns the field.

    `check_keys` is called with each record that lacks a named field, and has a key that is not among
    the `known_keys`. `stray_keys` are the keys of the first record with no named field, or None.
    """

    def __init__(self, simplified, set known_keys=None, check_keys=None):
        self.simplified, self.known_keys, self.check_keys = simplified, known_keys, check_keys

    cpdef of_records(self, iterator, tuple fields, list unseen, Py_ssize_t most_rows,
                     Py_ssize_t most_entries):
        """`fields` is None if types decide. Otherwise each is a name, a Role, and None or a finder.
        That is a function of the record, which gives the value, or ABSENT, or None if a null lies
        on the way. When a record has field i, unseen[i] is set to None."""
        if fields is not None and len(unseen) != len(fields):
            raise ValueError("unseen needs an item for each field")
        try:
            for record in iterator:
                self.field = None
                if fields is None:
                    add_record(self, record)
                else:
                    add_named(self, record, fields, unseen)
                if end_row(self) >= most_entries or self.n_rows >= most_rows:
                    break
        except Unfit as fault:
            raise BadValue(self.n_rows, self.field, *fault.args) from None
        finally:
            self.names.flush()
        return self

    def of_column(self, name, Role role, column, Py_ssize_t most_entries):
        """`column` is an aligned 1-D NumPy array of objects."""
        cdef View view = View(column)
        cdef Py_ssize_t i
        if column.dtype != object or column.ndim != 1:
            raise TypeError("the column must be a 1-D array of objects")
        try:
            for i in range(view.length):
                fetch(object_at(view, min(i + AHEAD, view.length - 1)))
                value = <object>object_at(view, i) if object_at(view, i) else None
                add_field(self, name, value, role)
                if end_row(self) >= most_entries:
                    break
        except Unfit as fault:
            raise BadValue(self.n_rows, name, *fault.args) from None
        finally:
            self.names.flush()
        return self
