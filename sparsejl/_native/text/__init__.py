"""Texts become hashed rows.

`documents` says where texts lie, `characters` normalises a piece of one, `ngrams` cuts and hashes
it, `counts` tallies the features, and `rows` weights them. For analyzer="unicode", `unicode_tokens`
takes the place of `characters`, with `unicode_order` for the rare steps. Both read text through
`code_points`. `scripts` estimates which scripts a batch is in.
"""
