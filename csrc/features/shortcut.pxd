cimport cython

from ..apply.rows cimport RowKernel
from .objects cimport ObjectField
from .rows cimport RowMaker


@cython.final
cdef class Shortcut:
    cdef ObjectField reader
    cdef tuple fields
    cdef list unseen
    cdef RowMaker maker
    cdef RowKernel kernel
