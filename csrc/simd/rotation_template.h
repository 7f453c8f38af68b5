/* Turns a row y into the bits of H D H y, where H is the Walsh-Hadamard matrix and D a diagonal of
 * signs (docs/reference/format.md).
 *
 * H is a product of steps, each of which replaces two values that lie a power of two apart by their
 * sum and their difference. The first H takes the longest step first, and the second takes it last.
 * So the short steps of both, and D between them, are done in registers. The order of the steps
 * alone fixes the rounding, and how they are grouped into passes does not. */

#if defined(__GNUC__)
typedef int32_t i32s __attribute__((vector_size(VECTOR_BYTES)));
#define LANES (VECTOR_BYTES / 4)
#define LANE(vector, lane) (vector)[lane]
#define ONES_IF(condition) (condition)
#else
typedef int32_t i32s;
#define LANES 1
#define LANE(vector, lane) (vector)
#define ONES_IF(condition) (-(condition))
#endif
#define MOST_HELD (VECTOR_BYTES == 64 ? 16 : 8) /* vectors, in half of the registers */

typedef union {
    vector_f32 floats;
    i32s words;
} either;

typedef struct {
    size_t k;
    i32s peaks; /* the bits of the largest magnitudes in H y, which put NaN above infinity */
    float scale; /* of the sums, if the row starts as those */
    float least; /* a bit is set where the result is above this */
    unsigned char *out;
} rotation;

