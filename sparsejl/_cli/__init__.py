"""The sparsejl command (docs/command-line.md)."""
