/* Instantiates every kernel for the instruction set whose file includes this one. That file gives:
 *
 *   KERNELS, KERNELS_NAME   the symbol to define, and the name that users see
 *   VECTOR_BYTES            the width of a floating-point vector
 *   u64s, U64_LANES         a vector of uint64_t, on which + & | << >> work lane by lane
 *   multiply_low(a, b)      the 64-bit products of the lanes' low 32 bits
 *   transpose_f32, _f64     transpose one square whose side is VECTOR_BYTES
 *
 * and, if a 128-bit product for each lane hashes a small key in fewer instructions:
 *
 *   SCALAR_PRODUCTS         defined
 *
 * and, if it has a quick way to drop zeros:
 *
 *   compress_f32, _f64      kernels.h's compress for COMPRESS_LANES(type) values, from `first` on
 *
 * and, if it has a quick way between bytes and bits:
 *
 *   HAS_BYTE_MASKS          defined
 *   mask_of_bytes           (bytes, bit): that bit of each of 64 bytes, the first byte's lowest
 *   places_of_bits          (bits, first, places): lists first + each set bit's place, and counts
 *
 * and, if it can load the first 16 bytes of HEAD_LANES spans at once:
 *
 *   load_heads              (text, starts, lengths, words, stride): words[w * stride + i] is the
 *                           w-th 32-bit word of span i, with zeros past the span's end
 *
 * and, if it converts IEEE binary16:
 *
 *   HAS_HALVES              defined
 *   widen_eight             (halves, out): eight halves to floats
 *   narrow_eight            (values, out): eight floats to halves, rounded to even
 *
 * and, for each of these on vectors of 32-bit lanes that it has an instruction for:
 *
 *   HAS_LANES_ABOVE         defined, with lanes_above(values, least): a bit for each greater lane
 *   HAS_NEGATE_LANES        defined, with negate_lanes(values, bits): negates where a bit is set
 *   HAS_LARGER              defined, with larger(a, b): the maximum of signed integers
 *   FUSED                   (a, b, c): a * b + c
 *
 * and, if it has stores that bypass the cache:
 *
 *   HAS_STREAMS             defined
 *   STREAM_VECTOR           (place, value): stores a vector at a multiple of VECTOR_BYTES
 *   STREAM_16_BYTES         (place, value): the same for 16 bytes
 *   WIDEN_16_BYTES          (value): a vector of these bytes and then zeros
 *   end_streams             orders those stores before any later store
 *
 * and, if it has masked addition:
 *
 *   BITMAP_BITS_AN_ENTRY    kernels.h's bitmap_bits_an_entry
 *   add_masked_f32, _f64    (sum, bitmap, i, value): adds value where vector i's bits are set
 */
#include <stdlib.h>

#include "bits.h"
#include "hash_template.h"

#include "column_template.h"
#include "select_template.h"
#include "sign_template.h"
#include "text_template.h"

#define REAL float
#define TYPED(name) name##_f32
#include "real_template.h"

#define REAL double
#define TYPED(name) name##_f64
#include "real_template.h"

#include "gaussian_template.h"
#include "half_template.h"
#include "rotation_template.h"

#ifndef HAS_STREAMS
#define end_streams NULL
#endif

#ifndef BITMAP_BITS_AN_ENTRY
#define BITMAP_BITS_AN_ENTRY 0
#define add_bitmaps_f32 NULL
#define add_bitmaps_f64 NULL
#endif

const sjl_kernels KERNELS = {
    KERNELS_NAME,
    hash_columns,
    hash_range,
    gaussians,
    widen_halves,
    widen_bfloat16,
    transpose_halves,
    narrow_to_halves,
    rotate_to_bits,
    finish_bits,
    choose_sign,
    add_thetas,
    places_of_ones,
    take_flags,
    classify_ascii,
    find_runs,
    hash_spans,
    hash_labels,
    end_streams,
    BITMAP_BITS_AN_ENTRY,
    {finish_f32, finish_row_f32, compress_all_f32, transpose_all_f32, add_runs_f32, add_strip_f32,
     add_features_f32, add_columns_f32, add_scaled_rows_f32, add_bitmaps_f32},
    {finish_f64, finish_row_f64, compress_all_f64, transpose_all_f64, add_runs_f64, add_strip_f64,
     add_features_f64, add_columns_f64, add_scaled_rows_f64, add_bitmaps_f64},
};
