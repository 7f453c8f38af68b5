"""Reading the caller's arrays where they lie."""
