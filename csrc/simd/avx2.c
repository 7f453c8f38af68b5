/* The primitives of template.h for AVX2. */
#include "kernels.h"

#ifdef SJL_X86
#include <immintrin.h>
#include <math.h>
#include <string.h>

#include "set_bits.h"

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,f16c"))), apply_to = function)
#else
#pragma GCC target("avx2,f16c")
#endif

#define KERNELS sjl_avx2
#define KERNELS_NAME "avx2"
#define VECTOR_BYTES 32
#define U64_LANES 4

typedef uint64_t u64s __attribute__((vector_size(32)));

SJL_INLINE u64s multiply_low(u64s a, u64s b) {
    return (u64s)_mm256_mul_epu32((__m256i)a, (__m256i)b);
}

/* Loads the two 128-bit halves of a vector from two places, which saves a shuffle across them. */
SJL_INLINE __m256 load_halves(const char *low, ptrdiff_t to_high) {
    return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps((const float *)low)),
                                _mm_loadu_ps((const float *)(low + to_high)), 1);
}

SJL_INLINE void transpose_f32(const char *source, ptrdiff_t source_stride, char *target,
                              ptrdiff_t target_stride) {
    SJL_UNROLL for (int half = 0; half < 2; half++) {
        __m256 r[4], zipped[4];
        SJL_UNROLL for (int i = 0; i < 4; i++)
            r[i] = load_halves(source + i * source_stride + 16 * half, 4 * source_stride);
        SJL_UNROLL for (int round = 0; round < 2; round++) {
            SJL_UNROLL for (int i = 0; i < 2; i++) {
                zipped[2 * i] = _mm256_unpacklo_ps(r[i], r[i + 2]);
                zipped[2 * i + 1] = _mm256_unpackhi_ps(r[i], r[i + 2]);
            }
            SJL_UNROLL for (int i = 0; i < 4; i++) r[i] = zipped[i];
        }
        SJL_UNROLL for (int i = 0; i < 4; i++)
            _mm256_storeu_ps((float *)(target + (4 * half + i) * target_stride), r[i]);
    }
}

SJL_INLINE void transpose_f64(const char *source, ptrdiff_t source_stride, char *target,
                              ptrdiff_t target_stride) {
    SJL_UNROLL for (int half = 0; half < 2; half++) {
        const char *from = source + 16 * half;
        char *to = target + 2 * half * target_stride;
        __m256d even = (__m256d)load_halves(from, 2 * source_stride);
        __m256d odd = (__m256d)load_halves(from + source_stride, 2 * source_stride);
        _mm256_storeu_pd((double *)to, _mm256_unpacklo_pd(even, odd));
        _mm256_storeu_pd((double *)(to + target_stride), _mm256_unpackhi_pd(even, odd));
    }
}

SJL_INLINE __m256i lanes_of(unsigned mask) {
    return _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)(set_bits + mask)));
}

#define HAS_BYTE_MASKS

SJL_INLINE uint64_t mask_of_bytes(const unsigned char *bytes, int bit) {
    uint64_t bits = 0;
    SJL_UNROLL for (int i = 0; i < 64; i += 32) {
        const __m256i block = _mm256_loadu_si256((const __m256i *)(bytes + i));
        bits |= (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_slli_epi16(block, 7 - bit)) << i;
    }
    return bits;
}

SJL_INLINE size_t places_of_bits(uint64_t bits, uint32_t first, uint32_t *places) {
    __m256i lanes[8], base = _mm256_set1_epi32((int)first);
    size_t count = 0;
    SJL_UNROLL for (int i = 0; i < 8; i++) lanes[i] = lanes_of(bits >> 8 * i & 0xFF);
    SJL_UNROLL for (int i = 0; i < 8; i++) {
        _mm256_storeu_si256((__m256i *)(places + count), _mm256_add_epi32(lanes[i], base));
        base = _mm256_add_epi32(base, _mm256_set1_epi32(8));
        count += (size_t)__builtin_popcount(bits >> 8 * i & 0xFF);
    }
    return count;
}

