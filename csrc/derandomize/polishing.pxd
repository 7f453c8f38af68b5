from libc.stdint cimport int8_t, int64_t, uint32_t

cpdef polish_block(const int64_t[::1] starts, const uint32_t[::1] vectors,
                   const double[::1] values, const uint32_t[::1] digits, Py_ssize_t radix,
                   int8_t[::1] signs, double[::1] errors, bint flip)
