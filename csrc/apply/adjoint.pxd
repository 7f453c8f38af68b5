from libc.stdint cimport int8_t, int32_t

cpdef adjoint(const int32_t[:, ::1] rows, const int8_t[:, ::1] signs, Y, out)
