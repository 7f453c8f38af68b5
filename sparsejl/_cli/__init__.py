"""The sparsejl command (docs/reference/commands.md)."""
