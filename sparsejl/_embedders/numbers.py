"""Rows of numbers, dense or sparse."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._arrays.any_input import as_rows
from .._arrays.bands import Band, Csr, Rows, take_rows
from .._arrays.csr_builder import index_dtype
from .._arrays.faults import BadCell, checked_bands
from .._arrays.number_types import widened
from .._base.deferred import is_sparse, sp
from .._base.errors import USE_FEATURES
from .._derandomize.stored import LINE_MAGIC, DerandomizedProjection, line_of, sizes_in
from .._maps.projection import Projection
from .batch import Batch, Content
from .embedder import Embedder, Facts, sizes_of

if TYPE_CHECKING:
    import pyarrow as pa

_DENSE_VALUES_AT_A_TIME = 2**25


class NumberRows(Content):
    """A band of rows. `width` is given if the band's own was rounded up: it is then the number of
    features that the file declares, or 0."""

    def __init__(self, band: Band, width: int | None = None) -> None:
        self.band, self._width = band, width
        self.n_rows, self.size = band.shape[0], band.size
        self.bytes_held = 16 * band.size if isinstance(band, Csr) else 0  # a dense band is a view
        if not isinstance(band, Csr):
            self.most_rows = max(32, _DENSE_VALUES_AT_A_TIME // max(1, band.shape[1]))

    def part(self, start: int, stop: int) -> "NumberRows":
        return NumberRows(take_rows(self.band, start, stop), self._width)

    def copied(self, batch: Batch, before: Any) -> "np.ndarray | sp.csr_array":
        checked_bands(_rows_of(batch))
        if not isinstance(self.band, Csr):
            return np.array(self.band, order="C")
        data, indices, indptr, _ = self.band.trimmed()
        width = self.band.width
        if self._width is not None:
            needed = int(indices.max()) + 1 if len(indices) else 1
            width = max(self._width, needed, before.shape[1] if is_sparse(before) else 0)
        if width >= 2**63:
            raise ValueError(f"{batch.name}: SciPy cannot hold its feature {width - 1}")
        index = index_dtype(max(width, len(indices)))
        parts = (np.array(widened(data)), indices.astype(index), indptr.astype(index))
        rows = sp.csr_array(parts, shape=(self.n_rows, width))
        if not rows.has_canonical_format:  # other libraries count on sorted indices with no repeat
            rows.data = rows.data if rows.dtype.kind == "f" else rows.data.astype(np.float64)
            rows.sum_duplicates()
        return rows


def _rows_of(batch: Batch) -> Rows:
    rows = as_rows(cast(NumberRows, batch.content).band, batch.name)
    return rows._replace(first_row=batch.first_row, lines=batch.lines)


class NumberEmbedder(Embedder):
    content, classes = NumberRows, (Projection, DerandomizedProjection)
    default_dtype = np.float64
    refusal = "a derandomized matrix embeds vectors, and this input is text or named features"

    def embed(self, batch: Batch, dtype: np.dtype) -> tuple[np.ndarray, int]:
        return self.projection.transform(_rows_of(batch), dtype=dtype, n_jobs=1), 0

    def embed_columns(
        self, columns: Iterable["pa.Array"], dtype: np.dtype | None
    ) -> Iterator[np.ndarray]:
        from .._arrays.arrow_vectors import Vectors, holds_vectors

        vectors = Vectors()
        for column in columns:
            if not holds_vectors(column.type):
                raise TypeError(
                    f"the column holds {column.type}, and not arrays of numbers or ML vectors. "
                    f"{USE_FEATURES}"
                )
            try:
                yield self.projection.transform(vectors.band(column), dtype=dtype, n_jobs=1)
            except BadCell as fault:
                raise ValueError(f"in a row of the column: {fault.args[2]}") from None

    def vectorized(self, batch: Batch, n_jobs: int) -> Rows:
        return _rows_of(batch)

    @property
    def seed_line(self) -> str:
        matrix = self.projection
        return matrix.to_seed() if isinstance(matrix, Projection) else line_of(matrix)

    @staticmethod
    def describe(line: str) -> tuple[Facts, Facts]:
        if not line.startswith(LINE_MAGIC):
            return sizes_of(Projection.from_seed(line)), {"kind": "vectors"}
        k, s = sizes_in(line)
        return {"n_components": k, "sparsity": s, "construction": "block"}, {"kind": "derandomized"}

    def facts(self) -> Facts:
        names = () if isinstance(self.projection, Projection) else ("n_features", "max_distortion")
        return {name: getattr(self.projection, name) for name in names}
