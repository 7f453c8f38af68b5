cpdef parse(const unsigned char[::1] text, bint one_based, bint weighted)
