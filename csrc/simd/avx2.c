#include "kernels.h"

#ifdef SJL_X86
#include <immintrin.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC target("avx2")
#endif

#define KERNELS sjl_avx2
#define KERNELS_NAME "avx2"
#define VECTOR_BYTES 32
#define WIDE_LANES 4

typedef uint64_t wide __attribute__((vector_size(32)));

SJL_INLINE wide multiply_low(wide a, wide b) {
    return (wide)_mm256_mul_epu32((__m256i)a, (__m256i)b);
}

/* Loading by halves crosses the 128-bit lanes without a shuffle. */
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

#include "template.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
