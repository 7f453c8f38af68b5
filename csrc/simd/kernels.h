/* Declares the loops that are compiled once for each instruction set. All sets give the same bits,
 * except that Gaussian entries agree only up to rounding. */
#ifndef SJL_KERNELS_H
#define SJL_KERNELS_H

#include <stddef.h>
#include <stdint.h>

/* MinGW's GCC cannot align the stack for vectors wider than 16 bytes. */
#if defined(__x86_64__) && defined(__GNUC__) && (defined(__clang__) || !defined(_WIN32))
#define SJL_X86 1
#endif
#if defined(__AARCH64EL__) && defined(__GNUC__) && defined(__ARM_NEON)
#define SJL_NEON 1
#endif

#if defined(__GNUC__)
#define SJL_INLINE static inline __attribute__((always_inline))
#define SJL_PREFETCH(address) __builtin_prefetch(address)
#define SJL_PREFETCH_FAR(address) __builtin_prefetch(address, 0, 2) /* into L2 only */
#define SJL_RARELY(condition) __builtin_expect((condition) != 0, 0)
#define SJL_UNROLL _Pragma("GCC unroll 16")
#define SJL_UNROLL_4 _Pragma("GCC unroll 4")
#else
#define SJL_INLINE static inline
#define SJL_PREFETCH(address) ((void)0)
#define SJL_PREFETCH_FAR(address) ((void)0)
#define SJL_RARELY(condition) (condition)
#define SJL_UNROLL
#define SJL_UNROLL_4
#endif

#define SJL_MIN(a, b) ((a) < (b) ? (a) : (b))

/* This marks a short loop that GCC would otherwise unroll first, and then fail to vectorise. */
#if defined(__GNUC__) && !defined(__clang__)
#define SJL_VECTORISE _Pragma("GCC unroll 1")
#else
#define SJL_VECTORISE
#endif

/* A tile holds, for each feature, this many bytes of values from consecutive input rows. */
#define SJL_TILE_BYTES 128
/* A kernel that writes a list may write this many elements past the list's end. */
#define SJL_COMPRESS_SLACK 16
/* The size in bytes of a column's bitmap is a multiple of this. */
#define SJL_BITMAP_STEP 32
/* Kernels look this many slots ahead, so that many valid slots must follow the last. */
#define SJL_SLOTS_AHEAD 48

/* Byte codes serve a matrix of SJL_BLOCKS blocks of rows, with one entry of a column in each. Such
 * a code is the entry's row within its block, plus SJL_BLOCK_ROWS if it is negative. A column is
 * then one 64-bit word, with the first code lowest. Each block has 2 * SJL_BLOCK_ROWS sums, however
 * few rows it has. */
enum { SJL_BLOCKS = 8, SJL_BLOCK_ROWS = 128 };

/* The class of a byte of text has three bits: its character belongs in a word, its character is not
 * white space, and it is its character's first byte. SJL_TEXT_SLACK bytes past the end of a text
 * must be readable. */
enum { SJL_WORD = 1, SJL_NOT_SPACE = 2, SJL_FIRST_BYTE = 4, SJL_TEXT_SLACK = 16 };

typedef struct {
    const uint64_t *coefficients; /* constant term first, each below 2^61 - 1 */
    uint64_t independence;        /* the number of coefficients */
    uint64_t fold;                /* multiplies the high 32 bits of a feature id in its key */
    uint64_t words;               /* the number of hash values for each feature */
} sjl_polynomial;

/* A matrix entry is stored as a code: its row, plus k if it is negative. A column is s codes of
 * code_bytes each, padded to a multiple of 8 bytes, but for a table's columns of one code. Codes of
 * one byte are byte codes, as above. */
typedef struct {
    sjl_polynomial row, sign;
    const uint32_t *radix, *base; /* entry q lies in row base[q] + (a digit below radix[q]) */
    uint64_t k, s, digits_per_word, code_bytes, column_bytes;
    int one_sign;
} sjl_hash;

/* The first 16 bytes of each of some labels, and their lengths, which are not negative. */
enum { SJL_LABELS = 256 };
typedef struct {
    unsigned char heads[16 * SJL_LABELS];
    int32_t lengths[SJL_LABELS];
} sjl_labels;

/* A run is `length` consecutive slots of a schedule, all of which add to the sums of `code`. */
typedef struct {
    uint32_t code, length;
} sjl_run;

