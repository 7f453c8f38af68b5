from libc.stdint cimport uint64_t

cdef extern from "simd/bits.h" nogil:
    uint64_t sjl_high_product(uint64_t a, uint64_t b)
    int sjl_leading_zeros(uint64_t word)
    int sjl_lowest_bit(uint64_t word)
    uint64_t sjl_eight_bytes(const unsigned char *p)
