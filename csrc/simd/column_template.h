/* Turns hashed words into the columns of the sparse constructions (docs/reference/format.md). */

#define SIGNS_PER_WORD 60

/* Returns (word * radix) div 2^61, and leaves the remainder in word. */
SJL_INLINE u64s take_digit(u64s *word, u64s radix) {
    u64s low = multiply_low(*word, radix);
    u64s high = multiply_low(*word >> 32, radix) + (low >> 32);
    *word = ((high << 32) & PRIME) | (low & LOW_BITS(32));
    return high >> 29;
}

/* Does the same, but if the radix is a power of two, the digit is simply the top bits. */
SJL_INLINE u64s next_digit(u64s *word, uint32_t radix) {
    if (radix & (radix - 1)) return take_digit(word, splat(radix));
    const int bits = sjl_lowest_bit(radix);
    const u64s digit = *word >> splat(61 - bits);
    *word = (*word << splat(bits)) & PRIME;
    return digit;
}

/* The shift that puts a code at byte `offset` of a stored uint64_t. */
SJL_INLINE int code_shift(size_t offset, size_t code_bytes) {
    const uint16_t probe = 1;
    return (int)(8 * (*(const char *)&probe ? offset : 8 - code_bytes - offset));
}

SJL_INLINE size_t code_at(const char *column, size_t q, size_t code_bytes) {
    return code_bytes == 2 ? ((const uint16_t *)column)[q] : ((const uint32_t *)column)[q];
}

/* The source of a bundle's words. If `differences` is NULL, the polynomial is evaluated at `key`.
 * Otherwise each word has a list of forward differences, which is stepped. */
typedef struct {
    const sjl_polynomial *polynomial;
    u64s *differences;
    keys key;
} word_source;

static void next_word(const word_source *source, size_t word, bundle *out) {
    const size_t r = source->polynomial->independence;
    if (!source->differences) {
        evaluate(source->polynomial, &source->key, word, out);
        return;
    }
    step_four_times(source->differences + word * (r + 1), r, out->chain);
}

/* Writes the columns of n features, where n is at most BUNDLE. Codes are stored 8 bytes at a time,
 * so the padding of each column is written too. */
static void hash_codes(const sjl_hash *hash, const word_source *row_words,
                       const word_source *sign_words, size_t n, char *codes) {
    const size_t s = hash->s, code_bytes = hash->code_bytes, column_bytes = hash->column_bytes;
    const u64s k = splat(hash->k), sign_step = splat(!hash->one_sign);
    uint64_t bases = 0;
    bundle digits, signs, packed = {0};
    size_t row_word = 0, sign_word = 0, digits_left = 0, signs_left = 0, offset = 0;

    for (size_t q = 0; q < s; q++) {
        if (digits_left-- == 0) {
            next_word(row_words, row_word++, &digits);
            digits_left = hash->digits_per_word - 1;
        }
        if (signs_left-- == 0) {
            next_word(sign_words, sign_word++, &signs);
            signs_left = hash->one_sign ? s : SIGNS_PER_WORD - 1;
        }
        const uint32_t radix = hash->radix[q];
        const int shift = code_shift(offset, code_bytes);
        bases |= (uint64_t)hash->base[q] << shift;
        u64s row[CHAINS];
        EACH_CHAIN(c) row[c] = next_digit(digits.chain + c, radix);
        EACH_CHAIN(c) {
            packed.chain[c] |= (row[c] + multiply_low(signs.chain[c] & 1, k)) << splat(shift);
            signs.chain[c] >>= sign_step;
        }
        offset += code_bytes;
        if (offset == 8 || q + 1 == s) {
            EACH_CHAIN(c) packed.chain[c] += bases;
            if (n == BUNDLE) {
                SJL_UNROLL for (size_t i = 0; i < BUNDLE; i++)
                    memcpy(codes + i * column_bytes, &packed.lane[i], 8);
            } else {
                for (size_t i = 0; i < n; i++) memcpy(codes + i * column_bytes, &packed.lane[i], 8);
            }
            EACH_CHAIN(c) packed.chain[c] = splat(0);
            codes += 8;
            bases = offset = 0;
        }
    }
}

