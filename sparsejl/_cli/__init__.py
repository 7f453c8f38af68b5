"""The sparsejl command (docs/reference/command-line.md)."""
