"""Reading pandas and polars frames, Arrow tables, and their columns.

The libraries are looked up in `sys.modules`: a caller with such an object has imported its library.
"""

import importlib.util
import re
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.deferred import imported
from .._base.names import as_remembered
from .bands import Band, Rows, band_height
from .number_types import check_classes, readable, result_dtype
from .other_libraries import SparseParts

if TYPE_CHECKING:
    import pyarrow as pa

AsRows = Callable[[object, str], Rows]
_CHECKED_AT_ONCE = 2**14


def frame_rows(X: Any, name: str, as_rows: AsRows) -> Rows | None:
    """Returns a frame, a table or a column of vectors as `Rows`, or None for the caller to read."""
    pandas, polars, arrow = map(imported, ("pandas", "polars", "pyarrow"))
    if (take := arrow_slicer(X)) is not None:
        from . import arrow_vectors

        if arrow_vectors.holds_vectors(take(0, 0).type):
            return arrow_vectors.vector_rows(take, len(X), name)
    refuse_categories(X, name)
    if pandas and isinstance(X, pandas.DataFrame):
        return _pandas_rows(X, pandas, name, as_rows)
    if pandas and isinstance(X, pandas.Series) and not isinstance(X.dtype, np.dtype):
        _check_pandas_column(X.name, X, pandas, name)
    elif polars and isinstance(X, polars.DataFrame):
        for column, kind in X.schema.items():
            if kind.is_temporal():
                raise _dates(name, column, kind)
            if not (kind.is_numeric() or kind == polars.Boolean):
                _check_values(column, X[column], polars.Series.to_list, name)
        if X.width and all(kind.is_numeric() or kind == polars.Boolean for kind in X.dtypes):
            dtype = np.dtype(np.float32 if set(X.dtypes) == {polars.Float32} else np.float64)
            target = polars.Float32 if dtype == np.float32 else polars.Float64
            return _sliced(X.shape, dtype, lambda at, n: X.slice(at, n).cast(target).to_numpy())
    elif arrow and isinstance(X, arrow.Table | arrow.RecordBatch):
        return _arrow_rows(X, arrow, name)
    return None


def refuse_categories(X: Any, name: str) -> None:
    """Refuses a categorical column, alone or in a frame, since its numbers may be ids."""
    pandas, polars, arrow = map(imported, ("pandas", "polars", "pyarrow"))
    if pandas and isinstance(X, pandas.DataFrame):
        columns = X.dtypes.items()
    elif polars and isinstance(X, polars.DataFrame):
        columns = X.schema.items()
    elif arrow and isinstance(X, arrow.Table | arrow.RecordBatch):
        columns = zip(X.schema.names, X.schema.types, strict=True)
    else:
        columns = [(None, getattr(X, "dtype", getattr(X, "type", None)))]
    for label, kind in columns:
        if not isinstance(kind, np.dtype) and is_categorical(kind):
            raise TypeError(
                f"column {label!r} of "
                * (label is not None)
                + f"{name} is categorical, and only amounts can be embedded as they are. If it "
                "holds ids, use FeatureProjection. If it holds amounts, give it a numeric type"
            )


def check_order(X: Any, expected: tuple[str, ...]) -> None:
    """Refuses a frame, or a row of one, that has a column of the seed's at another position."""
    if (pandas := imported("pandas")) and isinstance(X, pandas.Series):
        labels = X.index
    else:
        labels = getattr(X, "column_names", None) or getattr(X, "columns", ())
    positions = {name: at for at, name in enumerate(expected)}
    for at, name in enumerate(as_remembered(list(map(str, labels)))):
        if name in positions and expected[at : at + 1] != (name,):
            raise ValueError(
                f"{name!r} is column {at + 1} of X, and was column {positions[name] + 1} of the "
                f"table that this seed was made for. Select its columns: {list(expected[:30])}"
            )


def is_categorical(kind: object) -> bool:
    """Takes a type of pandas, polars or Arrow."""
    kind = getattr(kind, "pyarrow_dtype", kind)
    return hasattr(kind, "categories") or hasattr(kind, "index_type")


def arrow_slicer(column: Any) -> "Callable[[int, int], pa.Array | pa.ChunkedArray] | None":
    """Returns a function (start, length) -> Arrow data, or None if the column is not Arrow data."""
    pandas, polars, arrow = map(imported, ("pandas", "polars", "pyarrow"))
    if arrow and isinstance(column, arrow.Array | arrow.ChunkedArray):
        return column.slice
    if pandas and isinstance(column, pandas.Series | pandas.Index):
        column = column.array
    if pandas and isinstance(column, pandas.arrays.ArrowExtensionArray):
        return column.__arrow_array__().slice
    is_polars = polars and isinstance(column, polars.Series)
    # polars has types that Arrow lacks, alone or inside a list.
    if is_polars and has_arrow() and not re.search(r"Object(?!')|Int128(?!')", str(column.dtype)):
        level = imported("polars").CompatLevel.newest()  # at which no string is copied
        return lambda start, length: column.slice(start, length).to_arrow(compat_level=level)
    return None


def has_arrow() -> bool:
    return bool(imported("pyarrow") or importlib.util.find_spec("pyarrow"))


def _dates(name: str, column: object, kind: object) -> TypeError:
    return TypeError(
        f"column {column!r} of {name} holds dates or times ({kind}), and only real numbers are "
        "supported: drop it, or turn it into the number that you mean"
    )


