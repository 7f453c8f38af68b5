"""What texts and named features share. Both are hashed into sparse rows, which are then projected.

A `vectorizer` turns a feed of batches into rows, on threads, and `embedding` projects those rows.
`frequencies` holds the counts for IDF, and `ledger` merges them. `hashing_projection` is the base
of the two public classes, and stores them.
"""
