"""The dense Gaussian matrix: generated a panel at a time, and kept only if it is small enough."""

from collections.abc import Iterator

import numpy as np

from .._arrays.bands import Band, Csr
from .._arrays.faults import check_finite, check_indices
from .._arrays.number_types import sum_dtype, widened
from .._base import limits
from .._base.threads import even_cuts, run_tasks, tapered, task_work, thread_count
from .._matrix.constructions import Coefficients
from .._native import runtime
from .._native.apply.gaussian_products import add_products, renumber
from .._native.apply.kernel import store_rows
from .._native.arrays.views import split_rows
from .._native.columns.hashed import Polynomial
from .engine import Engine, feature_range, in_blocks

_WORK_PER_ENTRY = 5
_WORK_PER_PRODUCT_BYTE = 1 / 16
_PRODUCT_WORK = 2**34  # the most multiply-adds in one BLAS call, which Ctrl-C cannot stop
_WIDEST_PANEL = 2**17  # so that BLAS's float32 sums stay short
_GENERATED_TOGETHER = 32  # work is cut at multiples of this many features or matrix rows


class GaussianEngine(Engine):
    """Applies a Gaussian matrix. Its columns are kept if they fit in `most_kept_bytes`."""

    def __init__(self, k: int, coefficients: Coefficients) -> None:
        self.k = self.s = k
        self.most_kept_bytes: float = limits.TABLE_BYTES
        self._polynomial = Polynomial(coefficients.row, coefficients.fold, k)
        # This pair is the id of the first kept feature, and the kept columns, transposed.
        self._kept: tuple[int, np.ndarray] = 0, np.empty((0, k))

    def _generate(
        self, features: np.ndarray, first_row: int, out: np.ndarray, n_jobs: int | None
    ) -> np.ndarray:
        """Fills out[i] with the column of features[i], from the matrix's row `first_row` on."""

        def fill(start: int, stop: int) -> None:
            self._polynomial.gaussians(features[start:stop], first_row, out[start:stop])

        per_column = out.shape[1] * _WORK_PER_ENTRY
        threads = thread_count(n_jobs, len(features) * per_column)
        cuts = even_cuts(len(features), per_column, threads, _GENERATED_TOGETHER)
        run_tasks(lambda: fill, tapered(cuts, threads), threads)
        return out

    def _kept_columns(self, first: int, width: int, dtype: np.dtype) -> np.ndarray | None:
        start, columns = self._kept
        if columns.dtype == dtype and start <= first <= start + len(columns) - width:
            return columns[first - start :][:width]
        return None

    def _panels(
        self, first: int, width: int, dtype: np.dtype, n_jobs: int | None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yields each panel as a slice of the features and their columns, transposed."""
        kept = self._kept_columns(first, width, dtype)
        if kept is None and width * (self.k * dtype.itemsize + 8) <= self.most_kept_bytes:
            self._kept = 0, np.empty((0, self.k))  # free the old columns before allocating more
            # In Fortran order, BLAS multiplies a single row up to twice as fast.
            kept = np.empty((width, self.k), dtype, order="F")
            self._kept = first, self._generate(feature_range(first, width), 0, kept, n_jobs)
        if kept is not None:
            step = max(1, min(_WIDEST_PANEL, _PRODUCT_WORK // (64 * self.k)))
            for low in range(0, width, step):
                yield slice(low, low + step), kept[low : low + step]
            return
        step = max(1, min(_WIDEST_PANEL, limits.BAND_BYTES // (self.k * dtype.itemsize)))
        buffer = np.empty((min(step, width), self.k), dtype)
        for low in range(0, width, step):
            features = feature_range(first + low, min(step, width - low))
            yield (
                slice(low, low + step),
                self._generate(features, 0, buffer[: len(features)], n_jobs),
            )

    def _row_groups(self, n_rows: int, columns: np.ndarray, copied: int) -> Iterator[slice]:
        """Yields slices of rows, each small enough for one BLAS call.

        Each row needs temporary memory for `copied` values.
        """
        by_memory = limits.BAND_BYTES // max(1, copied * columns.itemsize)
        height = max(1, min(by_memory, _PRODUCT_WORK // columns.size))
        for start in range(0, n_rows, height):
            runtime.poll()
            yield slice(start, start + height)

    def _project(
        self, band: Band, first: int, out: np.ndarray, n_jobs: int | None, out_is_zero: bool = False
    ) -> None:
        def multiply(rows: Band, products: np.ndarray) -> None:
            if isinstance(rows, Csr):
                self._project_csr(rows, first, products, n_jobs)
            else:
                self._project_dense(rows, first, products, n_jobs)

        if out.dtype == (summed := sum_dtype(out.dtype)):
            multiply(band, out)
            check_finite(out)
        else:
            for row, block in in_blocks(multiply, band, self.k, summed):
                store_rows(block, row, out)

    def _project_dense(
        self, band: np.ndarray, first: int, out: np.ndarray, n_jobs: int | None
    ) -> None:
        blas_can_read = band.dtype == out.dtype and (
            band.flags.c_contiguous or band.flags.f_contiguous
        )
        with np.errstate(over="ignore", invalid="ignore"):
            for features, columns in self._panels(first, band.shape[1], out.dtype, n_jobs):
                copied = (not blas_can_read) * len(columns) + (features.start > 0) * self.k
                for rows in self._row_groups(len(band), columns, copied):
                    values = band[rows, features]
                    if not blas_can_read:
                        values = np.ascontiguousarray(widened(values), out.dtype)
                    if features.start:
                        out[rows] += values @ columns
                    else:
                        np.matmul(values, columns, out=out[rows])

    def _project_csr(self, band: Csr, first: int, out: np.ndarray, n_jobs: int | None) -> None:
        """Takes the stored values in runs, and generates only the columns that a run uses."""
        check_indices(band)
        out[...] = 0
        start, end = int(band.indptr[0]), int(band.indptr[-1])
        slots = np.empty(min(band.size, limits.BAND_BYTES // 4), np.uint32)
        features = np.empty(min(band.size, limits.BAND_BYTES // 128), np.uint64)
        while start < end:
            n, n_features = renumber(band.indices, start, slots[: end - start], features)
            used = features[:n_features]
            fitting = 3 * limits.BAND_BYTES // (n_features * out.itemsize)
            count = min(self.k, fitting - fitting % _GENERATED_TOGETHER)
            buffer = _aligned_empty((n_features, count), out.dtype)
            for low in range(0, self.k, count):
                part = out[:, low : low + count]
                columns = buffer[:, : part.shape[1]]
                self._generate(used + np.uint64(first), low, columns, n_jobs)
                self._add_run(band, start, slots[:n], columns, part, n_jobs)
            del buffer, columns
            start += n

    def _add_run(
        self,
        band: Csr,
        start: int,
        slots: np.ndarray,
        columns: np.ndarray,
        out: np.ndarray,
        n_jobs: int | None,
    ) -> None:
        """Adds a run of values from `start` on to `out`. Value i uses columns[slots[i]]."""
        ends = np.array([start, start + len(slots) - 1], band.indptr.dtype)
        top, last = (np.searchsorted(band.indptr, ends, side="right") - 1).tolist()
        per_value = _WORK_PER_PRODUCT_BYTE * out.shape[1] * out.itemsize
        threads = thread_count(n_jobs, len(slots) * per_value)
        per_task = task_work(len(slots) * per_value, threads)
        cuts = split_rows(band.indptr[top : last + 2], len(band.data), per_value, 1, per_task)

        def add(low: int, high: int) -> None:
            add_products(band.data, band.indptr, start, slots, columns, top + low, top + high, out)

        run_tasks(lambda: add, cuts, threads)

    def adjoint(self, Y: np.ndarray, out: np.ndarray, n_jobs: int | None) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            for features, columns in self._panels(0, out.shape[1], Y.dtype, n_jobs):
                for rows in self._row_groups(len(Y), columns, 0):
                    np.matmul(Y[rows], columns.T, out=out[rows, features])

    def entries(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self._generate(features, 0, np.empty((len(features), self.k)), None)
        return np.broadcast_to(np.arange(self.k), values.shape), values

    def matrix(self, first: int, n_features: int) -> np.ndarray:
        return self.entries(feature_range(first, n_features))[1].T

    def matrix_bytes(self, n_features: int) -> int:
        return 8 * (self.k + 1) * n_features


def _aligned_empty(shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    """Returns an empty array that starts on a cache line, for rows that are read at random."""
    n_bytes = shape[0] * shape[1] * dtype.itemsize
    memory = np.empty(n_bytes + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:n_bytes].view(dtype).reshape(shape)
