"""The compiled modules and their stubs. csrc/apply/rows.pyx becomes `_native.apply.rows`.

Python checks shapes and types before it calls in. Whatever depends on the values in an array, such
as an index being in range, is checked there as it is read.
"""
