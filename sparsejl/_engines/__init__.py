"""Applying a matrix.

`band_loops` takes a whole input through an `engine`, which works on one band. `sparse` chooses a
kernel, a `*_tasks` module shares that kernel's work between threads, and `costs` says how long work
takes. `long_rows` lets threads share a row, and `gaussian` serves the dense construction.
"""
