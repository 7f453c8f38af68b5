"""What defines a matrix: its construction, and its seed (docs/reference/format.md)."""