/* Describes columns of s codes each, which lie `column_bytes` apart from `codes` on. */
typedef struct {
    const char *codes;
    size_t column_bytes, code_bytes, k, s;
    const uint32_t *edges; /* for byte codes: the first row of each block, and then k */
} sjl_columns;

/* These kernels exist for float and for double. Their void pointers point to that type. */
typedef struct {
    /* out = (sums[0:n] - sums[n:2n]) * scale, and sums = 0. Returns whether out is finite. */
    int (*finish)(void *sums, size_t n, double scale, void *out);
    /* Does the same for the sums that add_columns made. With `streams`, the row is written past the
     * CPU's cache, and end_streams must follow before another thread reads it. Each block of `out`
     * must then start and end on a multiple of 16 bytes. */
    int (*finish_row)(const sjl_columns *columns, void *sums, double scale, void *out, int streams);
    /* Copies a row's nonzeros and their places, and returns their number. It may write up to
     * SJL_COMPRESS_SLACK elements past them. */
    size_t (*compress)(const void *row, size_t n, void *data, int32_t *indices);
    /* target[j][i] = source[i][j]. Strides are in bytes. */
    void (*transpose)(const char *source, ptrdiff_t source_stride, size_t rows, size_t columns,
                      char *target, ptrdiff_t target_stride);
    /* sums[code] += tile[slot], in schedule order. Slots count 8-byte steps into the tile. */
    void (*add_runs)(const sjl_run *runs, size_t n_runs, const uint16_t *slots, const void *tile,
                     void *sums);
    /* sums[code] += strip[j], for each code of each column j below n. Both hold vectors of
     * `size` bytes, which is a power of two up to SJL_TILE_BYTES. It takes no byte codes. */
    void (*add_strip)(const sjl_columns *columns, size_t n, const void *strip, size_t size,
                      void *sums);
    /* sum[0:lanes] += features[j][0:lanes], for each of the n numbers j in `order`, in turn. */
    void (*add_features)(const uint32_t *order, size_t n, const char *features, ptrdiff_t stride,
                         size_t lanes, void *sum);
    /* sums[code] += values[i], for each code of column slots[i]. It also prefetches from `later`
     * on, `step` bytes for each value. That is free, since stores to the L1 cache bound the
     * speed. */
    void (*add_columns)(const sjl_columns *columns, const uint32_t *slots, const void *values,
                        size_t n, void *sums, const char *later, size_t step);
    /* totals[0:count] += the sum over i of values[i] * row slots[i] of `matrix`. */
    void (*add_scaled_rows)(const char *matrix, ptrdiff_t stride, size_t count,
                            const uint32_t *slots, const void *values, size_t n, double *totals);
    /* sums[code] += values[i], for each code whose bit is set in bitmap number slots[i]. A bitmap
     * is `size` bytes, a multiple of SJL_BITMAP_STEP, and sums must have room for all its bits.
     * This pointer is NULL where the instruction set has no masked addition. */
    void (*add_bitmaps)(const char *bitmaps, size_t size, const uint32_t *slots, const void *values,
                        size_t n, void *sums);
} sjl_real_kernels;

/* The state of one vector's two estimators during signing (docs/guides/derandomize.md). Index 0 is
 * for the upper tail and index 1 for the lower. An estimator's value is
 * sqrt(product / theta) * exp(offset +- sum^2 / theta). */
typedef struct {
    double offset[2], product[2], theta[2];
    double sum;     /* the sum of the signed values so far in the current row of the matrix */
    double padding; /* makes the struct fill one cache line */
} sjl_estimator;

