"""Raw text to vectors (docs/guides/text.md).

`texts` turns what a user passes into batches. `vectorizer` turns a batch into sparse rows of hashed
n-gram counts, weighted as `options` says. `text_projection` has the public class, and `seed_line`
its stored form. IDF and the projecting of rows are in `_hashing`.

The compiled tokenisers look each character up in a page, which is a table for 256 code points.
`python_pages` makes the pages for scikit-learn's analyzers, and `unicode_pages` makes those for the
analyzers "unicode" and "unicode_full", from the data in `unicode_tables`.
"""
