/* The primitives of template.h for AVX-512. */
#include "kernels.h"

#ifdef SJL_X86
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push( \
    __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,f16c,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512bw,avx512vl,f16c,fma")
#endif

#define KERNELS sjl_avx512
#define KERNELS_NAME "avx512"
#define VECTOR_BYTES 64
#define U64_LANES 8
#define HAS_FMA

typedef uint64_t u64s __attribute__((vector_size(64)));

SJL_INLINE u64s multiply_low(u64s a, u64s b) {
    return (u64s)_mm512_mul_epu32((__m512i)a, (__m512i)b);
}

/* Transposes a square by interleaving row i with row i + side/2, log2(side) times over. `low` lists
 * the 32-bit lanes that interleave the first halves of two rows. */
SJL_INLINE void transpose_square(const char *source, ptrdiff_t source_stride, char *target,
                                 ptrdiff_t target_stride, int side, __m512i low) {
    const __m512i high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
    __m512i r[16], zipped[16];
    SJL_UNROLL for (int i = 0; i < side; i++) r[i] = _mm512_loadu_si512(source + i * source_stride);
    SJL_UNROLL for (int done = 1; done < side; done *= 2) {
        SJL_UNROLL for (int i = 0; i < side / 2; i++) {
            zipped[2 * i] = _mm512_permutex2var_epi32(r[i], low, r[i + side / 2]);
            zipped[2 * i + 1] = _mm512_permutex2var_epi32(r[i], high, r[i + side / 2]);
        }
        SJL_UNROLL for (int i = 0; i < side; i++) r[i] = zipped[i];
    }
    SJL_UNROLL for (int i = 0; i < side; i++) _mm512_storeu_si512(target + i * target_stride, r[i]);
}

#define transpose_f32(...)            \
    transpose_square(__VA_ARGS__, 16, \
                     _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23))
#define transpose_f64(...)           \
    transpose_square(__VA_ARGS__, 8, \
                     _mm512_setr_epi32(0, 1, 16, 17, 2, 3, 18, 19, 4, 5, 20, 21, 6, 7, 22, 23))

#define COMPRESS_LANES(type) (64 / sizeof(type))

SJL_INLINE size_t compress_places(unsigned keep, int32_t first, int32_t *indices) {
    /* This forces the mask into a general register. GCC 12 can otherwise spill a 16-bit mask and
     * read it back as 32 bits, stack debris included. */
    __asm__("" : "+r"(keep));
    const __m512i lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m512i places = _mm512_add_epi32(lanes, _mm512_set1_epi32(first));
    _mm512_storeu_si512(indices, _mm512_maskz_compress_epi32((__mmask16)keep, places));
    return (size_t)__builtin_popcount(keep);
}

SJL_INLINE size_t compress_f32(const float *row, int32_t first, float *data, int32_t *indices) {
    const __m512 values = _mm512_loadu_ps(row);
    const __mmask16 keep = _mm512_cmpneq_ps_mask(values, _mm512_setzero_ps());
    const size_t count = compress_places(keep, first, indices);
    _mm512_storeu_ps(data, _mm512_maskz_compress_ps(keep, values));
    return count;
}

SJL_INLINE size_t compress_f64(const double *row, int32_t first, double *data, int32_t *indices) {
    const __m512d values = _mm512_loadu_pd(row);
    const __mmask8 keep = _mm512_cmpneq_pd_mask(values, _mm512_setzero_pd());
    const size_t count = compress_places(keep, first, indices);
    _mm512_storeu_pd(data, _mm512_maskz_compress_pd(keep, values));
    return count;
}

#define HAS_BYTE_MASKS

SJL_INLINE uint64_t mask_of_bytes(const unsigned char *bytes, int bit) {
    return _mm512_test_epi8_mask(_mm512_loadu_si512(bytes), _mm512_set1_epi8((char)(1 << bit)));
}

SJL_INLINE size_t places_of_bits(uint64_t bits, uint32_t first, uint32_t *places) {
    size_t count = 0;
    SJL_UNROLL for (int i = 0; i < 64; i += 16)
        count += compress_places(bits >> i & 0xFFFF, first + i, (int32_t *)places + count);
    return count;
}

#define HAS_LANES_ABOVE
#define HAS_NEGATE_LANES
#define HAS_LARGER
#define FUSED _mm512_fmadd_ps
#define larger(a, b) ((i32s)_mm512_max_epi32((__m512i)(a), (__m512i)(b)))

SJL_INLINE unsigned lanes_above(__m512 values, float least) {
    return _mm512_cmp_ps_mask(values, _mm512_set1_ps(least), _CMP_GT_OQ);
}

SJL_INLINE __m512 negate_lanes(__m512 values, uint32_t bits) {
    return _mm512_mask_xor_ps(values, (__mmask16)bits, values, _mm512_set1_ps(-0.0f));
}

#define STREAM_VECTOR(place, value) _mm512_stream_ps((float *)(place), (__m512)(value))
#define WIDEN_16_BYTES(value) _mm512_insertf32x4(_mm512_setzero_ps(), (__m128)(value), 0)

#define BITMAP_BITS_AN_ENTRY 10

/* These two are in assembly because, given intrinsics, GCC loads each mask through a general
 * register and copies each sum, which halves the speed. */
SJL_INLINE __m512 add_masked_f32(__m512 sum, const char *bitmap, int i, float value) {
    __asm__("kmovw %2, %%k1; vaddps %1, %0, %0%{%%k1%}"
            : "+v"(sum)
            : "v"(_mm512_set1_ps(value)), "m"(((const uint16_t *)bitmap)[i])
            : "k1");
    return sum;
}

SJL_INLINE __m512d add_masked_f64(__m512d sum, const char *bitmap, int i, double value) {
    __asm__("kmovb %2, %%k1; vaddpd %1, %0, %0%{%%k1%}"
            : "+v"(sum)
            : "v"(_mm512_set1_pd(value)), "m"(bitmap[i])
            : "k1");
    return sum;
}

#include "x86_shared.h"

#include "template.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
