"""Feature ids become columns. `source` is the interface, and `lookup` saves making one twice."""
