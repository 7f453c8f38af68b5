cimport cython

from .gathered cimport Gathered


@cython.final
cdef class ObjectField(Gathered):
    cdef object simplified, check_keys
    cdef set known_keys
    cdef readonly list stray_keys
    cdef object field  # the name of the field that is being read, for messages

    cpdef of_records(self, iterator, tuple fields, list unseen, Py_ssize_t most_rows,
                     Py_ssize_t most_entries)
