"""Texts become hashed rows.

`documents` says where texts lie, `characters` normalises a piece of one, `ngrams` cuts and hashes
it, `counts` tallies the features, and `rows` weights them.
"""
