"""Turns records into rows of hashed features. An entry is the hash of a name, with a weight.

    names     spells names, and hashes them
    records   a batch of records, as the fields that give their entries
    rows      makes weighted CSR rows, or document frequencies, from a batch
    shortcut  takes a few records all the way to their vectors

There are two kinds of field:

    columns   reads Arrow's and NumPy's arrays in place, on any thread
    gathered  holds entries that were hashed from Python's objects. `objects` reads those by our
              rules, and `samples` by the rules of scikit-learn's FeatureHasher
"""
