/* The kernels that add columns into one row's sums, and turn sums into results. This is a part of
 * real_template.h. */

/* Adds `value` to the sums of the first `count` codes in a word. The sums are indexed as arrays,
 * since GCC would otherwise spend an instruction on each address. */
SJL_INLINE void TYPED(add_word)(uint64_t word, size_t code_bytes, size_t count, REAL value,
                                REAL *sums) {
    int dropped = 0;
    SJL_UNROLL for (size_t q = 0; q < 8 / code_bytes; q++) {
        const int shift = code_bytes == 1 ? 8 * (int)q : code_shift(q * code_bytes, code_bytes);
#ifdef SJL_X86 /* it can pick out only the lowest two bytes, so shifting the rest down is quicker */
        if (shift - dropped >= 16) {
            word >>= shift - dropped, dropped = shift;
            __asm__("" : "+r"(word));
        }
#endif
        const size_t code = word >> (shift - dropped) & LOW_BITS(8 * code_bytes);
        if (code_bytes == 1) (*(REAL(*)[][2 * SJL_BLOCK_ROWS])sums)[q][code] += value;
        else if (q < count) (*(REAL(*)[])sums)[code] += value;
    }
}

/* A CPU may hold back every load until it knows the addresses of all earlier stores. So each word
 * of codes is loaded a turn or two before its stores, and is taken apart in a register.
 *
 * This loop is for columns of one word or two. `code_bytes` and `n_words` are constants. */
SJL_INLINE void TYPED(add_short_columns)(const uint64_t *table, size_t code_bytes, size_t n_words,
                                         size_t s, const uint32_t *slots, const REAL *values,
                                         size_t n, REAL *sums, const char *later, size_t step) {
    uint64_t next[2], words[2];
    size_t slot = slots[1];
    SJL_UNROLL for (size_t w = 0; w < n_words; w++) next[w] = table[slots[0] * n_words + w];
    for (size_t i = 0; i < n; i++, later += step) {
        const REAL value = values[i];
        SJL_UNROLL for (size_t w = 0; w < n_words; w++)
            words[w] = next[w], next[w] = table[slot * n_words + w];
        slot = slots[i + 2];
        SJL_PREFETCH(table + slots[i + SJL_SLOTS_AHEAD] * n_words);
        SJL_PREFETCH(later);
        if (n_words == 2) TYPED(add_word)(words[0], code_bytes, 4, value, sums);
        TYPED(add_word)(words[n_words - 1], code_bytes, s - 4 * (n_words - 1), value, sums);
    }
}

/* This loop is for columns of one code, which a table keeps with no padding. */
SJL_INLINE void TYPED(add_single_codes)(const char *table, size_t code_bytes, size_t size,
                                        const uint32_t *slots, const REAL *values, size_t n,
                                        REAL *sums, const char *later, size_t step) {
    size_t next = code_at(table + slots[0] * size, 0, code_bytes), slot = slots[1];
    for (size_t i = 0; i < n; i++, later += step) {
        const REAL value = values[i];
        const size_t code = next;
        next = code_at(table + slot * size, 0, code_bytes), slot = slots[i + 2];
        SJL_PREFETCH(table + slots[i + SJL_SLOTS_AHEAD] * size);
        SJL_PREFETCH(later);
        sums[code] += value;
    }
}

/* This loop is for columns of any length. `code_bytes` is a constant. */
SJL_INLINE void TYPED(add_long_columns)(const uint64_t *table, size_t code_bytes, size_t n_words,
                                        size_t s, const uint32_t *slots, const REAL *values,
                                        size_t n, REAL *sums, const char *later, size_t step) {
    const size_t n_last = s - (n_words - 1) * (8 / code_bytes);
    const uint64_t *next = table + slots[0] * n_words;
    uint64_t word = *next;
    for (size_t i = 0; i < n; i++, later += step) {
        const uint64_t *column = next, *ahead = table + slots[i + SJL_SLOTS_AHEAD / 2] * n_words;
        const REAL value = values[i];
        next = table + slots[i + 1] * n_words;
        const uint64_t first_of_next = *next;
        size_t w = 1;
        SJL_PREFETCH(ahead + n_words - 1);
        SJL_PREFETCH(later);
        for (; w + 1 < n_words; w += 2) {
            const uint64_t first = word, second = column[w];
            word = column[w + 1];
            SJL_PREFETCH(ahead + w - 1);
            TYPED(add_word)(first, code_bytes, 4, value, sums);
            TYPED(add_word)(second, code_bytes, 4, value, sums);
        }
        if (w < n_words) {
            const uint64_t first = word;
            word = column[w];
            TYPED(add_word)(first, code_bytes, 4, value, sums);
        }
        TYPED(add_word)(word, code_bytes, n_last, value, sums);
        word = first_of_next;
    }
}

