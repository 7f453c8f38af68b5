/* The loops over every byte and every token of a text, shaped for the compiler to vectorise. */

#define SPAN_BLOCK 256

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
    const int shift = sjl_lowest_bit((uint64_t)bit);
    const uint64_t excused = singles ? UINT64_MAX : 0;
    uint64_t last = 0, now = mask_below(classes, 0, n, shift);
    size_t count = 0;
    for (size_t start = 0; start <= n; start += 64) {
        const uint64_t next = mask_below(classes, start + 64, n, shift);
        const uint64_t before = now << 1 | last >> 63, two_before = now << 2 | last >> 62;
        const uint64_t after = now >> 1 | next << 63;
        const uint64_t opens = now & ~before & (after | excused);
        const uint64_t closes = ~now & before & (two_before | excused);
        count += places_of_bits(opens | closes, (uint32_t)start, spans + count);
        last = now;
        now = next;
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

#ifndef HEAD_LANES
#define HEAD_LANES 1

SJL_INLINE void load_heads(const unsigned char *text, const uint32_t *starts,
                           const int32_t *lengths, uint32_t *words, size_t stride) {
    static const unsigned char ones_then_zeros[32] = {255, 255, 255, 255, 255, 255, 255, 255,
                                                      255, 255, 255, 255, 255, 255, 255, 255};
    const unsigned char *head = text + *starts,
                        *mask = ones_then_zeros + 16 - SJL_MIN(*lengths, 16);
    SJL_UNROLL for (int w = 0; w < 4; w++)
        words[w * stride] = four_bytes(head + 4 * w) & four_bytes(mask + 4 * w);
}
#endif

/* For each span of a block, this holds the bytes still to be hashed and MurmurHash3's state. */
typedef struct {
    uint32_t starts[SPAN_BLOCK], states[SPAN_BLOCK];
    int32_t lengths[SPAN_BLOCK];
} span_block;

/* Mixes four bytes into the state h. If fewer than four are `left` in the span, `word` must be
 * padded with zeros, and is mixed in as MurmurHash3's tail. */
SJL_INLINE uint32_t murmur_word(uint32_t h, uint32_t word, int32_t left) {
    h ^= rotate_32(word * 0xCC9E2D51u, 15) * 0x1B873593u;
    return left >= 4 ? rotate_32(h, 13) * 5 + 0xE6546B64u : h;
}

SJL_INLINE uint32_t murmur_end(uint32_t h, uint32_t length) {
    h ^= length;
    h = (h ^ h >> 16) * 0x85EBCA6Bu;
    h = (h ^ h >> 13) * 0xC2B2AE35u;
    return h ^ h >> 16;
}

/* Hashes the next 16 bytes of n spans, side by side. Lists in `longer` the spans that have more
 * bytes, and returns their number. */
static size_t murmur_heads(const unsigned char *text, span_block *restrict block, size_t n,
                           uint32_t *restrict longer) {
    const size_t padded = (n + 15) & ~(size_t)15;
    uint32_t words[4 * SPAN_BLOCK];
    unsigned char is_longer[SPAN_BLOCK + 64];
    int32_t longest = 0;
    for (size_t i = n; i < padded; i++) {
        block->starts[i] = block->starts[0];
        block->states[i] = block->lengths[i] = 0;
    }
    for (size_t i = 0; i < padded; i += HEAD_LANES)
        load_heads(text, block->starts + i, block->lengths + i, words + i, SPAN_BLOCK);
    SJL_VECTORISE for (size_t i = 0; i < padded; i++) {
        const int32_t length = block->lengths[i];
        uint32_t h = block->states[i];
        SJL_UNROLL for (int w = 0; w < 4; w++)
            h = murmur_word(h, words[w * SPAN_BLOCK + i], length - 4 * w);
        block->states[i] = h;
        longest = length > longest ? length : longest;
    }
    if (longest <= 16) return 0;
    for (size_t i = 0; i < padded; i++) is_longer[i] = block->lengths[i] > 16;
    memset(is_longer + padded, 0, 64);
    return places_of_ones(is_longer, n, 0, longer);
}

static uint32_t murmur_rest(uint32_t h, const unsigned char *bytes, int32_t left) {
    for (; left >= 4; left -= 4, bytes += 4) h = murmur_word(h, four_bytes(bytes), 4);
    return murmur_word(h, four_bytes(bytes) & ~(UINT32_MAX << 8 * left), 0);
}

/* A loop over a token's length would mispredict its end, so the first 16 bytes of every token take
 * the same steps. So do the next 16, if at least 8 tokens of a block have them, as in Russian. Only
 * the bytes that remain are hashed in a loop. */
static void hash_spans(const unsigned char *text, const uint32_t *spans, size_t n,
                       uint32_t *hashes) {
    span_block all, rest;
    uint32_t longer[SPAN_BLOCK + SJL_COMPRESS_SLACK], longest[SPAN_BLOCK + SJL_COMPRESS_SLACK];
    for (size_t start = 0; start < n; start += SPAN_BLOCK, spans += 2 * SPAN_BLOCK) {
        const size_t size = SJL_MIN(n - start, SPAN_BLOCK);
        for (size_t i = 0; i < size; i++) {
            all.starts[i] = spans[2 * i];
            all.lengths[i] = (int32_t)(spans[2 * i + 1] - spans[2 * i]);
            all.states[i] = 0;
        }
        const size_t n_longer = murmur_heads(text, &all, size, longer);
        for (size_t j = 0; j < n_longer; j++) {
            rest.starts[j] = all.starts[longer[j]] + 16;
            rest.lengths[j] = all.lengths[longer[j]] - 16;
            rest.states[j] = all.states[longer[j]];
        }
        const int are_many = n_longer >= 8;
        const int32_t done = are_many ? 16 : 0;
        for (size_t i = are_many ? murmur_heads(text, &rest, n_longer, longest) : n_longer; i--;) {
            const size_t j = are_many ? longest[i] : i;
            rest.states[j] =
                murmur_rest(rest.states[j], text + rest.starts[j] + done, rest.lengths[j] - done);
        }
        for (size_t j = 0; j < n_longer; j++) all.states[longer[j]] = rest.states[j];
        for (size_t i = 0; i < size; i++)
            hashes[start + i] = murmur_end(all.states[i], (uint32_t)all.lengths[i]);
    }
}

/* Whether a label may be True, False or a number that ends in ".0", as in names.pxd. */
SJL_INLINE int may_be_respelled(const uint32_t *words, int32_t length) {
    uint32_t last_but_one = 0;
    SJL_UNROLL for (int w = 0; w < 4; w++)
        last_but_one |= words[w * SJL_LABELS] & (0u - ((length - 2) >> 2 == w));
    const uint32_t first = words[0] & 255, point = last_but_one >> (8u * (length - 2) & 24) & 255;
    return (point == '.') | ((length == 4) & (first == 'T')) | ((length == 5) & (first == 'F'));
}

/* The prefix's whole words are hashed once. Its last few bytes then push each label along. */
static size_t hash_labels(const unsigned char *prefix, size_t prefix_length,
                          const sjl_labels *restrict labels, size_t n, int respells,
                          uint32_t *restrict hashes, uint32_t *restrict left) {
    const size_t padded = (n + 15) & ~(size_t)15;
    const int32_t n_over = prefix_length % 4, shift = 8 * n_over;
    uint32_t state = 0, starts[HEAD_LANES], words[4 * SJL_LABELS];
    unsigned char is_left[SJL_LABELS + 64];
    for (size_t at = 0; at + 4 <= prefix_length; at += 4)
        state = murmur_word(state, four_bytes(prefix + at), 4);
    const uint32_t over = four_bytes(prefix + prefix_length - n_over) & ~(UINT32_MAX << shift);
    for (int i = 0; i < HEAD_LANES; i++) starts[i] = 16 * i;
    for (size_t i = 0; i < padded; i += HEAD_LANES)
        load_heads(labels->heads + 16 * i, starts, labels->lengths + i, words + i, SJL_LABELS);
    SJL_VECTORISE for (size_t i = 0; i < padded; i++) {
        const int32_t length = labels->lengths[i];
        uint32_t h = state, carried = over;
        SJL_UNROLL for (int w = 0; w < 4; w++) {
            const uint32_t word = words[w * SJL_LABELS + i];
            h = murmur_word(h, carried | word << shift, length + n_over - 4 * w);
            carried = word >> 1 >> (31 - shift);
        }
        hashes[i] = murmur_end(murmur_word(h, carried, 0), (uint32_t)prefix_length + length);
        is_left[i] = (length > 16) | (respells & may_be_respelled(words + i, length));
    }
    memset(is_left + n, 0, 64);
    return places_of_ones(is_left, n, 0, left);
}
