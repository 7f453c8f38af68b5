cpdef Py_ssize_t count_lines(const unsigned char[::1] text)
cpdef bint holds_cr(const unsigned char[::1] text)
