"""The column that holds an output's vectors, and the keys of its metadata."""

VECTORS = "embedding"
SEED_KEY, COLUMNS_KEY, BITS_KEY = b"sparsejl.seed", b"sparsejl.columns", b"sparsejl.bits"
