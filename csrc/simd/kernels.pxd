# Cython's declarations of kernels.h, which says what each of these does.

from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t

cdef extern from "simd/kernels.h" nogil:
    enum: SJL_TILE_BYTES, SJL_COMPRESS_SLACK, SJL_BITMAP_STEP, SJL_SLOTS_AHEAD
    enum: SJL_BLOCKS, SJL_BLOCK_ROWS
    enum: SJL_WORD, SJL_NOT_SPACE, SJL_FIRST_BYTE, SJL_TEXT_SLACK
    void SJL_PREFETCH(const void *address)
    bint SJL_RARELY(uint32_t condition)
    void SJL_PREFETCH_FAR(const void *address)

    ctypedef struct sjl_polynomial:
        const uint64_t *coefficients
        uint64_t independence, fold, words

    ctypedef struct sjl_hash:
        sjl_polynomial row, sign
        const uint32_t *radix
        const uint32_t *base
        uint64_t k, s, digits_per_word, code_bytes, column_bytes
        int one_sign

    ctypedef struct sjl_labels:
        unsigned char *heads
        int32_t *lengths

    ctypedef struct sjl_run:
        uint32_t code, length

    ctypedef struct sjl_columns:
        const char *codes
        size_t column_bytes, code_bytes, k, s
        const uint32_t *edges

    ctypedef struct sjl_real_kernels:
        bint (*finish)(void *, size_t, double, void *) noexcept nogil
        bint (*finish_row)(const sjl_columns *, void *, double, void *, bint) noexcept nogil
        size_t (*compress)(const void *, size_t, void *, int32_t *) noexcept nogil
        void (*transpose)(const char *, Py_ssize_t, size_t, size_t, char *,
                          Py_ssize_t) noexcept nogil
        void (*add_runs)(const sjl_run *, size_t, const uint16_t *, const void *,
                         void *) noexcept nogil
        void (*add_strip)(const sjl_columns *, size_t, const void *, size_t, void *) noexcept nogil
        void (*add_features)(const uint32_t *, size_t, const char *, Py_ssize_t, size_t,
                             void *) noexcept nogil
        void (*add_columns)(const sjl_columns *, const uint32_t *, const void *, size_t, void *,
                            const char *, size_t) noexcept nogil
        void (*add_scaled_rows)(const char *, Py_ssize_t, size_t, const uint32_t *, const void *,
                                size_t, double *) noexcept nogil
        void (*add_bitmaps)(const char *, size_t, const uint32_t *, const void *, size_t,
                            void *) noexcept nogil

    ctypedef struct sjl_estimator:
        double offset[2]
        double product[2]
        double theta[2]
        double sum

    ctypedef struct sjl_kernels:
        const char *name
        void (*hash_columns)(const sjl_hash *, const uint64_t *, size_t, char *) noexcept nogil
        void (*hash_range)(const sjl_hash *, uint64_t, size_t, char *) noexcept nogil
        void (*gaussians)(const sjl_polynomial *, const uint64_t *, size_t, uint64_t, size_t,
                          double, char *, Py_ssize_t, Py_ssize_t, size_t) noexcept nogil
        void (*widen_halves)(const uint16_t *, size_t, float *) noexcept nogil
        void (*widen_bfloat16)(const uint16_t *, size_t, float *) noexcept nogil
        void (*transpose_halves)(const char *, Py_ssize_t, size_t, size_t, bint, char *,
                                 Py_ssize_t) noexcept nogil
        bint (*narrow_to_halves)(const float *, size_t, uint16_t *) noexcept nogil
        void (*rotate_to_bits)(float *, size_t, unsigned char *) noexcept nogil
        void (*finish_bits)(float *, size_t, double, unsigned char *) noexcept nogil
        int (*choose_sign)(sjl_estimator *, const uint32_t *, const double *, size_t,
                           int) noexcept nogil
        void (*add_thetas)(double *, const uint32_t *, const double *, size_t) noexcept nogil
        size_t (*places_of_ones)(const unsigned char *, size_t, uint32_t, uint32_t *) noexcept nogil
        void (*take_flags)(unsigned char *, size_t, uint64_t *) noexcept nogil
        bint (*classify_ascii)(const unsigned char *, size_t, bint, unsigned char *,
                               unsigned char *) noexcept nogil
        size_t (*find_runs)(const unsigned char *, size_t, int, bint, uint32_t *) noexcept nogil
        void (*hash_spans)(const unsigned char *, const uint32_t *, size_t,
                           uint32_t *) noexcept nogil
        size_t (*hash_labels)(const unsigned char *, size_t, const sjl_labels *, size_t, int,
                              uint32_t *, uint32_t *) noexcept nogil
        void (*end_streams)() noexcept nogil
        size_t bitmap_bits_an_entry
        sjl_real_kernels f32, f64

    enum: SJL_MOST_KERNEL_SETS
    size_t sjl_list_supported(const sjl_kernels **list)
