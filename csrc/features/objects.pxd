cimport cython

from .gathered cimport Gathered


@cython.final
cdef class ObjectField(Gathered):
    cdef object plain
    cdef object field  # the name of the field that is being read, for messages
