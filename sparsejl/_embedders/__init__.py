"""The kinds of row. Each has a module, `numbers`, `text` or `features`, with two classes.

A `batch.Content` holds some rows of that kind, as a reader gives them, and an `embedder.Embedder`
turns them into vectors. The command, shards, Dask and Spark know only those two interfaces, and get
an embedder from `kinds.embedder_of`. `hashing` is the base of the embedders that hash their rows.
"""
