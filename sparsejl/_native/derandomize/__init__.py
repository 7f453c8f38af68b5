"""The inner loops of `derandomize`: masks, then signs, then polishing."""
