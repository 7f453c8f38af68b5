"""Files to files: `readers` give batches of rows, `embed` projects them, `writers` store them."""
