/* The floating-point kernels, for the type REAL. kernels.h says what each does. */

#if defined(__GNUC__)
typedef REAL TYPED(vector) __attribute__((vector_size(VECTOR_BYTES), aligned(4), may_alias));
#else
typedef REAL TYPED(vector);
#endif
#define VECTOR TYPED(vector)
#define LANES (sizeof(VECTOR) / sizeof(REAL))
#define SIDE (VECTOR_BYTES / sizeof(REAL))
#define TILE_VECTORS (SJL_TILE_BYTES / sizeof(VECTOR))

#include "row_template.h"

static size_t TYPED(compress_all)(const void *row, size_t n, void *data, int32_t *indices) {
    const REAL *values = row;
    REAL *kept = data;
    size_t i = 0, count = 0;
#ifdef COMPRESS_LANES
    for (; i + COMPRESS_LANES(REAL) <= n; i += COMPRESS_LANES(REAL))
        count += TYPED(compress)(values + i, (int32_t)i, kept + count, indices + count);
#endif
    for (; i < n; i++) {
        REAL value = values[i];
        kept[count] = value;
        indices[count] = (int32_t)i;
        count += value != 0;
    }
    return count;
}

/* These two transpose between a few long rows and one packed block. `count` is a constant, which
 * lets the compiler shuffle whole vectors. */
SJL_INLINE void TYPED(interleave)(const char *rows, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t n,
                                  REAL *restrict block) {
    for (ptrdiff_t j = 0; j < n; j++)
        SJL_UNROLL for (ptrdiff_t i = 0; i < count; i++)
            block[j * count + i] = ((const REAL *)(rows + i * stride))[j];
}

SJL_INLINE void TYPED(separate)(const REAL *restrict block, ptrdiff_t count, ptrdiff_t n,
                                char *restrict rows, ptrdiff_t stride) {
    for (ptrdiff_t start = 0; start < n; start += 256)
        SJL_UNROLL for (ptrdiff_t i = 0; i < count; i++)
            for (ptrdiff_t j = start; j < SJL_MIN(n, start + 256); j++)
                ((REAL *)(rows + i * stride))[j] = block[j * count + i];
}

static void TYPED(transpose_all)(const char *source, ptrdiff_t source_stride, size_t rows,
                                 size_t columns, char *target, ptrdiff_t target_stride) {
    const ptrdiff_t size = sizeof(REAL), side = SIDE, height = rows, width = columns;
    const ptrdiff_t whole_height = height - height % side, whole_width = width - width % side;
    SJL_UNROLL for (ptrdiff_t count = 2; count < side; count *= 2) {
        if (height == count && target_stride == count * size) {
            TYPED(interleave)(source, source_stride, count, width, (REAL *)target);
            return;
        }
        if (width == count && source_stride == count * size) {
            TYPED(separate)((const REAL *)source, count, height, target, target_stride);
            return;
        }
    }
    for (ptrdiff_t i = 0; i < whole_height; i += side)
        for (ptrdiff_t j = 0; j < whole_width; j += side)
            TYPED(transpose)(source + i * source_stride + j * size, source_stride,
                             target + j * target_stride + i * size, target_stride);
    for (ptrdiff_t i = 0; i < height; i++)
        for (ptrdiff_t j = i < whole_height ? whole_width : 0; j < width; j++)
            memcpy(target + j * target_stride + i * size, source + i * source_stride + j * size,
                   sizeof(REAL));
}

/* Adds `count` consecutive runs of one length, side by side. */
SJL_INLINE void TYPED(add_equal_runs)(const sjl_run *runs, size_t count, const uint16_t *slots,
                                      const void *tile, void *sums) {
    const size_t length = runs->length;
    VECTOR *stored[2], sum[2][TILE_VECTORS];
    SJL_UNROLL for (size_t r = 0; r < count; r++) {
        stored[r] = (VECTOR *)sums + runs[r].code * TILE_VECTORS;
        SJL_UNROLL for (size_t v = 0; v < TILE_VECTORS; v++) sum[r][v] = stored[r][v];
    }
    for (const uint16_t *end = slots + length; slots != end; slots++)
        SJL_UNROLL for (size_t r = 0; r < count; r++) {
            const VECTOR *values = (const VECTOR *)((const uint64_t *)tile + slots[r * length]);
            SJL_UNROLL for (size_t v = 0; v < TILE_VECTORS; v++) sum[r][v] += values[v];
        }
    SJL_UNROLL for (size_t r = 0; r < count; r++)
        SJL_UNROLL for (size_t v = 0; v < TILE_VECTORS; v++) stored[r][v] = sum[r][v];
}

static void TYPED(add_runs)(const sjl_run *runs, size_t n_runs, const uint16_t *slots,
                            const void *tile, void *sums) {
    for (const sjl_run *end = runs + n_runs; runs != end; slots += runs++->length) {
        /* Two runs of equal length are added side by side, which hides the latency of addition.
         * There are registers for both only if a feature's values take at most four vectors. */
        if (TILE_VECTORS <= 4 && runs + 1 != end && runs[0].length == runs[1].length) {
            TYPED(add_equal_runs)(runs, 2, slots, tile, sums);
            slots += runs++->length;
        } else {
            TYPED(add_equal_runs)(runs, 1, slots, tile, sums);
        }
    }
}

SJL_INLINE void TYPED(add_vector)(const REAL *x, size_t lanes, REAL *restrict sum) {
    SJL_VECTORISE for (size_t lane = 0; lane < lanes; lane++) sum[lane] += x[lane];
}

