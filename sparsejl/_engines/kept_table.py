"""The table of columns that an engine keeps between calls."""

from .._base.threads import even_cuts, run_tasks, tapered, thread_count
from .._native.columns.lookup import Cache, Table
from .._native.columns.source import Columns
from . import choices


class KeptTable:
    """Holds at most one table of columns, and counts the values projected without it."""

    def __init__(self, columns: Columns) -> None:
        self._columns, self._widest = columns, choices.widest_table(columns)
        # These two need no lock. A table is complete before it is published and never changes, so
        # at worst a race builds it twice or late.
        self._table: Table | None = None
        self._values_without_table = 0
        self.caches: list[Cache] = []  # small ones that no thread is using

    def covering(self, first: int, width: int, n_values: int, n_jobs: int | None) -> Table | None:
        """Returns a table for `width` features from `first` on, or None to hash on demand.

        The table is built only once `width` values, these `n_values` included, have come without
        one. Hashing them costs as much as building it, so a wide input with few values stays cheap.
        """
        table = self._table
        if table is not None and table.first <= first <= table.first + table.count - width:
            return table
        if width > self._widest:
            return None
        self._values_without_table += n_values
        if self._values_without_table < width:
            return None
        table = self._table = None  # free the old table before allocating the new one
        table = Table(self._columns, first, width)
        cost, bundle = self._columns.range_cost, self._columns.range_bundle
        threads = thread_count(n_jobs, width * cost, compiled=True)
        cuts = even_cuts(width, cost, threads, bundle // 4, compiled=True)
        run_tasks(lambda: table, tapered(cuts, threads), threads)
        self._table, self._values_without_table = table, 0
        return table
