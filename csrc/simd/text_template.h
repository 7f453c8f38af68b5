/* The loops over every byte and every token of a text, shaped for the compiler to vectorise. */

#define TEXT_BLOCK 1024
#define SPAN_BLOCK 64

SJL_INLINE unsigned char in_range(unsigned char c, unsigned char low, unsigned char count) {
    return (unsigned char)(c - low) < count;
}

static int classify_ascii(const unsigned char *restrict ascii, size_t n, int lowercase,
                          unsigned char *restrict text, unsigned char *restrict classes) {
    const unsigned char case_bit = lowercase ? 0x20 : 0;
    unsigned char any = 0;
    for (size_t i = 0; i < n; i++) {
        const unsigned char c = ascii[i], letter = in_range(c | 0x20, 'a', 26);
        const unsigned char word = letter | in_range(c, '0', 10) | (c == '_');
        /* Python counts the four separators below the space as white space too. */
        const unsigned char space = in_range(c, '\t', 5) | in_range(c, 0x1C, 5);
        text[i] = c | (letter ? case_bit : 0);
        classes[i] = word | (space ? SJL_FIRST_BYTE : SJL_FIRST_BYTE | SJL_NOT_SPACE);
        any |= c;
    }
    return any < 0x80;
}

static size_t find_runs(const unsigned char *classes, size_t n, int bit, int singles,
                        uint32_t *spans) {
    const unsigned char wanted = (unsigned char)bit, excused = singles ? wanted : 0;
    unsigned char edges[TEXT_BLOCK];
    size_t count = 0;
    for (size_t start = 0; start <= n; start += TEXT_BLOCK) {
        const size_t size = SJL_MIN(n + 1 - start, TEXT_BLOCK);
        const unsigned char *at = classes + start;
        if (size < TEXT_BLOCK) memset(edges + (size & ~(size_t)63), 0, 64);
        for (ptrdiff_t i = 0; i < (ptrdiff_t)size; i++) {
            const unsigned char opens = at[i] & ~at[i - 1] & (at[i + 1] | excused);
            const unsigned char closes = ~at[i] & at[i - 1] & (at[i - 2] | excused);
            edges[i] = ((opens | closes) & wanted) != 0;
        }
        count += places_of_ones(edges, size, (uint32_t)start, spans + count);
    }
    return count / 2;
}

SJL_INLINE uint32_t rotate_32(uint32_t x, int n) { return x << n | x >> (32 - n); }

SJL_INLINE uint32_t four_bytes(const unsigned char *p) {
    uint32_t word;
    memcpy(&word, p, 4);
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap32(word);
#endif
    return word;
}

/* Takes in a word of which `left` bytes belong to the span: all, some, or none. */
SJL_INLINE uint32_t murmur_word(uint32_t h, uint32_t word, int32_t left) {
    const int32_t n_bytes = left < 0 ? 0 : left > 4 ? 4 : left;
    word &= ~(UINT32_MAX << 4 * n_bytes << 4 * n_bytes);
    h ^= rotate_32(word * 0xCC9E2D51u, 15) * 0x1B873593u;
    return left >= 4 ? rotate_32(h, 13) * 5 + 0xE6546B64u : h;
}

/* A loop over a token's length would mispredict its end. So the first 16 bytes of every token take
 * the same steps, side by side, and only longer tokens loop. */
static void hash_spans(const unsigned char *text, const uint32_t *spans, size_t n,
                       uint32_t *hashes) {
    unsigned char heads[16 * SPAN_BLOCK], is_long[SPAN_BLOCK];
    uint32_t state[SPAN_BLOCK], places[SPAN_BLOCK + SJL_COMPRESS_SLACK];
    int32_t lengths[SPAN_BLOCK] = {0};
    for (size_t start = 0; start < n; start += SPAN_BLOCK, spans += 2 * SPAN_BLOCK) {
        const size_t size = SJL_MIN(n - start, SPAN_BLOCK);
        const size_t padded = (size + 15) & ~(size_t)15;
        for (size_t i = size; i < padded; i++) {
            memset(heads + 16 * i, 0, 16);
            lengths[i] = 0;
        }
        SJL_UNROLL_4 for (size_t i = 0; i < size; i++)
            memcpy(heads + 16 * i, text + spans[2 * i], 16);
        for (size_t i = 0; i < size; i++) lengths[i] = (int32_t)(spans[2 * i + 1] - spans[2 * i]);
        SJL_VECTORISE for (size_t i = 0; i < padded; i++) {
            uint32_t h = 0;
            SJL_UNROLL for (int w = 0; w < 4; w++)
                h = murmur_word(h, four_bytes(heads + 16 * i + 4 * w), lengths[i] - 4 * w);
            state[i] = h;
        }
        for (size_t i = 0; i < SPAN_BLOCK; i++) is_long[i] = lengths[i] > 16;
        for (size_t j = places_of_ones(is_long, size, 0, places); j--;) {
            const uint32_t i = places[j];
            for (int32_t done = 16; done < lengths[i]; done += 4)
                state[i] = murmur_word(state[i], four_bytes(text + spans[2 * i] + done),
                                       lengths[i] - done);
        }
        for (size_t i = 0; i < size; i++) {
            uint32_t h = state[i] ^ (uint32_t)lengths[i];
            h = (h ^ h >> 16) * 0x85EBCA6Bu;
            h = (h ^ h >> 13) * 0xC2B2AE35u;
            hashes[start + i] = h ^ h >> 16;
        }
    }
}
