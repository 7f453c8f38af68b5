"""What the formats with columns share. Importing this package needs pyarrow.

A format's reader finds the names of the file's columns, and makes a `table.Table` of them, which
says which columns are needed. The reader then hands over some rows at a time, as Arrow arrays, and
the table makes a batch of them. A column's position is its index in `Table.names`.
`nested` finds what lies inside a column, and `splitting` cuts cells into categories.
"""

from ..._base.errors import missing_extra

try:
    import pyarrow
except ImportError as error:
    raise missing_extra("reading or writing a table", "tables") from error
if int(pyarrow.__version__.partition(".")[0]) < 27:  # whose JSON reader can crash
    raise missing_extra(f"pyarrow {pyarrow.__version__} is too old, so a table", "tables")