#define COMPRESS_LANES(type) (32 / sizeof(type))

SJL_INLINE __m128i compress_places(int keep, int32_t first, int32_t *indices) {
    const __m128i lanes = _mm256_castsi256_si128(lanes_of((unsigned)keep));
    _mm_storeu_si128((__m128i *)indices, _mm_add_epi32(lanes, _mm_set1_epi32(first)));
    return lanes;
}

SJL_INLINE size_t compress_f32(const float *row, int32_t first, float *data, int32_t *indices) {
    const __m256 values = _mm256_loadu_ps(row);
    const int keep = _mm256_movemask_ps(_mm256_cmp_ps(values, _mm256_setzero_ps(), _CMP_NEQ_UQ));
    const __m256i lanes = lanes_of((unsigned)keep);
    _mm256_storeu_si256((__m256i *)indices, _mm256_add_epi32(lanes, _mm256_set1_epi32(first)));
    _mm256_storeu_ps(data, _mm256_permutevar8x32_ps(values, lanes));
    return (size_t)__builtin_popcount(keep);
}

SJL_INLINE size_t compress_f64(const double *row, int32_t first, double *data, int32_t *indices) {
    const __m256d values = _mm256_loadu_pd(row);
    const int keep = _mm256_movemask_pd(_mm256_cmp_pd(values, _mm256_setzero_pd(), _CMP_NEQ_UQ));
    const u64s low = (u64s)_mm256_cvtepu32_epi64(compress_places(keep, first, indices)) << 1;
    const __m256i halves = (__m256i)(low | (low + 1) << 32);
    _mm256_storeu_ps((float *)data, _mm256_permutevar8x32_ps((__m256)values, halves));
    return (size_t)__builtin_popcount(keep);
}

#define HAS_LANES_ABOVE
#define HAS_LARGER
#define larger(a, b) ((i32s)_mm256_max_epi32((__m256i)(a), (__m256i)(b)))

SJL_INLINE unsigned lanes_above(__m256 values, float least) {
    return (unsigned)_mm256_movemask_ps(_mm256_cmp_ps(values, _mm256_set1_ps(least), _CMP_GT_OQ));
}

#define STREAM_VECTOR(place, value) _mm256_stream_ps((float *)(place), (__m256)(value))
#define WIDEN_16_BYTES(value) _mm256_insertf128_ps(_mm256_setzero_ps(), (__m128)(value), 0)

#define BITMAP_BITS_AN_ENTRY 5

/* Shifts each lane's bit of the bitmap to the top of that lane, where a blend looks for it. A sum
 * starts as +0, so adding +0 to it never changes its bits. */
SJL_INLINE __m256 select_lanes(const char *bitmap, int first_bit, __m256i bit_of_lane,
                               __m256 value) {
    const __m256i word = _mm256_set1_epi32(((const int32_t *)bitmap)[first_bit / 32]);
    const __m256i shifts = _mm256_sub_epi32(_mm256_set1_epi32(31 - first_bit % 32), bit_of_lane);
    __m256 zero = _mm256_setzero_ps();
    __asm__("" : "+x"(zero)); /* or GCC would make two instructions of the blend */
    return _mm256_blendv_ps(zero, value, (__m256)_mm256_sllv_epi32(word, shifts));
}

SJL_INLINE __m256 add_masked_f32(__m256 sum, const char *bitmap, int i, float value) {
    const __m256i bits = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    return sum + select_lanes(bitmap, 8 * i, bits, _mm256_set1_ps(value));
}

SJL_INLINE __m256d add_masked_f64(__m256d sum, const char *bitmap, int i, double value) {
    const __m256i bits = _mm256_setr_epi32(0, 0, 1, 1, 2, 2, 3, 3);
    return sum + (__m256d)select_lanes(bitmap, 4 * i, bits, (__m256)_mm256_set1_pd(value));
}

#include "x86_shared.h"

#include "template.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
