"""Reads samples by the rules of scikit-learn's FeatureHasher, and raises what it would."""

cimport cython
from cpython.bytes cimport PyBytes_Check
from cpython.dict cimport PyDict_Next
from cpython.object cimport PyObject
from cpython.unicode cimport PyUnicode_Check
from libc.math cimport fabs, floor

from ..hashing.rows cimport as_array
from .gathered cimport (
    LEAD, SJL_ITEM, Py_SIZE, add_short, add_short_pair, append_text, end_row, fetch, fetch_ahead,
    is_plain_dict, is_short,
)
from .names cimport SHORT, append, finish

import numpy as np


cdef inline int add_name(SampleField self, name, double weight) except -1:
    self.total += fabs(weight)
    if is_short(name, LEAD):
        return add_short(self.names, name, weight)
    if not (PyUnicode_Check(name) or PyBytes_Check(name)):
        raise TypeError("feature names must be strings")
    append_text(self.names, name)
    return finish(self.names, weight)


cdef inline int add_pair(SampleField self, name, value) except -1:
    cdef double weight
    if is_short(value, SHORT) and is_short(name, LEAD):
        self.total += 1
        return add_short_pair(self.names, name, value, 1)
    if type(value) is str and type(name) is str:
        self.total += 1
        append_text(self.names, name)
        append(self.names, b"=", 1)
        append_text(self.names, value)
        return finish(self.names, 1)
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
        fetch(key)
        fetch(value)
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
    for i in range(Py_SIZE(sample)):  # no Python code runs in this loop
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
                if end_row(self) >= most_entries or self.n_rows >= most_rows:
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
