"""Whole jobs on files, written against places, formats and projections.

`calls` has the public functions. `to_file` streams a reader through a projection into one output,
and `shards` does that for each file of a corpus.
"""
