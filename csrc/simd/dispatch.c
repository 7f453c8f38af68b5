#include "kernels.h"

const sjl_kernels *sjl_supported(int index) {
#ifdef SJL_X86
    /* These also check that the operating system saves the wide registers. */
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") && index-- == 0)
        return &sjl_avx512;
    if (__builtin_cpu_supports("avx2") && index-- == 0) return &sjl_avx2;
#endif
    return index == 0 ? &sjl_portable : NULL;
}
