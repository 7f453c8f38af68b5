"""Embeds a few records in one step, where setting up the usual route would take longer."""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..arrays.views cimport View
from .records cimport Records

import numpy as np

from ..runtime import Fault

cdef object empty = np.empty, SINGLE = np.dtype(np.float32)


@cython.final
cdef class Shortcut:
    """Keeps a reader, a maker and a kernel between calls, so one thread may use it at a time.

    The kernel must read contiguous arrays of float32 values, int32 indices and int64 pointers. They
    are written here, and their lengths bound a call. `fields` is as in `ObjectField.of_records`.
    """

    def __init__(self, ObjectField reader not None, tuple fields, RowMaker maker not None,
                 RowKernel kernel not None):
        self.reader, self.fields, self.maker, self.kernel = reader, fields, maker, kernel
        self.unseen = [None] * len(fields or ())

    def transform(self, records):
        """Takes a list of records, or one dict. Returns None if there are too many, or one is bad
        or has no named field. After that, or an error, the kernel's sums may not be zero, so this
        must not be used again."""
        cdef RowKernel kernel = self.kernel
        cdef bint is_one = type(records) is dict
        cdef Py_ssize_t size, n_rows = 1 if is_one else len(records), most = kernel.values.length
        if n_rows >= kernel.indptr.length:
            return None
        self.reader.clear()
        try:
            self.reader.of_records((records,) if is_one else records, self.fields, self.unseen,
                                   n_rows, most)
            if (self.reader.n_rows != n_rows or self.reader.names.n_hashed > most
                    or self.reader.stray_keys is not None):
                return None
            size = self.maker.make(Records((self.reader,), n_rows), 0, n_rows, 4, False,
                                   <int64_t *>kernel.indptr.start)
            if size:
                memcpy(<char *>kernel.values.start, self.maker.values.start, 4 * size)
                memcpy(<char *>kernel.indices.start, self.maker.indices.start, 4 * size)
            k = kernel.columns.k
            out = empty(k, SINGLE) if is_one else empty((n_rows, k), SINGLE)
            kernel.target, kernel.bundle_start, kernel.bundle_stop = View(out), 0, 0
            kernel.run(0, n_rows)
        except Fault:
            return None
        return out