/* The caller passes constants for `lanes` and `code_bytes`, so that a feature's values stay in
 * registers. The sums of long codes do not fit the cache, so they are fetched ahead. */
SJL_INLINE void TYPED(add_lanes)(const sjl_columns *columns, size_t code_bytes, size_t n,
                                 const REAL *strip, size_t lanes, REAL *sums) {
    enum { GROUP = 8, AHEAD = 32 };
    const size_t s = columns->s, step = columns->column_bytes;
    const int fetches = code_bytes == 4 && lanes > 1;
    const char *codes = columns->codes;
    /* A group's codes are loaded before its stores, which a load might have to wait for. */
    for (; s == 1 && n >= GROUP; n -= GROUP, codes += GROUP * step, strip += GROUP * lanes) {
        const char *later = codes + SJL_MIN(n - GROUP, AHEAD) * step;
        size_t own[GROUP];
        SJL_UNROLL for (size_t j = 0; j < GROUP; j++) {
            own[j] = code_at(codes + j * step, 0, code_bytes);
            if (fetches) SJL_PREFETCH(sums + code_at(later + j * step, 0, code_bytes) * lanes);
        }
        SJL_UNROLL for (size_t j = 0; j < GROUP; j++)
            TYPED(add_vector)(strip + j * lanes, lanes, sums + own[j] * lanes);
    }
    for (const size_t ahead = 1 + AHEAD / s; n--; codes += step, strip += lanes) {
        const char *later = codes + SJL_MIN(n, ahead) * step;
        REAL x[SJL_TILE_BYTES / sizeof(REAL)];
        memcpy(x, strip, lanes * sizeof(REAL));
        for (size_t q = 0; q < s; q++) {
            if (fetches) SJL_PREFETCH(sums + code_at(later, q, code_bytes) * lanes);
            TYPED(add_vector)(x, lanes, sums + code_at(codes, q, code_bytes) * lanes);
        }
    }
}

static void TYPED(add_strip)(const sjl_columns *columns, size_t n, const void *strip, size_t size,
                             void *sums) {
    SJL_UNROLL for (size_t known = sizeof(REAL); known <= SJL_TILE_BYTES; known *= 2)
        SJL_UNROLL for (size_t code_bytes = 2; code_bytes <= 4; code_bytes *= 2)
            if (size == known && columns->code_bytes == code_bytes)
                TYPED(add_lanes)(columns, code_bytes, n, strip, known / sizeof(REAL), sums);
}

SJL_INLINE void TYPED(add_streams)(const uint32_t *order, int count, const char *features,
                                   ptrdiff_t stride, size_t lanes, REAL *sum) {
    const REAL *x[8];
    size_t lane = 0;
    SJL_UNROLL for (int i = 0; i < count; i++) x[i] = (const REAL *)(features + order[i] * stride);
    for (; lane + LANES <= lanes; lane += LANES) {
        VECTOR total = *(VECTOR *)(sum + lane);
        SJL_UNROLL for (int i = 0; i < count; i++) total += *(const VECTOR *)(x[i] + lane);
        *(VECTOR *)(sum + lane) = total;
    }
    for (; lane < lanes; lane++)
        SJL_UNROLL for (int i = 0; i < count; i++) sum[lane] += x[i][lane];
}

/* Reading eight features at once keeps more of the hardware's prefetchers busy than one would. */
static void TYPED(add_features)(const uint32_t *order, size_t n, const char *features,
                                ptrdiff_t stride, size_t lanes, void *sum) {
    SJL_UNROLL for (int count = 8; count; count /= 2)
        for (; n >= (size_t)count; n -= count, order += count)
            TYPED(add_streams)(order, count, features, stride, lanes, sum);
}

SJL_INLINE void TYPED(add_scaled_vectors)(const char *matrix, ptrdiff_t stride, int count,
                                          const uint32_t *slots, const REAL *values, size_t n,
                                          double *totals) {
    const VECTOR zero = {0};
    VECTOR sum[8];
    REAL lanes[8 * LANES];
    SJL_UNROLL for (int v = 0; v < count; v++) sum[v] = zero;
    for (size_t i = 0; i < n; i++) {
        const VECTOR *row = (const VECTOR *)(matrix + slots[i] * stride);
        const char *ahead = matrix + slots[SJL_MIN(i + 6, n - 1)] * stride;
        SJL_UNROLL for (int v = 0; v < count; v++) {
            if (v * sizeof(VECTOR) % 64 == 0) SJL_PREFETCH(ahead + v * sizeof(VECTOR));
            sum[v] += row[v] * values[i];
        }
    }
    SJL_UNROLL for (int v = 0; v < count; v++) ((VECTOR *)lanes)[v] = sum[v];
    for (size_t lane = 0; lane < count * LANES; lane++) totals[lane] += lanes[lane];
}

static void TYPED(add_scaled_rows)(const char *matrix, ptrdiff_t stride, size_t count,
                                   const uint32_t *slots, const void *values, size_t n,
                                   double *totals) {
    size_t done = 0;
    SJL_UNROLL for (int vectors = 8; vectors; vectors /= 2)
        for (; done + vectors * LANES <= count; done += vectors * LANES)
            TYPED(add_scaled_vectors)(matrix + done * sizeof(REAL), stride, vectors, slots, values,
                                      n, totals + done);
    for (size_t i = 0; done < count && i < n; i++)
        for (size_t lane = done; lane < count; lane++)
            totals[lane] +=
                ((const REAL *)(matrix + slots[i] * stride))[lane] * ((const REAL *)values)[i];
}

#undef TILE_VECTORS
#undef SIDE
#undef LANES
#undef VECTOR
#undef TYPED
#undef REAL
