/* Polynomials over GF(2^61 - 1), and their values turned into columns (docs/reference/format.md). */

#define PRIME ((UINT64_C(1) << 61) - 1)
#define LOW_BITS(n) ((UINT64_C(1) << (n)) - 1)
#define SIGNS_PER_WORD 60

/* Horner's rule is one long dependency chain, so several run at once. */
#define CHAINS 4
#define BATCH (CHAINS * WIDE_LANES)
#define EACH_CHAIN(c) SJL_UNROLL for (int c = 0; c < CHAINS; c++)

typedef union {
    wide chain[CHAINS];
    uint64_t lane[BATCH];
} batch;

/* The keys of a batch of features' word 0. `narrow` says that every word's key is below 2^31. */
typedef struct {
    batch first;
    int narrow;
} keys;

SJL_INLINE wide splat(uint64_t value) {
    wide zero = {0};
    return zero + value;
}

SJL_INLINE wide reduce(wide x) {
    x = (x & PRIME) + (x >> 61);
    return (x + ((x + 1) >> 61)) & PRIME;
}

/* Congruent to x * 2^n, and below 2^61 + 2^(n + 3). */
SJL_INLINE wide rotate(wide x, int n) { return ((x << n) & PRIME) + (x >> (61 - n)); }

#if WIDE_LANES == 1 && defined(__SIZEOF_INT128__)

/* With no lanes to fill, one full-width product beats four half-width ones. Here h < 2^63. */
typedef uint64_t factor;

SJL_INLINE factor make_factor(wide x) { return x << 3; }

SJL_INLINE wide step(wide h, const factor *x, wide c) {
    const __uint128_t product = (__uint128_t)h * *x;
    const uint64_t sum = (uint64_t)(product >> 64) + ((uint64_t)product >> 3) + c;
    return (sum & PRIME) + (sum >> 61);
}

/* h * x div 2^61 is below 2^33, so the sum needs no folding. */
SJL_INLINE wide step_narrow(wide h, wide x, wide c) {
    const __uint128_t product = (__uint128_t)h * (x << 3);
    return (uint64_t)(product >> 64) + ((uint64_t)product >> 3) + c;
}

#else

/* Congruent to h * x + c, for any h, x < 2^31 and c < 2^61. The sum stays below 2^64. */
SJL_INLINE wide step_narrow(wide h, wide x, wide c) {
    return multiply_low(h, x) + c + rotate(multiply_low(h >> 32, x), 32);
}

/* A reduced x, and x * 2^32, each cut at bit 30 so that sums of two products fit in 64 bits. */
typedef struct {
    wide low, high, shifted_low, shifted_high;
} factor;

SJL_INLINE factor make_factor(wide x) {
    wide shifted = rotate(x, 32);
    factor f = {x & LOW_BITS(30), x >> 30, shifted & LOW_BITS(30), shifted >> 30};
    return f;
}

/* Congruent to h * x + c, for any h and c < 2^61. */
SJL_INLINE wide step(wide h, const factor *x, wide c) {
    wide top = h >> 32;
    wide low = multiply_low(h, x->low) + multiply_low(top, x->shifted_low);
    wide high = multiply_low(h, x->high) + multiply_low(top, x->shifted_high);
    return low + c + rotate(high, 30);
}

#endif

/* Lanes past n repeat feature 0; their results are never stored. */
static void make_keys(const sjl_polynomial *p, const uint64_t *ids, size_t n, keys *out) {
    batch id;
    uint64_t any = 0;
    if (n == BATCH) {
        memcpy(&id, ids, sizeof id);
    } else {
        for (size_t i = 0; i < BATCH; i++) id.lane[i] = i < n ? ids[i] : 0;
    }
    for (size_t i = 0; i < BATCH; i++) any |= id.lane[i];
    out->narrow = any >> 31 == 0 && (any + 1) * p->words <= UINT64_C(1) << 31;
    EACH_CHAIN(c) out->first.chain[c] = multiply_low(id.chain[c], splat(p->words));
    if (any >> 32) {
        factor fold = make_factor(splat(p->fold));
        EACH_CHAIN(c) out->first.chain[c] =
            reduce(step(id.chain[c] >> 32, &fold, out->first.chain[c]));
    }
}

