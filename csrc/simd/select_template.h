/* Flags turned into a list of places. A loop that advanced its output after each load would
 * mispredict, or be several times slower on a CPU whose loads may not pass earlier stores. */

static size_t places_of_ones(const unsigned char *flags, size_t n, uint32_t first,
                             uint32_t *places) {
    const uint64_t low_bits = UINT64_C(0x0101010101010101);
    size_t count = 0;
    for (size_t start = 0; start < n; start += 64, first += 64) {
        const uint64_t valid = n - start < 64 ? LOW_BITS(n - start) : ~UINT64_C(0);
#ifdef SELECTS_16
        const __m512i block = _mm512_loadu_si512(flags + start);
        const uint64_t bits = valid & _mm512_test_epi8_mask(block, (__m512i)splat(low_bits));
        SJL_UNROLL for (int i = 0; i < 64; i += 16)
            count += compress_places(bits >> i & 0xFFFF, first + i, (int32_t *)places + count);
#else
        uint64_t bits = 0;
        SJL_UNROLL for (int i = 0; i < 64; i += 8) {
            const uint64_t eight = sjl_eight_bytes(flags + start + i) & low_bits;
            bits |= eight * UINT64_C(0x0102040810204080) >> 56 << i;
        }
        for (bits &= valid; bits; bits &= bits - 1) places[count++] = first + sjl_lowest_bit(bits);
#endif
    }
    return count;
}