/* Does the same for byte codes, whose columns are one word each. */
static void hash_bytes(const sjl_hash *hash, const word_source *row_words,
                       const word_source *sign_words, size_t n, char *codes) {
    bundle word, packed;
    size_t row_word = 0, digits_left = 0;
    u64s digits[CHAINS] = {0};
    next_word(sign_words, 0, &word);
    /* Multiplying copies four signs to the top bits of four bytes, and nothing carries. */
    const uint64_t spread = 0x10204080, tops = 0x80808080;
    EACH_CHAIN(c) {
        const u64s signs = hash->one_sign ? 0 - (word.chain[c] & 1) : word.chain[c];
        packed.chain[c] = (multiply_low(signs & 15, splat(spread)) & tops) |
                          (multiply_low(signs >> 4 & 15, splat(spread)) & tops) << 32;
    }
    SJL_UNROLL for (int q = 0; q < SJL_BLOCKS; q++) {
        if (digits_left-- == 0) {
            next_word(row_words, row_word++, &word);
            digits_left = hash->digits_per_word - 1;
            EACH_CHAIN(c) digits[c] = word.chain[c];
        }
        const uint32_t radix = hash->radix[q];
        EACH_CHAIN(c) packed.chain[c] |= next_digit(digits + c, radix) << 8 * q;
    }
    if (n == BUNDLE) memcpy(codes, &packed, sizeof packed);
    else memcpy(codes, &packed, 8 * n);
}

SJL_INLINE void hash_bundle(const sjl_hash *hash, const word_source *row_words,
                            const word_source *sign_words, size_t n, char *codes) {
    (hash->code_bytes == 1 ? hash_bytes : hash_codes)(hash, row_words, sign_words, n, codes);
}

static void hash_columns(const sjl_hash *hash, const uint64_t *ids, size_t n, char *codes) {
    word_source row, sign;
    row.polynomial = &hash->row;
    sign.polynomial = &hash->sign;
    row.differences = sign.differences = NULL;
    for (size_t start = 0; start < n; start += BUNDLE) {
        const size_t size = SJL_MIN(n - start, BUNDLE);
        make_keys(&hash->row, ids + start, size, &row.key);
        if (hash->sign.words == hash->row.words) sign.key = row.key;
        else make_keys(&hash->sign, ids + start, size, &sign.key);
        hash_bundle(hash, &row, &sign, size, codes + start * hash->column_bytes);
    }
}

SJL_INLINE void count_from(uint64_t first, uint64_t *ids) {
    for (size_t i = 0; i < BUNDLE; i++) ids[i] = first + i;
}

/* Sets up the forward differences for the features from `first` on. Lane i serves the features
 * first + i, first + i + U64_LANES, and so on. */
static void start_range(word_source *source, uint64_t first) {
    const sjl_polynomial *p = source->polynomial;
    const size_t r = p->independence;
    for (size_t done = 0; done < r; done += CHAINS) {
        uint64_t ids[BUNDLE];
        count_from(first + done * U64_LANES, ids);
        make_keys(p, ids, BUNDLE, &source->key);
        for (size_t word = 0; word < p->words; word++) {
            bundle value;
            evaluate(p, &source->key, word, &value);
            memcpy(source->differences + word * (r + 1) + done, &value,
                   SJL_MIN(r - done, CHAINS) * sizeof(u64s));
        }
    }
    for (size_t word = 0; word < p->words; word++)
        take_differences(source->differences + word * (r + 1), r);
}

/* Setting up forward differences costs r evaluations in each lane, where r is the number of
 * coefficients. So they are used only for at least 2r features a lane, and if there is memory for
 * them. Otherwise each feature is evaluated directly. */
static void hash_range(const sjl_hash *hash, uint64_t first, size_t n, char *codes) {
    const size_t r = hash->row.independence, worthwhile = 2 * r * U64_LANES;
    void *allocation = NULL;
    word_source row, sign;
    row.polynomial = &hash->row;
    sign.polynomial = &hash->sign;
    row.differences =
        n < worthwhile ? NULL
                       : allocate_differences(hash->row.words + hash->sign.words, r, &allocation);
    sign.differences = row.differences ? row.differences + hash->row.words * (r + 1) : NULL;
    while (n) {
        /* Keys are evenly spaced only between multiples of 2^32, so the range is cut there. */
        const size_t size = (size_t)SJL_MIN(n, (UINT64_C(1) << 32) - (first & LOW_BITS(32)));
        const int by_differences = row.differences && size >= worthwhile;
        if (by_differences) {
            start_range(&row, first);
            start_range(&sign, first);
        }
        for (size_t done = 0; done < size; done += BUNDLE) {
            char *place = codes + done * hash->column_bytes;
            if (by_differences) {
                hash_bundle(hash, &row, &sign, SJL_MIN(size - done, BUNDLE), place);
            } else {
                uint64_t ids[BUNDLE];
                count_from(first + done, ids);
                hash_columns(hash, ids, SJL_MIN(size - done, BUNDLE), place);
            }
        }
        first += size;
        n -= size;
        codes += size * hash->column_bytes;
    }
    free(allocation);
}
