/* The primitives of template.h for 64-bit ARM. */
#include "kernels.h"

#ifdef SJL_NEON
#include <arm_neon.h>
#include <math.h>
#include <string.h>

#include "set_bits.h"

#define KERNELS sjl_neon
#define KERNELS_NAME "neon"
#define VECTOR_BYTES 16
#define U64_LANES 2
#define SCALAR_PRODUCTS

typedef uint64_t u64s __attribute__((vector_size(16)));

SJL_INLINE u64s multiply_low(u64s a, u64s b) {
    return (u64s)vmull_u32(vmovn_u64((uint64x2_t)a), vmovn_u64((uint64x2_t)b));
}

SJL_INLINE uint32x4_t load(const void *source) { return (uint32x4_t)vld1q_u8(source); }

SJL_INLINE void store(void *target, uint32x4_t words) { vst1q_u8(target, (uint8x16_t)words); }

/* Zipping row i with row i + 2, twice over, transposes four rows of four words. */
SJL_INLINE void store_transposed(uint32x4_t rows[4], char *target, ptrdiff_t target_stride) {
    SJL_UNROLL for (int round = 0; round < 2; round++) {
        const uint32x4_t zipped[4] = {vzip1q_u32(rows[0], rows[2]), vzip2q_u32(rows[0], rows[2]),
                                      vzip1q_u32(rows[1], rows[3]), vzip2q_u32(rows[1], rows[3])};
        SJL_UNROLL for (int i = 0; i < 4; i++) rows[i] = zipped[i];
    }
    SJL_UNROLL for (int i = 0; i < 4; i++) store(target + i * target_stride, rows[i]);
}

SJL_INLINE void transpose_f32(const char *source, ptrdiff_t source_stride, char *target,
                              ptrdiff_t target_stride) {
    uint32x4_t rows[4];
    SJL_UNROLL for (int i = 0; i < 4; i++) rows[i] = load(source + i * source_stride);
    store_transposed(rows, target, target_stride);
}

SJL_INLINE void transpose_f64(const char *source, ptrdiff_t source_stride, char *target,
                              ptrdiff_t target_stride) {
    const uint64x2_t top = (uint64x2_t)load(source);
    const uint64x2_t bottom = (uint64x2_t)load(source + source_stride);
    store(target, (uint32x4_t)vzip1q_u64(top, bottom));
    store(target + target_stride, (uint32x4_t)vzip2q_u64(top, bottom));
}

#define HAS_BYTE_MASKS

/* NEON has no instruction that gathers a bit from each byte. So each byte that has the bit gets the
 * weight of its place among eight, and neighbours are added up three times over. */
SJL_INLINE uint64_t mask_of_bytes(const unsigned char *bytes, int bit) {
    const uint8x16_t weights = (uint8x16_t)vdupq_n_u64(UINT64_C(0x8040201008040201));
    const uint8x16_t wanted = vdupq_n_u8((uint8_t)(1 << bit));
    uint8x16_t part[4];
    SJL_UNROLL for (int i = 0; i < 4; i++)
        part[i] = vtstq_u8(vld1q_u8(bytes + 16 * i), wanted) & weights;
    const uint8x16_t fours = vpaddq_u8(vpaddq_u8(part[0], part[1]), vpaddq_u8(part[2], part[3]));
    return vgetq_lane_u64((uint64x2_t)vpaddq_u8(fours, fours), 0);
}

SJL_INLINE size_t places_of_bits(uint64_t bits, uint32_t first, uint32_t *places) {
    /* Byte i of `ends` counts the bits that are set in bytes 0 to i. */
    const uint64_t counts = vget_lane_u64((uint64x1_t)vcnt_u8(vcreate_u8(bits)), 0);
    const uint64_t ends = counts * UINT64_C(0x0101010101010101);
    uint32x4_t base = vdupq_n_u32(first);
    SJL_UNROLL for (int i = 0; i < 64; i += 8) {
        const uint16x8_t lanes = vmovl_u8(vld1_u8((const uint8_t *)&set_bits[bits >> i & 0xFF]));
        uint32_t *next = places + (ends << 8 >> i & 0xFF);
        store(next, vaddw_u16(base, vget_low_u16(lanes)));
        store(next + 4, vaddw_high_u16(base, lanes));
        base += 8;
    }
    return (size_t)(ends >> 56);
}

#define COMPRESS_LANES(type) 4

