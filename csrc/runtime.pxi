# What every kernel needs: the instruction set, scratch memory, and a way to be interrupted.

cdef extern from "simd/kernels.h" nogil:
    enum: SJL_TILE_BYTES, SJL_COMPRESS_SLACK, SJL_BITMAP_STEP, SJL_SLOTS_AHEAD
    void SJL_PREFETCH(const void *address)

    ctypedef struct sjl_polynomial:
        const uint64_t *coefficients
        uint64_t independence, fold, words

    ctypedef struct sjl_hash:
        sjl_polynomial row, sign
        const uint32_t *radix
        const uint32_t *base
        uint64_t k, s, digits_per_word, code_bytes, column_bytes
        int one_sign

    ctypedef struct sjl_run:
        uint32_t code, length

    ctypedef struct sjl_real_kernels:
        bint (*finish)(void *, size_t, double, void *) noexcept nogil
        size_t (*compress)(const void *, size_t, void *, int32_t *) noexcept nogil
        void (*transpose)(const char *, Py_ssize_t, size_t, size_t, char *,
                          Py_ssize_t) noexcept nogil
        void (*add_runs)(const sjl_run *, size_t, const uint16_t *, const void *,
                         void *) noexcept nogil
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
        void (*hash_words)(const sjl_polynomial *, const uint64_t *, size_t, uint64_t, size_t,
                           uint64_t *) noexcept nogil
        int (*choose_sign)(sjl_estimator *, const uint32_t *, const double *, size_t,
                           int) noexcept nogil
        void (*add_thetas)(double *, const uint32_t *, const double *, size_t) noexcept nogil
        sjl_real_kernels f32, f64

    const sjl_kernels *sjl_supported(int index)

cdef extern from * nogil:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #endif
    static void sjl_ask_for_huge_pages(void *start, size_t size) {
    #ifdef MADV_HUGEPAGE
        madvise(start, size, MADV_HUGEPAGE);
    #endif
    }

    #ifdef __SANITIZE_ADDRESS__
    #include <sanitizer/asan_interface.h>
    #else
    #define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
    #endif
    """
    void ASAN_POISON_MEMORY_REGION(void *start, size_t size)
    void sjl_ask_for_huge_pages(void *start, size_t size)


cdef const sjl_kernels *simd


def instruction_sets():
    """The names of the kernel sets that this CPU runs, fastest first."""
    names = []
    while sjl_supported(len(names)) != NULL:
        names.append(sjl_supported(len(names)).name.decode())
    return names


def instruction_set():
    return simd.name.decode()


def select_instruction_set(name):
    global simd
    names = instruction_sets()
    if name not in names:
        raise ValueError(f"SPARSEJL_SIMD is {name!r}, but this CPU runs only {', '.join(names)}")
    simd = sjl_supported(names.index(name))


select_instruction_set(os.environ.get("SPARSEJL_SIMD", "").lower() or instruction_sets()[0])


cdef inline const sjl_real_kernels *real_kernels(Py_ssize_t itemsize) noexcept nogil:
    return &simd.f32 if itemsize == 4 else &simd.f64


@cython.final
cdef class Scratch:
    """Zeroed memory that starts on a cache line."""

    cdef void *allocation
    cdef char *start

    def __cinit__(self, size_t size):
        # Tables are read at random: on small pages, most of their cost is faults and TLB misses.
        cdef bint huge = size >= 1 << 20
        cdef size_t alignment = 1 << 21 if huge else 64
        cdef size_t rounded = (size + alignment - 1) & ~(alignment - 1)
        self.allocation = calloc(rounded + alignment, 1)
        if self.allocation == NULL:
            raise MemoryError(f"cannot allocate {size} bytes of scratch memory")
        self.start = <char *>self.allocation + (-<uintptr_t>self.allocation & (alignment - 1))
        if huge:
            sjl_ask_for_huge_pages(self.start, rounded)
        # The slack would hide small overruns from AddressSanitizer.
        cdef size_t before = self.start - <char *>self.allocation
        ASAN_POISON_MEMORY_REGION(self.allocation, before)
        ASAN_POISON_MEMORY_REGION(self.start + size, rounded + alignment - before - size)

    def __dealloc__(self):
        free(self.allocation)


# Signals reach only the main thread, which passes them on by setting its workers' `cancelled`.
worker_state = threading.local()

# Work is counted in rough nanoseconds.
cdef enum:
    WORK_BETWEEN_POLLS = 30000000


cpdef int poll() except -1 with gil:
    PyErr_CheckSignals()
    cancelled = getattr(worker_state, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise KeyboardInterrupt
    return 0


cdef inline int spend(int64_t *work, int64_t more) except -1 nogil:
    work[0] += more
    if work[0] >= WORK_BETWEEN_POLLS:
        work[0] = 0
        poll()
    return 0


class BadIndex(Exception):
    """args[0] is the position of an index that is out of range."""


class BadPointer(Exception):
    """args[0] is the position in indptr of a value that is out of order or out of range."""


class NotFinite(Exception):
    """args[0] is the first output row that holds NaN or infinity."""
