cimport cython

from .gathered cimport Gathered


@cython.final
cdef class SampleField(Gathered):
    # If the weights are whole numbers with a small total, every sum of them is exact.
    cdef readonly bint are_whole
    cdef readonly double largest_total
    cdef double total