/* For each mask of 4 bits, the shuffle of bytes that moves those 32-bit lanes to the front. */
#define LANE(mask, i) ((uint32_t)(PLACES(mask) >> 8 * i & 3) * 0x04040404u + 0x03020100u)
#define SHUFFLE(m) {LANE(m, 0), LANE(m, 1), LANE(m, 2), LANE(m, 3)}
#define SHUFFLES_4(m) SHUFFLE(m), SHUFFLE(m + 1), SHUFFLE(m + 2), SHUFFLE(m + 3)
static const uint32x4_t shuffles[16] = {SHUFFLES_4(0), SHUFFLES_4(4), SHUFFLES_4(8),
                                        SHUFFLES_4(12)};

SJL_INLINE uint32x4_t shuffled(uint32x4_t words, uint32x4_t shuffle) {
    return (uint32x4_t)vqtbl1q_u8((uint8x16_t)words, (uint8x16_t)shuffle);
}

/* Stores the places of the nonzeros among four values, and gives their shuffle and their number. */
SJL_INLINE size_t compress_places(uint32x4_t is_zero, int32_t first, int32_t *indices,
                                  uint32x4_t *shuffle) {
    /* One sum holds both the mask of the nonzeros, in its low four bits, and their number. */
    const uint32x4_t weights = {16 + 1, 16 + 2, 16 + 4, 16 + 8};
    const size_t sum = vaddvq_u32(weights & ~is_zero);
    *shuffle = shuffles[sum & 15];
    /* The top six bits of each word of a shuffle are the number of the lane that it takes. */
    store(indices, vsraq_n_u32(vdupq_n_u32((uint32_t)first), *shuffle, 26));
    return sum >> 4;
}

SJL_INLINE size_t compress_f32(const float *row, int32_t first, float *data, int32_t *indices) {
    const float32x4_t values = vld1q_f32(row);
    uint32x4_t shuffle;
    const size_t count = compress_places(vceqzq_f32(values), first, indices, &shuffle);
    store(data, shuffled((uint32x4_t)values, shuffle));
    return count;
}

/* The low and the high words of four doubles are compressed apart, by the same shuffle. */
SJL_INLINE size_t compress_f64(const double *row, int32_t first, double *data, int32_t *indices) {
    const uint32x4_t a = load(row), b = load(row + 2);
    uint32x4_t low = vuzp1q_u32(a, b), high = vuzp2q_u32(a, b), shuffle;
    const size_t count = compress_places(vceqzq_u32(low | high << 1), first, indices, &shuffle);
    low = shuffled(low, shuffle), high = shuffled(high, shuffle);
    store(data, vzip1q_u32(low, high));
    store(data + 2, vzip2q_u32(low, high));
    return count;
}

#undef LANE

#define HAS_LANES_ABOVE
#define HAS_LARGER
#define larger vmaxq_s32

SJL_INLINE unsigned lanes_above(float32x4_t values, float least) {
    const uint32x4_t weights = {1, 2, 4, 8};
    return vaddvq_u32(vcgtq_f32(values, vdupq_n_f32(least)) & weights);
}

#define HEAD_LANES 4

SJL_INLINE void load_heads(const unsigned char *text, const uint32_t *starts,
                           const int32_t *lengths, uint32_t *words, size_t stride) {
    const uint8x16_t places = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const uint8x16_t capped = (uint8x16_t)vminq_s32(vld1q_s32(lengths), vdupq_n_s32(16));
    const uint8x16_t ends[4] = {vdupq_laneq_u8(capped, 0), vdupq_laneq_u8(capped, 4),
                                vdupq_laneq_u8(capped, 8), vdupq_laneq_u8(capped, 12)};
    uint32x4_t heads[4];
    SJL_UNROLL for (int i = 0; i < 4; i++)
        heads[i] = load(text + starts[i]) & (uint32x4_t)vcltq_u8(places, ends[i]);
    store_transposed(heads, (char *)words, (ptrdiff_t)(stride * sizeof *words));
}

#define HAS_HALVES

SJL_INLINE void widen_eight(const uint16_t *halves, float *out) {
    const float16x8_t eight = vreinterpretq_f16_u16(vld1q_u16(halves));
    vst1q_f32(out, vcvt_f32_f16(vget_low_f16(eight)));
    vst1q_f32(out + 4, vcvt_high_f32_f16(eight));
}

SJL_INLINE void narrow_eight(const float *values, uint16_t *out) {
    const float16x4_t low = vcvt_f16_f32(vld1q_f32(values));
    vst1q_u16(out, vreinterpretq_u16_f16(vcvt_high_f16_f32(low, vld1q_f32(values + 4))));
}

#include "template.h"
#endif
