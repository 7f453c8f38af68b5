"""Parquet. Arrow does the `reading`, in which `kept_types` looks after what it would change.

In `writing`, the vectors' `pages` are our own, for speed. They need the file's `layout`, which is
stored as `thrift`.
"""

from .. import tables  # noqa: F401 (it says what to install if pyarrow is missing)
