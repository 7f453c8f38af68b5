"""The public linear maps, and what is built directly on one."""