def _check_values(label: object, column: Any, as_list: Callable[[Any], list], name: str) -> None:
    """Refuses a column, by name, for any value that is neither a number nor a null.

    Once the columns are joined into rows, their names are lost, and a null may be met first.
    """
    nulls = {type(None), type(getattr(imported("pandas"), "NA", None))}
    for start in range(0, len(column), _CHECKED_AT_ONCE):
        values = as_list(column[start : start + _CHECKED_AT_ONCE])
        check_classes(set(map(type, values)) - nulls, f"column {label!r} of {name}")


def _sliced(shape: tuple[int, int], dtype: np.dtype, take: Callable[[int, int], Band]) -> Rows:
    """Returns `Rows` whose bands come from `take(start, height)`."""
    n_rows, width = shape

    def bands(_n_jobs: int | None) -> Iterator[Band]:
        for start in range(0, n_rows, band_height(width)):
            yield take(start, band_height(width))

    return Rows(n_rows, width, n_rows * width, dtype, bands)


def _arrow_rows(table: "pa.Table | pa.RecordBatch", arrow: ModuleType, name: str) -> Rows | None:
    types, kinds = arrow.types, table.schema.types
    plain = [types.is_integer(k) or types.is_floating(k) or types.is_boolean(k) for k in kinds]
    for number, (column, kind) in enumerate(zip(table.schema.names, kinds, strict=True)):
        if types.is_temporal(kind):
            raise _dates(name, column, kind)
        if not plain[number] and not types.is_decimal(kind):
            _check_values(column, table.column(number), lambda part: part.to_pylist(), name)
    if not kinds or not all(plain):
        return None
    dtype = np.dtype(np.float32 if all(map(types.is_float32, kinds)) else np.float64)

    def take(start: int, height: int) -> Band:
        columns = table.slice(start, height).columns
        return np.array([np.asarray(column) for column in columns], dtype).T

    return _sliced((table.num_rows, len(kinds)), dtype, take)


def _check_pandas_column(label: object, column: Any, pandas: ModuleType, name: str) -> None:
    """Refuses what is not numbers, and sparse columns whose unstored entries are NaN."""
    kind = column.dtype
    arrow_kind = getattr(kind, "pyarrow_dtype", None)
    is_arrow_time = arrow_kind is not None and imported("pyarrow").types.is_temporal(arrow_kind)
    if kind.kind in "mM" or is_arrow_time or isinstance(kind, pandas.PeriodDtype):
        raise _dates(name, label, kind)
    if kind.kind not in "biuf":
        _check_values(label, column.array, lambda part: part.tolist(), name)
    if (
        isinstance(kind, pandas.SparseDtype)
        and pandas.isna(kind.fill_value)
        and column.array.npoints < len(column)
    ):
        raise ValueError(
            f"column {label!r} of {name} is sparse with the fill value NaN, so its unstored "
            "entries are NaN and not 0. If they mean 0, use .fillna(0)"
        )


def _pandas_rows(frame: Any, pandas: ModuleType, name: str, as_rows: AsRows) -> Rows:
    types = set(frame.dtypes)
    if not all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in types):
        for label, column in frame.items():
            _check_pandas_column(label, column, pandas, name)
    for kind in types:
        if isinstance(kind, np.dtype):
            result_dtype(kind, name)
    is_numeric = all(kind.kind in "biuf" for kind in types)
    sparse = {
        kind
        for kind in types
        if isinstance(kind, pandas.SparseDtype)
        and not pandas.isna(kind.fill_value)
        and kind.fill_value == 0
    }
    plain = [getattr(kind, "numpy_dtype", getattr(kind, "subtype", kind)) for kind in types]
    is_single = bool(types) and all(kind == np.float32 for kind in plain)
    if sparse and sparse == types and is_numeric:
        is_single = np.result_type(*plain) == np.float32
    dtype = np.dtype(np.float32 if is_single else np.float64)
    if sparse and is_numeric:
        return as_rows(_as_csc(frame, sparse, dtype), name)

    # A frame is a view of one array only if all its columns share it, which its first row shows.
    if len(types) == 1 and is_numeric and len(frame):
        head = frame.iloc[:1]
        if np.may_share_memory(head.to_numpy(), head.to_numpy()):
            return as_rows(frame.to_numpy(), name)

    def take(start: int, height: int) -> Band:
        part = frame.iloc[start : start + height]
        if is_numeric:
            return part.to_numpy(dtype=dtype, na_value=np.nan)
        return readable(part.to_numpy(dtype=object), name)

    return _sliced(frame.shape, dtype, take)


def _as_csc(frame: Any, sparse_types: set, dtype: np.dtype) -> SparseParts:
    """Gathers a pandas frame that has sparse columns into CSC form."""
    rows, values = [], []
    for _, column in frame.items():
        if column.dtype in sparse_types:
            rows.append(column.array.sp_index.to_int_index().indices)
            values.append(column.array.sp_values)
        else:
            dense = column.to_numpy(dtype=dtype, na_value=np.nan)
            rows.append(np.flatnonzero(dense))
            values.append(dense[rows[-1]])
    indptr = np.cumsum([0, *map(len, rows)])
    data = np.concatenate(values, dtype=dtype, casting="unsafe")
    return SparseParts("csc", frame.shape, data, None, np.concatenate(rows), indptr)