typedef struct {
    const char *name;
    /* Writes the columns of n features to `codes`. */
    void (*hash_columns)(const sjl_hash *hash, const uint64_t *ids, size_t n, char *codes);
    /* Does the same for the ids first to first + n - 1, several times faster if they are many. */
    void (*hash_range)(const sjl_hash *hash, uint64_t first, size_t n, char *codes);
    /* out[i][w] = scale * the normal quantile of word first + w of feature ids[i], for w below
     * count. The strides are in bytes, and one of them is `itemsize`. */
    void (*gaussians)(const sjl_polynomial *polynomial, const uint64_t *ids, size_t n,
                      uint64_t first, size_t count, double scale, char *out, ptrdiff_t stride,
                      ptrdiff_t word_stride, size_t itemsize);
    /* Halves are IEEE binary16. These two convert 16-bit floats exactly. */
    void (*widen_halves)(const uint16_t *halves, size_t n, float *out);
    void (*widen_bfloat16)(const uint16_t *halves, size_t n, float *out);
    /* Does what f32.transpose does, but reads 16-bit floats. */
    void (*transpose_halves)(const char *source, ptrdiff_t source_stride, size_t rows,
                             size_t columns, int is_bfloat16, char *target,
                             ptrdiff_t target_stride);
    /* Rounds to the nearest half, with ties to even, and returns whether every result is finite. */
    int (*narrow_to_halves)(const float *values, size_t n, uint16_t *out);
    /* Writes the k / 8 bytes of a row's bits, and spoils the row. k is a power of two from 64 up.
     * The bytes are zeros if the row is not finite, or near the limits of a float's range. */
    void (*rotate_to_bits)(float *row, size_t k, unsigned char *out);
    /* Does f32.finish and then rotate_to_bits, within the sums, which spares the L1 cache a row. */
    void (*finish_bits)(float *sums, size_t k, double scale, unsigned char *out);
    /* Fixes one entry's sign so as to minimise the sum of the estimators of n distinct vectors,
     * which have `values` at the entry's feature. Returns +1 or -1, or `tie` if neither is
     * better. */
    int (*choose_sign)(sjl_estimator *estimators, const uint32_t *vectors, const double *values,
                       size_t n, int tie);
    /* Adds an unsigned entry's share of theta - 1 to `thetas`, which has a pair for each vector. */
    void (*add_thetas)(double *thetas, const uint32_t *vectors, const double *values, size_t n);
    /* Lists `first` plus the place of each 1 among n flags of 0 or 1, and returns their number. It
     * reads flags up to a multiple of 64, and writes up to SJL_COMPRESS_SLACK more places. */
    size_t (*places_of_ones)(const unsigned char *flags, size_t n, uint32_t first,
                             uint32_t *places);
    /* Packs n flags of 0 or 1 into bits, the first flag lowest, and clears them. 64 divides n. */
    void (*take_flags)(unsigned char *flags, size_t n, uint64_t *bits);
    /* Copies ASCII text, in lower case if asked, and gives each byte's class. Returns whether the
     * text was all ASCII; if it was not, the outputs mean nothing. */
    int (*classify_ascii)(const unsigned char *ascii, size_t n, int lowercase, unsigned char *text,
                          unsigned char *classes);
    /* Lists the start and the end of each run of bytes whose class has `bit`, and returns the
     * number of runs. Runs of one byte are left out unless `singles` is set. It reads and writes as
     * far past the ends as `places_of_ones` does. */
    size_t (*find_runs)(const unsigned char *classes, size_t n, int bit, int singles,
                        uint32_t *spans);
    /* Computes MurmurHash3 (x86, 32 bits, seed 0) of each span of `text`. A span is a start and an
     * end, and SJL_TEXT_SLACK bytes past each end must be readable. */
    void (*hash_spans)(const unsigned char *text, const uint32_t *spans, size_t n,
                       uint32_t *hashes);
    /* Does the same for a prefix followed by each of n labels, but lists in `left` those that are
     * over 16 bytes, or with `respells` may need respelling, and returns their number. It works on
     * a multiple of 16 labels, and four bytes past the prefix must be readable. */
    size_t (*hash_labels)(const unsigned char *prefix, size_t prefix_length,
                          const sjl_labels *labels, size_t n, int respells, uint32_t *hashes,
                          uint32_t *left);
    /* This is NULL where the instruction set has no streaming stores. */
    void (*end_streams)(void);
    /* add_bitmaps beats add_columns if a bitmap has at most this many bits for each entry. */
    size_t bitmap_bits_an_entry;
    sjl_real_kernels f32, f64;
} sjl_kernels;

extern const sjl_kernels sjl_portable, sjl_neon, sjl_avx2, sjl_avx512;

enum { SJL_MOST_KERNEL_SETS = 3 };

/* Lists the sets of kernels that this CPU runs, fastest first, and returns their number. */
size_t sjl_list_supported(const sjl_kernels *list[SJL_MOST_KERNEL_SETS]);

#endif