/* Bit b is set if D negates value 64 * number + b. */
SJL_INLINE uint64_t negated(uint64_t number) {
    uint64_t word = (number + 1) * UINT64_C(0x9E3779B97F4A7C15);
    word = (word ^ word >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    word = (word ^ word >> 27) * UINT64_C(0x94D049BB133111EB);
    word ^= word >> 31;
    word ^= (word << 1 | word >> 63) ^ (number == 0);
    /* These further signs reverse each eight results exactly, which is the order of np.packbits. */
    return word ^ UINT64_C(0x9696969696969696);
}

#ifndef HAS_NEGATE_LANES
SJL_INLINE vector_f32 negate_lanes(vector_f32 values, uint32_t bits) {
    either result = {values};
    i32s own;
    SJL_UNROLL for (int lane = 0; lane < LANES; lane++) LANE(own, lane) = 1 << lane;
    result.words ^= ONES_IF((own & (int32_t)bits) == own) & INT32_MIN;
    return result.floats;
}
#endif

#ifndef HAS_LANES_ABOVE
SJL_INLINE unsigned lanes_above(vector_f32 values, float least) {
    unsigned bits = 0;
    SJL_UNROLL for (int lane = 0; lane < LANES; lane++)
        bits |= (unsigned)(LANE(values, lane) > least) << lane;
    return bits;
}
#endif

/* Every product here is by 1 or -1, and exact, so fusing it changes no bit. */
#ifndef FUSED
#define FUSED(a, b, c) ((a) * (b) + (c))
#endif

#ifndef HAS_LARGER
SJL_INLINE i32s larger(i32s a, i32s b) { return b ^ ((a ^ b) & ONES_IF(a > b)); }
#endif

SJL_INLINE void step_within(vector_f32 *held, size_t n, int apart) {
    SJL_UNROLL for (size_t i = 0; i < n && apart < LANES; i++) {
        vector_f32 partners, signs;
        SJL_UNROLL for (int lane = 0; lane < LANES; lane++) {
            LANE(partners, lane) = LANE(held[i], (lane ^ apart) % LANES);
            LANE(signs, lane) = lane & apart ? -1.0f : 1.0f;
        }
        held[i] = FUSED(held[i], signs, partners);
    }
}

/* Takes every step within each of n vectors. */
SJL_INLINE void steps_within(vector_f32 *held, size_t n, int is_longest_first) {
    step_within(held, n, is_longest_first ? 8 : 1);
    step_within(held, n, is_longest_first ? 4 : 2);
    step_within(held, n, is_longest_first ? 2 : 4);
    step_within(held, n, is_longest_first ? 1 : 8);
}

/* Takes every step between n vectors, where n is a constant. */
SJL_INLINE void steps_between(vector_f32 *held, size_t n, int is_longest_first) {
    SJL_UNROLL for (int step = 0; step < 4; step++) {
        const size_t apart = is_longest_first ? 8 >> step : 1 << step;
        SJL_UNROLL for (size_t i = 0; i < n; i++)
            if (apart < n && !(i & apart)) {
                const vector_f32 low = held[i], high = held[i + apart];
                /* Where it is fused, the difference keeps the multipliers busy too. */
                held[i] = low + high, held[i + apart] = FUSED(high, (vector_f32){0} - 1, low);
            }
    }
}

SJL_INLINE void put_bits(unsigned char *out, size_t vector, unsigned bits) {
    if (LANES < 8) out[vector * LANES / 8] |= (unsigned char)(bits << vector * LANES % 8);
    for (size_t byte = 0; byte < LANES / 8; byte++)
        out[vector * LANES / 8 + byte] = (unsigned char)(bits >> 8 * byte);
}

/* Ends the first H, applies D and begins the second H, on each n adjacent vectors. */
SJL_INLINE void middle_pass(vector_f32 *row, size_t n, rotation *state) {
    i32s peaks[2] = {0};
    for (size_t first = 0, end = state->k / LANES; first < end; first += n) {
        vector_f32 held[MOST_HELD];
        SJL_UNROLL for (size_t i = 0; i < n; i++) held[i] = row[first + i];
        steps_between(held, n, 1);
        steps_within(held, n, 1);
        uint64_t signs = 0;
        SJL_UNROLL for (size_t i = 0; i < n; i++, signs >>= LANES) {
            const either value = {held[i]};
            const size_t n_used = n * LANES < 64 ? first * LANES % 64 : 0;
            if (i * LANES % 64 == 0) signs = negated((first + i) * LANES / 64) >> n_used;
            peaks[i % 2] = larger(peaks[i % 2], value.words & INT32_MAX);
            held[i] = negate_lanes(held[i], (uint32_t)signs);
        }
        steps_within(held, n, 0);
        steps_between(held, n, 0);
        SJL_UNROLL for (size_t i = 0; i < n; i++) row[first + i] = held[i];
    }
    state->peaks = larger(peaks[0], peaks[1]);
}

/* What a pass does besides its steps. A row that starts as sums must leave them zero. */
enum { FIRST_H = 1, TAKES_SUMS = 2, GIVES_BITS = 4, CLEARS = 8 };

/* Takes the steps between each n vectors that lie `apart`. n and `does` are constants. */
SJL_INLINE void pass_of(vector_f32 *row, size_t n, size_t apart, int does, const rotation *state) {
    const float least = state->least, scale = state->scale;
    const size_t end = state->k / LANES;
    const vector_f32 zero = {0};
    unsigned char *const out = state->out;
    for (size_t first = 0; first < end; first += n * apart)
        for (size_t at = first; at < first + apart; at++) {
            vector_f32 held[MOST_HELD], *const own = row + at;
            SJL_UNROLL for (size_t i = 0; i < n; i++) {
                held[i] = own[i * apart];
                if (does & TAKES_SUMS) held[i] = (held[i] - own[end + i * apart]) * scale;
            }
            steps_between(held, n, does & FIRST_H);
            SJL_UNROLL for (size_t i = 0; i < n; i++) {
                if (does & GIVES_BITS) put_bits(out, at + i * apart, lanes_above(held[i], least));
                else own[i * apart] = held[i];
                if (does & TAKES_SUMS) own[end + i * apart] = zero;
                if (does & CLEARS) own[i * apart] = zero;
            }
        }
}

SJL_INLINE void outer_pass(vector_f32 *row, size_t n, size_t apart, int does,
                           const rotation *state) {
    if (n == MOST_HELD) pass_of(row, MOST_HELD, apart, does, state);
    else if (n == 8) pass_of(row, 8, apart, does, state);
    else if (n == 4) pass_of(row, 4, apart, does, state);
    else if (n == 2) pass_of(row, 2, apart, does, state);
    else pass_of(row, 1, apart, does, state);
}

SJL_INLINE void rotate_row(float *values, size_t k, int are_sums, float scale, unsigned char *out) {
    vector_f32 *row = (vector_f32 *)values;
    const size_t n_vectors = k / LANES, inner = SJL_MIN(n_vectors, MOST_HELD);
    rotation state = {.k = k, .scale = scale, .out = out};
    size_t longest = inner;
    while (longest * MOST_HELD < n_vectors) longest *= MOST_HELD;

    outer_pass(row, n_vectors / longest, longest, FIRST_H | are_sums * TAKES_SUMS, &state);
    for (size_t apart = longest / MOST_HELD; apart >= inner; apart /= MOST_HELD)
        pass_of(row, MOST_HELD, apart, FIRST_H, &state);
    if (inner == MOST_HELD || LANES <= 8) middle_pass(row, MOST_HELD, &state);
    else if (inner == 8) middle_pass(row, 8, &state);
    else middle_pass(row, 4, &state);

    int32_t peak_bits = 0;
    float peak;
    for (int lane = 0; lane < LANES; lane++)
        if (LANE(state.peaks, lane) > peak_bits) peak_bits = LANE(state.peaks, lane);
    memcpy(&peak, &peak_bits, sizeof peak);
    const int is_in_range = peak >= 0x1p-60f && peak <= 0x1p60f;
    if (LANES < 8 || !is_in_range) memset(out, 0, k / 8);
    if (!is_in_range) {
        memset(values, 0, k * sizeof *values);
        return;
    }
    /* Counts often give a result of exactly zero, whose bit must not be left to rounding. This is
     * about ten times the rounding error, and two millionths of a usual result. */
    state.least = peak * (sqrtf((float)k) * 0x1p-21f);

    for (size_t apart = inner; apart < longest; apart *= MOST_HELD)
        pass_of(row, MOST_HELD, apart, 0, &state);
    outer_pass(row, n_vectors / longest, longest, GIVES_BITS | are_sums * CLEARS, &state);
}

static void rotate_to_bits(float *row, size_t k, unsigned char *out) {
    rotate_row(row, k, 0, 1, out);
}

static void finish_bits(float *sums, size_t k, double scale, unsigned char *out) {
    rotate_row(sums, k, 1, (float)scale, out);
}

#undef MOST_HELD
#undef ONES_IF
#undef LANE
#undef LANES
