cpdef lift_strings(bytes text)
cpdef restore_strings(const int[::1] offsets, const unsigned char[::1] data,
                      const int[::1] lifted_offsets, const unsigned char[::1] lifted_data)
