from libc.stdint cimport uint64_t

from ..columns.lookup cimport Table
from ..columns.source cimport Columns

cpdef project_plain_csr(Columns columns, Table table, data, indices, indptr, Py_ssize_t n_rows,
                        Py_ssize_t width)
cpdef bint add_column(Columns columns, uint64_t feature, double value, vector) except -1
