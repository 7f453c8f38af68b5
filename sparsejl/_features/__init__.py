"""Named features to vectors (docs/guides/features.md).

`records` turns what a user passes into batches. It leaves frames to `frames`, whose columns of
Arrow data go to `arrow_fields`. Python's objects are read by compiled code, which asks `values`
about any unusual one. `vectorizer` turns a batch into sparse rows, as `options` says, and `faults`
words the errors. `feature_projection` has the public class, and `seed_line` its stored form.
IDF and the projecting of rows are in `_hashing`.
"""
