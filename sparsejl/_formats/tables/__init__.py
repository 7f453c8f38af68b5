"""What the formats with columns share. Importing this package needs pyarrow.

A format's reader finds the names of the file's columns, and makes a `table.Table` of them, which
says which columns are needed. The reader then hands over the `cells` of some rows at a time, and
the table's `columns.Columns` make numbers, texts, vectors or records of them. Throughout, a
column's place is its index in `Table.names`.
"""

from ..._base.errors import missing_extra

try:
    import pyarrow  # noqa: F401
except ImportError as error:
    raise missing_extra("reading or writing a table", "tables") from error