static void TYPED(add_columns)(const sjl_columns *columns, const uint32_t *slots,
                               const void *values, size_t n, void *sums, const char *later,
                               size_t step) {
    const size_t s = columns->s, n_words = columns->column_bytes / 8;
    const uint64_t *table = (const uint64_t *)columns->codes;
#define ADD(length, ...) \
    TYPED(add_##length##_columns)(table, __VA_ARGS__, slots, values, n, sums, later, step)
#define ADD_SINGLE(...) \
    TYPED(add_single_codes)(columns->codes, __VA_ARGS__, slots, values, n, sums, later, step)
    if (columns->code_bytes == 1) ADD(short, 1, 1, SJL_BLOCKS);
    else if (columns->column_bytes == 2) ADD_SINGLE(2, 2);
    else if (columns->column_bytes == 4) ADD_SINGLE(4, 4);
    else if (columns->code_bytes == 4) ADD(long, 4, n_words, s);
    else if (s == 1) ADD(short, 2, 1, 1);
    else if (s <= 4) ADD(short, 2, 1, s);
    else if (s < 8) ADD(short, 2, 2, s);
    else if (s == 8) ADD(short, 2, 2, 8);
    else ADD(long, 2, n_words, s);
#undef ADD
#undef ADD_SINGLE
}

#ifdef BITMAP_BITS_AN_ENTRY
static void TYPED(add_bitmaps)(const char *bitmaps, size_t size, const uint32_t *slots,
                               const void *values, size_t n, void *sums) {
    enum { HELD = VECTOR_BYTES / 4 }; /* This many vectors of sums stay in registers. */
    VECTOR *stored = sums, sum[HELD];
    for (size_t part = 0; part < size; part += HELD * LANES / 8, stored += HELD) {
        SJL_UNROLL for (int v = 0; v < HELD; v++) sum[v] = stored[v];
        for (size_t i = 0; i < n; i++) {
            const char *bitmap = bitmaps + slots[i] * size + part;
            const REAL value = ((const REAL *)values)[i];
            SJL_PREFETCH(bitmaps + slots[i + SJL_SLOTS_AHEAD] * size + part);
            SJL_UNROLL for (int v = 0; v < HELD; v++)
                sum[v] = TYPED(add_masked)(sum[v], bitmap, v, value);
        }
        SJL_UNROLL for (int v = 0; v < HELD; v++) stored[v] = sum[v];
    }
}
#endif

/* x - x is zero for finite x and NaN otherwise, so a sum of such terms probes for finiteness. Two
 * sums take turns, which halves the chain of dependent additions. */
SJL_INLINE void TYPED(probe)(VECTOR probes[2], VECTOR value) {
    const VECTOR sum = probes[0] + (value - value);
    probes[0] = probes[1], probes[1] = sum;
}

SJL_INLINE int TYPED(is_clear)(const VECTOR probes[2]) {
    const VECTOR sum = probes[0] + probes[1];
    REAL lanes[LANES];
    memcpy(lanes, &sum, sizeof sum);
    SJL_UNROLL for (size_t half = LANES / 2; half; half /= 2)
        SJL_UNROLL for (size_t lane = 0; lane < half; lane++) lanes[lane] += lanes[half + lane];
    return lanes[0] == 0;
}

/* y = (plus - minus) * factor, and plus = minus = 0, for n items. */
SJL_INLINE void TYPED(take_sums)(REAL *plus, REAL *minus, size_t n, REAL factor, REAL *y,
                                 VECTOR probes[2]) {
    const VECTOR zero = {0};
    if (n < LANES) {
        for (size_t i = 0; i < n; i++) {
            TYPED(probe)(probes, zero + (y[i] = (plus[i] - minus[i]) * factor));
            plus[i] = minus[i] = 0;
        }
        return;
    }
    /* The last vector may overlap the one before, so it is read first and written last. */
    const size_t last = n - LANES;
    const VECTOR tail = (*(VECTOR *)(plus + last) - *(VECTOR *)(minus + last)) * factor;
    for (size_t i = 0; i < last; i += LANES) {
        const VECTOR value = (*(VECTOR *)(plus + i) - *(VECTOR *)(minus + i)) * factor;
        *(VECTOR *)(plus + i) = *(VECTOR *)(minus + i) = zero;
        TYPED(probe)(probes, *(VECTOR *)(y + i) = value);
    }
    *(VECTOR *)(plus + last) = *(VECTOR *)(minus + last) = zero;
    TYPED(probe)(probes, *(VECTOR *)(y + last) = tail);
}

static int TYPED(finish)(void *sums, size_t n, double scale, void *out) {
    VECTOR probes[2] = {0};
    TYPED(take_sums)(sums, (REAL *)sums + n, n, (REAL)scale, out, probes);
    return TYPED(is_clear)(probes);
}

#ifdef HAS_STREAMS
/* Does what take_sums does, without first fetching y's cache lines. A streaming store must be
 * aligned, and NumPy aligns only to 16 bytes, so both ends are written in pieces of that size. */
SJL_INLINE void TYPED(stream_sums)(REAL *plus, REAL *minus, size_t n, REAL factor, REAL *y,
                                   VECTOR probes[2]) {
    typedef REAL piece __attribute__((vector_size(16), aligned(4), may_alias));
    const size_t piece_lanes = 16 / sizeof(REAL);
    const VECTOR zero = {0};
    size_t i = 0, stop = SJL_MIN(n, (0 - (uintptr_t)y) % VECTOR_BYTES / sizeof(REAL));
    SJL_UNROLL for (int is_tail = 0; is_tail < 2; is_tail++, stop = n) {
        for (; is_tail && i + LANES <= n; i += LANES) {
            const VECTOR value = (*(VECTOR *)(plus + i) - *(VECTOR *)(minus + i)) * factor;
            *(VECTOR *)(plus + i) = *(VECTOR *)(minus + i) = zero;
            STREAM_VECTOR(y + i, value);
            TYPED(probe)(probes, value);
        }
        for (; i < stop; i += piece_lanes) {
            const piece value = (*(piece *)(plus + i) - *(piece *)(minus + i)) * factor;
            *(piece *)(plus + i) = *(piece *)(minus + i) = (piece){0};
            STREAM_16_BYTES(y + i, value);
            TYPED(probe)(probes, (VECTOR)WIDEN_16_BYTES(value));
        }
    }
}
#endif

SJL_INLINE void TYPED(take_block)(REAL *plus, size_t to_minus, size_t n, REAL factor, REAL *y,
                                  int streams, VECTOR probes[2]) {
#ifdef HAS_STREAMS
    if (streams) TYPED(stream_sums)(plus, plus + to_minus, n, factor, y, probes);
    else
#endif
        TYPED(take_sums)(plus, plus + to_minus, n, factor, y, probes);
}

static int TYPED(finish_row)(const sjl_columns *columns, void *sums, double scale, void *out,
                             int streams) {
    const size_t k = columns->k;
    REAL *plus = sums, *y = out, factor = (REAL)scale;
    VECTOR probes[2] = {0};
    if (columns->code_bytes > 1) {
        TYPED(take_block)(plus, k, k, factor, y, streams, probes);
        return TYPED(is_clear)(probes);
    }
    /* Short blocks are much quicker if their length is a constant. */
    SJL_UNROLL for (size_t n = 16; n <= 32; n *= 2)
        if (k == SJL_BLOCKS * n) {
            for (size_t q = 0; q < SJL_BLOCKS; q++, plus += 2 * SJL_BLOCK_ROWS)
                TYPED(take_block)(plus, SJL_BLOCK_ROWS, n, factor, y + q * n, streams, probes);
            return TYPED(is_clear)(probes);
        }
    const uint32_t *edge = columns->edges;
    for (size_t q = 0; q < SJL_BLOCKS; q++, plus += 2 * SJL_BLOCK_ROWS)
        TYPED(take_block)(plus, SJL_BLOCK_ROWS, edge[q + 1] - edge[q], factor, y + edge[q], streams,
                          probes);
    return TYPED(is_clear)(probes);
}
