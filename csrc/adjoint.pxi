# Y @ A for a range of A's columns.

def adjoint(const int32_t[:, ::1] rows, const int8_t[:, ::1] signs, const real[:, :] Y,
            real[:, :] out):
    """out[i, j] = the sum over q of signs[j, q] * Y[i, rows[j, q]], over sqrt(s)."""
    cdef Py_ssize_t i, j, q, s = rows.shape[1]
    cdef real total, scale = <real>(1 / sqrt(s))
    cdef int64_t work = 0
    with nogil:
        for i in range(Y.shape[0]):
            for j in range(rows.shape[0]):
                total = 0
                for q in range(s):
                    total += signs[j, q] * Y[i, rows[j, q]]
                out[i, j] = total * scale
            spend(&work, 2 * s * rows.shape[0])
