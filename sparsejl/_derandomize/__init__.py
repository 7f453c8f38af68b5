"""A matrix made for given vectors (docs/guides/derandomize.md)."""
