"""The limits that docs/reference/projection.md states, and the shares of the 256 MiB memory cap."""

MAX_COMPONENTS = 2**22
MAX_SPARSITY = 2**16
MAX_INDEPENDENCE = 1024
N_FEATURE_IDS = 2**64

MIB = 2**20
TABLE_BYTES = 48 * MIB  # columns that threads share
THREAD_BYTES = 64 * MIB  # all threads' sums and caches
BAND_BYTES = 32 * MIB  # one converted band of the input or the output
REGROUPED_BYTES = 128 * MIB  # or one band of CSC or COO input, in row order
