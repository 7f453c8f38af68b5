"""Files of results. Each writer takes a block of vectors and its batch at a time, then finishes."""
