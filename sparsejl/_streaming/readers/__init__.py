"""Files of vectors, read as batches of rows."""
