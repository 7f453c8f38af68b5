"""Other libraries' types for signatures, without importing those libraries.

A type checker sees the real types. At run time each is Any, so `typing.get_type_hints` works even
where the library is not installed.
"""

from typing import TYPE_CHECKING, Any, TypeAlias

__all__ = [
    "Axes",
    "Bag",
    "Client",
    "Cluster",
    "DaskArray",
    "DataFrame",
    "Delayed",
    "LinearOperator",
    "Series",
    "SparseOrDense",
    "csc_array",
    "csr_array",
    "csr_matrix",
    "sparray",
    "spmatrix",
]

if TYPE_CHECKING:
    from dask.array import Array as DaskArray
    from dask.bag import Bag
    from dask.dataframe import DataFrame, Series
    from dask.delayed import Delayed
    from distributed import Client
    from distributed.deploy import Cluster
    from matplotlib.axes import Axes
    from scipy.sparse import csc_array, csr_array, csr_matrix, sparray, spmatrix
    from scipy.sparse.linalg import LinearOperator

    # A union with ndarray would make a checker refuse toarray(), which most callers may use.
    SparseOrDense: TypeAlias = csc_array | Any
else:
    globals().update(dict.fromkeys(__all__, Any))
