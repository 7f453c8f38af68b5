"""CSV, JSON, Parquet and Arrow files, which need pyarrow.

Each format's module gives Arrow columns to a `table.Table`. That chooses among them, and turns the
chosen ones into rows.
"""

from ...._base.extras import missing_extra

try:
    import pyarrow  # noqa: F401
except ImportError as error:
    raise missing_extra("reading or writing a table", "tables") from error