static void evaluate(const sjl_polynomial *p, const keys *key, uint64_t word, batch *out) {
    const uint64_t *coefficient = p->coefficients + p->independence - 1;
    wide h[CHAINS];
    EACH_CHAIN(c) h[c] = splat(*coefficient);
    if (key->narrow) {
        wide x[CHAINS];
        EACH_CHAIN(c) x[c] = key->first.chain[c] + word;
        while (coefficient != p->coefficients) {
            wide next = splat(*--coefficient);
            EACH_CHAIN(c) h[c] = step_narrow(h[c], x[c], next);
        }
    } else {
        factor x[CHAINS];
        EACH_CHAIN(c) x[c] = make_factor(reduce(key->first.chain[c] + word));
        while (coefficient != p->coefficients) {
            wide next = splat(*--coefficient);
            EACH_CHAIN(c) h[c] = step(h[c], &x[c], next);
        }
    }
    EACH_CHAIN(c) out->chain[c] = reduce(h[c]);
}

static void hash_words(const sjl_polynomial *p, const uint64_t *ids, size_t n, uint64_t first,
                       size_t count, uint64_t *out) {
    for (size_t start = 0; start < n; start += BATCH) {
        size_t size = n - start < BATCH ? n - start : BATCH;
        keys key;
        make_keys(p, ids + start, size, &key);
        for (size_t w = 0; w < count; w++) {
            batch value;
            evaluate(p, &key, first + w, &value);
            for (size_t i = 0; i < size; i++) out[(start + i) * count + w] = value.lane[i];
        }
    }
}

/* Returns (word * radix) div 2^61, and leaves the remainder in word. */
SJL_INLINE wide take_digit(wide *word, wide radix) {
    wide low = multiply_low(*word, radix);
    wide high = multiply_low(*word >> 32, radix) + (low >> 32);
    *word = ((high << 32) & PRIME) | (low & LOW_BITS(32));
    return high >> 29;
}

/* The shift that puts a code at byte `offset` of a stored uint64_t. */
SJL_INLINE int code_shift(size_t offset, size_t code_bytes) {
    const uint16_t probe = 1;
    return (int)(8 * (*(const char *)&probe ? offset : 8 - code_bytes - offset));
}

static void hash_batch(const sjl_hash *hash, const uint64_t *ids, size_t n, char *codes) {
    const size_t s = hash->s, code_bytes = hash->code_bytes, column_bytes = hash->column_bytes;
    const wide k = splat(hash->k);
    keys row_key, sign_key;
    batch digits, signs, packed = {0};
    size_t row_word = 0, sign_word = 0, digits_left = 0, signs_left = 0, offset = 0;

    make_keys(&hash->row, ids, n, &row_key);
    make_keys(&hash->sign, ids, n, &sign_key);
    for (size_t q = 0; q < s; q++) {
        if (digits_left-- == 0) {
            evaluate(&hash->row, &row_key, row_word++, &digits);
            digits_left = hash->digits_per_word - 1;
        }
        if (signs_left-- == 0) {
            evaluate(&hash->sign, &sign_key, sign_word++, &signs);
            signs_left = hash->one_sign ? s : SIGNS_PER_WORD - 1;
        }
        const wide radix = splat(hash->radix[q]), base = splat(hash->base[q]);
        const int shift = code_shift(offset, code_bytes), sign_shift = !hash->one_sign;
        EACH_CHAIN(c) {
            wide row = base + take_digit(&digits.chain[c], radix);
            packed.chain[c] |= (row + multiply_low(signs.chain[c] & 1, k)) << shift;
            signs.chain[c] >>= sign_shift;
        }
        offset += code_bytes;
        if (offset == 8 || q + 1 == s) {
            for (size_t i = 0; i < n; i++) memcpy(codes + i * column_bytes, &packed.lane[i], 8);
            EACH_CHAIN(c) packed.chain[c] = splat(0);
            codes += 8;
            offset = 0;
        }
    }
}

static void hash_columns(const sjl_hash *hash, const uint64_t *ids, size_t n, char *codes) {
    for (size_t start = 0; start < n; start += BATCH)
        hash_batch(hash, ids + start, n - start < BATCH ? n - start : BATCH,
                   codes + start * hash->column_bytes);
}
