"""A matrix made for given vectors (docs/derandomize.md)."""
