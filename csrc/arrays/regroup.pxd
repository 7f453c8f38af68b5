from libc.stdint cimport int64_t, uint32_t, uint64_t

cpdef count_rows(rows, Py_ssize_t n_rows)
cpdef gather_band(rows, columns, bint compressed, values, uint64_t first_row, int64_t[::1] places,
                  indices_out, values_out)
