"""The interface through which every matrix is applied, whatever makes its columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from .._arrays.bands import Band, Csr, Rows, take_rows
from .._arrays.csr_builder import CsrBuilder
from .._base import limits
from .._base.foreign_types import csc_array, csr_array
from .._base.result_types import BITS, row_width
from .._native.apply.rows import RowKernel
from .._native.runtime import NotFinite
from .bits import fill_blank_rows


class Engine(ABC):
    """Applies a matrix A that has k rows, and s entries in each column.

    In every method, `first` is the id of the first feature. Bad data raises the kernels' bare
    `Fault`, which `for_each_band` turns into a message.
    """

    k: int
    s: int

    def project(
        self, band: Band, first: int, out: np.ndarray, n_jobs: int | None, out_is_zero: bool = False
    ) -> None:
        """Fills `out`, which has contiguous rows, with band @ A.T or with its bits."""
        self._project(band, first, out, n_jobs, out_is_zero)
        if out.dtype == BITS:
            fill_blank_rows(band, out, lambda rows, bits: self._project(rows, first, bits, n_jobs))

    @abstractmethod
    def _project(
        self, band: Band, first: int, out: np.ndarray, n_jobs: int | None, out_is_zero: bool = False
    ) -> None:
        """Does `project`, but may leave rows of bits blank."""

    @abstractmethod
    def adjoint(self, Y: np.ndarray, out: np.ndarray, n_jobs: int | None) -> None:
        """Fills `out` with Y @ A. Both have one type, and contiguous rows."""

    @abstractmethod
    def entries(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the rows and values of these uint64 features' columns, as (n, s) arrays."""

    @abstractmethod
    def matrix(self, first: int, n_features: int) -> "csc_array | np.ndarray":
        """Returns the columns of `n_features` consecutive features as an explicit matrix."""

    @abstractmethod
    def matrix_bytes(self, n_features: int) -> int:
        """The memory that `matrix` takes at its peak."""

    # The next seven methods are optional shortcuts. By default an engine declines each.

    def prefers_zeros(self, rows: Rows) -> bool:
        """Whether the result is mostly zeros, so that starting from zeros saves writing them."""
        return False

    def project_csc(self, csc: Csr, first: int, out: np.ndarray, n_jobs: int | None) -> bool:
        """Projects CSC input, given as the CSR of its transpose. Returns False to decline."""
        return False

    def project_small(self, X: "csr_array | Csr") -> np.ndarray | None:
        """Projects a few unchecked CSR rows into their default type. Returns None to decline."""
        return None

    def kept_kernel(self, band: Csr) -> RowKernel | None:
        """Makes a kernel for many small calls, before each of which the caller refills the band.
        Returns None to decline."""
        return None

    def expect(self, width: int, n_values: int, n_jobs: int | None) -> bool:
        """Prepares for many small CSR bands. Returns False if one large band is much quicker."""
        return False

    def expect_dense(self, shape: tuple[int, int], n_jobs: int | None) -> None:
        """Prepares for dense rows that come some of their features at a time."""
        return

    def add_column(self, feature: int, value: float, vector: np.ndarray) -> bool:
        """Adds `value` times a feature's column to a float64 vector. Returns False to decline."""
        return False

    def project_sparse(self, band: Band, first: int, out: CsrBuilder, n_jobs: int | None) -> None:
        """Appends band @ A.T to a CSR result."""
        for _, block in self.projected_blocks(band, first, out.dtype, n_jobs):
            out.append_dense(block)

    def projected_blocks(
        self, band: Band, first: int, dtype: np.dtype, n_jobs: int | None
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yields (first row, block) for a band's result. Each block overwrites the one before."""

        def project(rows: Band, block: np.ndarray) -> None:
            self.project(rows, first, block, n_jobs)

        return in_blocks(project, band, row_width(dtype, self.k), dtype)


def in_blocks(
    project: Callable[[Band, np.ndarray], None], band: Band, width: int, dtype: np.dtype
) -> Iterator[tuple[int, np.ndarray]]:
    """Has `project` fill one buffer with some of the band's rows at a time."""
    n_rows = band.shape[0]
    height = max(1, limits.BAND_BYTES // (2 * width * dtype.itemsize))
    buffer = np.empty((min(height, n_rows), width), dtype)
    for start in range(0, n_rows, height):
        block = buffer[: n_rows - start]
        try:
            project(take_rows(band, start, start + height), block)
        except NotFinite as error:
            raise NotFinite(start + error.args[0]) from None
        yield start, block


def feature_range(first: int, count: int) -> np.ndarray:
    return np.arange(count, dtype=np.uint64) + np.uint64(first)
