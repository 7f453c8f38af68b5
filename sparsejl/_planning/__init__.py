"""Choosing k, s and r (docs/guides/sizes.md)."""
