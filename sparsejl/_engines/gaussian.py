"""The dense Gaussian matrix, generated a block at a time and never kept."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from .._arrays.bands import Band, Csr
from .._arrays.faults import check_finite, check_indices
from .._base import limits
from .._base.threads import even_cuts, run_tasks, thread_count
from .._matrix.constructions import Coefficients
from .._native.arrays.views import split_rows
from .._native.columns.hashed import Polynomial
from .engine import Engine, feature_range

_WORK_PER_ENTRY = 30
_PRODUCT_WORK = 2**33  # multiply-adds in one call of BLAS, which Ctrl-C cannot stop
_SPARSE_BAND_VALUES = 2**20


def _block_entries() -> int:
    return limits.BAND_BYTES // 16


class GaussianEngine(Engine):
    def __init__(self, k: int, coefficients: Coefficients) -> None:
        self.k = self.s = k
        self._polynomial = Polynomial(coefficients.row, coefficients.fold, k)

    def _values(self, features: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Rows start to stop - 1 of these columns, transposed."""
        words = self._polynomial.words(features, start, stop - start)
        words >>= np.uint64(9)
        values = words.view(np.int64) + 0.5
        values *= 2.0**-52
        ndtri(values, out=values)
        values /= math.sqrt(self.k)
        return values

    def _columns(self, features: np.ndarray, dtype: np.dtype, n_jobs: int | None) -> np.ndarray:
        result = np.empty((len(features), self.k), dtype)

        def fill(start: int, stop: int) -> None:
            result[start:stop] = self._values(features[start:stop], 0, self.k)

        per_column = self.k * _WORK_PER_ENTRY
        threads = thread_count(n_jobs, len(features) * per_column, len(features) // 32)
        run_tasks(lambda: fill, even_cuts(len(features), per_column, threads, 32), threads)
        return result

    def _panels(
        self, first: int, width: int, n_rows: int, dtype: np.dtype, n_jobs: int | None
    ) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """Ranges of samples and of features, with the features' columns, transposed."""
        step = max(1, _block_entries() // self.k)
        for low in range(0, width, step):
            count = min(step, width - low)
            columns = self._columns(feature_range(first + low, count), dtype, n_jobs)
            height = max(
                1, min(_block_entries() // max(count, self.k), _PRODUCT_WORK // columns.size)
            )
            for start in range(0, n_rows, height):
                yield slice(start, start + height), slice(low, low + count), columns

    def project(self, band: Band, first: int, out: np.ndarray, n_jobs: int | None) -> None:
        if isinstance(band, Csr):
            check_indices(band)
            per_row = _SPARSE_BAND_VALUES / _block_entries()
            cuts = split_rows(band.indptr, len(band.data), 1, per_row, _SPARSE_BAND_VALUES)
            for start, stop in itertools.pairwise(cuts):
                self._project_csr(band.rows(start, stop), first, out[start:stop], n_jobs)
        else:
            out[...] = 0
            n_rows, width = band.shape
            with np.errstate(over="ignore", invalid="ignore"):
                for rows, features, columns in self._panels(
                    first, width, n_rows, out.dtype, n_jobs
                ):
                    out[rows] += band[rows, features].astype(out.dtype, copy=False) @ columns
        check_finite(out)

    def _project_csr(self, band: Csr, first: int, out: np.ndarray, n_jobs: int | None) -> None:
        # Tasks split the k outputs, so each entry of a column in use is generated once.
        band = band.trimmed()
        if band.size == 0:
            out[...] = 0
            return
        with np.errstate(over="ignore"):
            band = band._replace(data=band.data.astype(out.dtype, copy=False))
        features, compact = band.compacted()
        features += np.uint64(first)
        per_output = len(features) * _WORK_PER_ENTRY + band.size
        tallest = max(len(features), len(out))
        threads = thread_count(n_jobs, self.k * per_output, _block_entries() // tallest)
        step = min(_block_entries() // (threads * tallest), 2**27 // per_output, self.k // threads)

        def apply(start: int, stop: int) -> None:
            columns = self._values(features, start, stop)
            out[:, start:stop] = compact @ columns.astype(out.dtype, copy=False)

        run_tasks(lambda: apply, [*range(0, self.k, max(1, step)), self.k], threads)

    def adjoint(self, Y: np.ndarray, out: np.ndarray, n_jobs: int | None) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            for rows, features, columns in self._panels(0, out.shape[1], len(Y), Y.dtype, n_jobs):
                out[rows, features] = Y[rows] @ columns.T

    def entries(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self._columns(features, np.dtype(np.float64), None)
        return np.broadcast_to(np.arange(self.k), values.shape), values

    def matrix(self, first: int, n_features: int) -> np.ndarray:
        return self.entries(feature_range(first, n_features))[1].T

    def matrix_bytes(self, n_features: int) -> int:
        return 8 * (self.k + 1) * n_features
