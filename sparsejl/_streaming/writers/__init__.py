"""Files of results, written a batch at a time."""
