cpdef bint is_utf8(const unsigned char[::1] text)
