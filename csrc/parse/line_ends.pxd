cpdef Py_ssize_t count_lines(const unsigned char[::1] text)
cpdef offsets_of(const unsigned char[::1] text, unsigned char byte)
