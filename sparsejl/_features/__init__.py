"""Named features to vectors (docs/guides/features.md).

`records` turns what a user passes into batches. `frames` finds a table's columns, `roles` says what
each means if no option does, and `columns` reads them: Arrow's usual types by `arrow_fields`, and
all else as Python's objects. Those are read by compiled code, which asks `values` about any unusual
one, and `dotted_names` about nested ones.

`vectorizer` turns a batch into sparse rows, as `options` says, and `faults` words the errors.
`feature_projection` has the public class, and `seed_line` its stored form. IDF and the projecting
of rows are in `_hashing`.
"""
