"""Raw text to vectors (docs/guides/text.md).

`columns` turns what a user passes into batches, and `vectorizer` turns those into hashed rows, as
`options` and `frequencies` say. `text_projection` is the public class, and `seed_line`
its stored line. What a character becomes is told by `python_pages` for scikit-learn's analyzers,
and by `unicode_tables` and `unicode_pages` for "unicode".
"""
