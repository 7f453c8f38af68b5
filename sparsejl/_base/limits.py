"""The limits that docs/reference/projection.md states, and the shares of the 256 MiB memory cap."""

MAX_COMPONENTS = 2**22
MAX_SPARSITY = 2**16
MAX_INDEPENDENCE = 1024
N_FEATURE_IDS = 2**64

MIB = 2**20
TABLE_BYTES = 48 * MIB  # the table of columns, or a schedule or the caches in its place
THREAD_BYTES = 64 * MIB  # the sums and other working memory of all threads together
BAND_BYTES = 32 * MIB  # one converted band of the input or the output
REGROUPED_BYTES = 128 * MIB  # one band of CSC or COO input in row order, or the CSC kernel's sums
DENSE_THREAD_BYTES = 128 * MIB  # in place of THREAD_BYTES, as dense input is never regrouped

# Each regrouped band costs a scan of the whole input. To keep the time linear, bands grow past
# REGROUPED_BYTES rather than exceed this number.
MOST_SCANS = 16
