"""Vectorizes a feed, and projects its rows."""

from typing import Any

import numpy as np

from .._arrays.bands import Csr
from .._arrays.csr_builder import CsrBuilder, GrowingCsr, enlarged
from .._arrays.number_types import sum_dtype
from .._arrays.out_argument import kernels_can_write
from .._base.deferred import sp
from .._base.foreign_types import csr_array
from .._base.machine import check_memory
from .._base.notices import collected
from .._base.result_types import BITS, row_width
from .._engines.band_loops import may_overflow
from .._engines.engine import Engine
from .._native.runtime import NotFinite
from .vectorizer import Feed, Vectorizer

_WORK_AN_OUTPUT_BYTE = 1 / 4


class Embedding:
    """Embeds the rows of one call, a batch at a time."""

    def __init__(
        self, engine: Engine, vectorizer: Vectorizer, dtype: np.dtype, n_jobs: int | None
    ) -> None:
        self._engine, self._vectorizer = engine, vectorizer
        self._dtype, self._n_jobs = dtype, n_jobs
        # For bits, a given weight of any size must reach the engine, which scales its row.
        is_exact = dtype == BITS and vectorizer.takes_weights
        self._row_dtype = np.dtype(np.float64) if is_exact else sum_dtype(dtype)
        self._empty_rows: list[int] = []  # a count for each band, since threads can safely append

    @property
    def n_empty_rows(self) -> int:
        """The number of rows so far that had no feature."""
        return sum(self._empty_rows)

    def to_new_array(self, feed: Feed) -> np.ndarray:
        out = np.empty((0, width := row_width(self._dtype, self._engine.k)), self._dtype)

        def make_room(n_rows: int) -> None:
            nonlocal out
            if n_rows > len(out):
                check_memory("the result", n_rows * width * out.itemsize, may_swap=True)
                out = enlarged(out, n_rows)

        def fill(start: int, batch: Any) -> None:
            make_room(start + batch.count)
            self._project(batch, out, start)

        make_room(feed.n_rows or 0)
        n_rows = self._vectorizer.for_each_batch(feed, fill)
        return out if n_rows == len(out) else out[:n_rows]

    def into(self, feed: Feed, out: np.ndarray) -> None:
        """Fills `out`. Unless the rows come from an iterator, bad ones leave `out` untouched."""
        vectorizer = self._vectorizer
        if feed.n_rows is not None:
            with collected():  # the second pass gives any warning
                vectorizer.for_each_batch(feed, self._rehearse)

        def fill(start: int, batch: Any) -> None:
            if start + batch.count > len(out):
                raise ValueError(f"out has {len(out)} rows, but there are more {vectorizer.noun}s")
            self._project(batch, out, start)

        if (n_rows := vectorizer.for_each_batch(feed, fill)) < len(out):
            raise ValueError(
                f"out has {len(out)} rows, but there were only {n_rows} {vectorizer.noun}s"
            )

    def to_sparse(self, feed: Feed) -> "csr_array":
        engine, result = self._engine, GrowingCsr(self._dtype)

        def extend(_: int, batch: Any) -> None:
            band = self._one_band(batch, False)
            most = min(batch.count * engine.k, band.size * engine.s)
            builder = CsrBuilder(batch.count, engine.k, most, self._dtype)
            engine.project_sparse(band, 0, builder, self._n_jobs)
            part = builder.finish(sp.csr_array, False)
            result.extend([Csr(part.data, part.indices, part.indptr.astype(np.int64), engine.k)])

        n_rows = self._vectorizer.for_each_batch(feed, extend)
        return sp.csr_array(result.arrays(), shape=(n_rows, engine.k))

    def _rehearse(self, _: int, batch: Any) -> None:
        """Raises whatever embedding this batch would, and writes nothing."""
        is_tight = self._dtype == np.float16 and self._vectorizer.options.norm is None
        if is_tight or self._vectorizer.may_fail(batch):
            self._project(batch, None, 0)

    def _one_band(self, batch: Any, in_order: bool) -> Csr:
        rows = GrowingCsr(dtype := self._row_dtype)
        rows.extend(self._vectorizer.parts(batch, dtype.itemsize, self._n_jobs, in_order))
        return Csr(*rows.arrays(), self._vectorizer.options.n_features)

    def _project(self, batch: Any, out: np.ndarray | None, first_row: int) -> None:
        engine, vectorizer, dtype = self._engine, self._vectorizer, self._dtype
        width, itemsize = vectorizer.options.n_features, self._row_dtype.itemsize

        def project(start: int, band: Csr, n_jobs: int | None = 1) -> None:
            target = None if out is None else out[first_row + start :][: band.shape[0]]
            if target is not None:
                self._empty_rows.append(int((band.indptr[1:] == band.indptr[:-1]).sum()))
            elif not may_overflow(engine, float(abs(band.data).max(initial=0)) * band.size, dtype):
                return
            try:
                if target is not None and kernels_can_write(target):
                    engine.project(band, 0, target, n_jobs)
                    return
                for row, block in engine.projected_blocks(band, 0, dtype, n_jobs):
                    if target is not None:
                        target[row : row + len(block)] = block
            except NotFinite as fault:
                raise NotFinite(start + fault.args[0]) from None

        if engine.expect(width, vectorizer.expected_values(batch), self._n_jobs):
            per_row = _WORK_AN_OUTPUT_BYTE * engine.k * (4 if dtype == BITS else dtype.itemsize)
            vectorizer.for_each_part(batch, itemsize, False, project, per_row, self._n_jobs)
        else:
            project(0, self._one_band(batch, True), self._n_jobs)
