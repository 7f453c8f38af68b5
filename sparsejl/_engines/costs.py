"""How long work takes, in rough nanoseconds. It sizes tasks, and never changes a result."""

from .._native.columns.source import Columns

_READ_VALUE = 2
_ADD_ENTRY = 1
_START_ROW = 20
_WRITE_BYTE = 1 / 4
_SORT_ENTRY = 4
_SORT_ROW = 8
_CACHE_MISSES = 1 / 2  # the share of values whose column must be made
_TILE_BYTE = 1 / 8  # to load it, or to add it into eight sums


def row_value(columns: Columns, has_table: bool) -> float:
    hashing = 0 if has_table else _CACHE_MISSES * columns.cost
    return _READ_VALUE + _ADD_ENTRY * columns.s + hashing


def output_row(columns: Columns, itemsize: int) -> float:
    return _START_ROW + _WRITE_BYTE * columns.k * itemsize


def sorted_panel(columns: Columns, width: int) -> float:
    return width * (columns.cost + _SORT_ENTRY * columns.s) + _SORT_ROW * columns.k


def tile_row(columns: Columns, width: int, itemsize: int) -> float:
    return _TILE_BYTE * width * itemsize * (1 + columns.s / 8) + output_row(columns, itemsize)


def adjoint_column(columns: Columns, n_rows: int) -> float:
    return columns.cost + _ADD_ENTRY * n_rows * columns.s
