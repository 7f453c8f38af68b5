"""Reads samples by the rules of scikit-learn's FeatureHasher, and raises what it would."""

cimport cython
from cpython.bytes cimport PyBytes_Check
from cpython.dict cimport PyDict_Next
from cpython.object cimport PyObject
from cpython.unicode cimport PyUnicode_Check
from libc.math cimport fabs, floor

from ..simd.kernels cimport SJL_PREFETCH
from ..text.rows cimport as_array
from .gathered cimport (
    SJL_ITEM, SJL_SIZE, PyUnicode_DATA, PyUnicode_GET_LENGTH, PyUnicode_IS_COMPACT_ASCII,
    append_text, fetch_ahead, is_plain_dict,
)
from .names cimport LONGEST_PART, Names, append, finish

import numpy as np


cdef inline bint is_short_ascii(text) noexcept:
    return (type(text) is str and PyUnicode_IS_COMPACT_ASCII(text)
            and PyUnicode_GET_LENGTH(text) <= LONGEST_PART)


cdef inline int append_ascii(Names names, text) except -1:
    return append(names, <const char *>PyUnicode_DATA(text), PyUnicode_GET_LENGTH(text))


cdef inline int add_name(SampleField self, name, double weight) except -1:
    if is_short_ascii(name):
        append_ascii(self.names, name)
    elif PyUnicode_Check(name) or PyBytes_Check(name):
        append_text(self.names, name)
    else:
        raise TypeError("feature names must be strings")
    self.total += fabs(weight)
    return finish(self.names, weight)


cdef inline int add_pair(SampleField self, name, value) except -1:
    cdef double weight
    if is_short_ascii(value) and is_short_ascii(name):
        append_ascii(self.names, name)
        append(self.names, b"=", 1)
        return add_name(self, value, 1)
    if PyUnicode_Check(value):
        return add_name(self, "%s=%s" % (name, value), 1)
    weight = value
    if weight == 0:
        return 0
    self.are_whole &= weight == floor(weight)
    return add_name(self, name, weight)


cdef int add_dict(SampleField self, sample) except -1:
    cdef Py_ssize_t position = 0
    cdef PyObject *key
    cdef PyObject *value
    if not is_plain_dict(sample):
        return add_pairs(self, sample.iteritems() if hasattr(sample, "iteritems")
                         else sample.items())
    while PyDict_Next(sample, &position, &key, &value):
        SJL_PREFETCH(key)
        SJL_PREFETCH(value)
    position = 0
    while PyDict_Next(sample, &position, &key, &value):
        name, held = <object>key, <object>value
        add_pair(self, name, held)
    return 0


cdef int add_pairs(SampleField self, sample) except -1:
    for name, value in sample:
        add_pair(self, name, value)
    return 0


cdef int add_strings(SampleField self, sample) except -1:
    cdef Py_ssize_t i
    if type(sample) is not list and type(sample) is not tuple:
        sample = list(sample)
    for i in range(SJL_SIZE(sample)):  # no Python code runs in this loop
        fetch_ahead(sample, i)
        add_name(self, <object>SJL_ITEM(sample, i), 1)
    return 0


@cython.final
cdef class SampleField(Gathered):
    """The next samples of an iterator, up to `most_rows`, or until they have `most_entries`."""

    def __init__(self, iterator, str input_type, Py_ssize_t most_rows, Py_ssize_t most_entries):
        cdef bint is_dict = input_type == "dict", is_string = input_type == "string"
        self.are_whole = True
        try:
            for sample in iterator:
                self.total = 0
                if is_dict:
                    add_dict(self, sample)
                elif is_string:
                    add_strings(self, sample)
                else:
                    add_pairs(self, sample)
                self.largest_total = max(self.largest_total, self.total)
                if self.end_row() >= most_entries or self.n_rows >= most_rows:
                    break
        finally:
            self.names.flush()

    def row_ends(self):
        """Returns where each row's entries end, after a first 0."""
        return as_array(<const char *>self.ends, self.n_rows + 1, np.int64)

    def entries(self, Py_ssize_t start, Py_ssize_t stop):
        """Returns the weights and the signed hashes of entries start to stop - 1."""
        if not 0 <= start <= stop <= self.names.n_hashed:
            raise IndexError(f"entries {start} to {stop} of {self.names.n_hashed}")
        return (as_array(self.names.weights.start + 8 * start, stop - start, np.float64),
                as_array(self.names.hashes.start + 4 * start, stop - start, np.int32))
