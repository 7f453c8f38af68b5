/* 16-bit floats to and from float. The plain loops give the bits that the instructions do. */

static void widen_halves(const uint16_t *halves, size_t n, float *out) {
    size_t i = 0;
#ifdef HAS_F16C
    for (; i + 8 <= n; i += 8)
        _mm256_storeu_ps(out + i, _mm256_cvtph_ps(_mm_loadu_si128((const __m128i *)(halves + i))));
#endif
    for (; i < n; i++) {
        const uint32_t size = halves[i] & 0x7FFFu;
        const float tiny = (float)(int32_t)size * 0x1p-24f;
        uint32_t bits, rebased = (size << 13) + (size >= 0x7C00 ? 224u << 23 : 112u << 23);
        memcpy(&bits, &tiny, 4);
        bits = (size < 0x400 ? bits : rebased) | (halves[i] & 0x8000u) << 16;
        memcpy(out + i, &bits, 4);
    }
}

static void widen_bfloat16(const uint16_t *halves, size_t n, float *out) {
    for (size_t i = 0; i < n; i++) {
        const uint32_t bits = (uint32_t)halves[i] << 16;
        memcpy(out + i, &bits, 4);
    }
}

static int narrow_to_halves(const float *values, size_t n, uint16_t *out) {
    size_t i = 0;
    uint16_t carries = 0;
#ifdef HAS_F16C
    for (; i + 8 <= n; i += 8)
        _mm_storeu_si128((__m128i *)(out + i),
                         _mm256_cvtps_ph(_mm256_loadu_ps(values + i), _MM_FROUND_TO_NEAREST_INT));
#endif
    for (; i < n; i++) {
        /* Beside 0.5, a float's last place is worth that of a subnormal half. */
        const float shifted = fabsf(values[i]) + 0.5f;
        uint32_t bits, tiny;
        memcpy(&bits, values + i, 4);
        memcpy(&tiny, &shifted, 4);
        const uint32_t size = bits & 0x7FFFFFFFu;
        const uint32_t rounded = (size - (112u << 23) + 0xFFF + (size >> 13 & 1)) >> 13;
        const uint32_t half = size < 113u << 23 ? tiny & 0x7FF : SJL_MIN(rounded, 0x7C00u);
        out[i] = (uint16_t)(half | (bits >> 16 & 0x8000u));
    }
    for (i = 0; i < n; i++) carries |= (uint16_t)((out[i] & 0x7C00) + 0x400);
    return !(carries >> 15);
}
