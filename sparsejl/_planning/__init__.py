"""Choosing k, s and r (docs/sizes.md)."""
