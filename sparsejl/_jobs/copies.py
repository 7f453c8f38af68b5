"""A batch's rows as `read_batches` gives them: plain objects that the caller may keep or change."""

from typing import Any

import numpy as np

from .._arrays.bands import Csr
from .._arrays.csr_builder import index_dtype
from .._arrays.faults import checked_bands
from .._arrays.number_types import widened
from .._base.deferred import is_sparse, sp
from .._formats.bad_bytes import not_utf8
from .._formats.batch import Batch
from .._native.text.documents import Documents


def copied_rows(batch: Batch, before: Any) -> Any:
    """`before` is the last result, or None."""
    if isinstance(batch.rows, Documents):
        return _texts(batch)
    if not batch.is_band:
        return batch.rows if isinstance(batch.rows, list) else _records(batch)
    checked_bands(batch.numbers())
    if not isinstance(batch.rows, Csr):
        return np.array(batch.rows, order="C")
    return _sparse(batch, before.shape[1] if is_sparse(before) else 0)


def _texts(batch: Batch) -> list[str]:
    texts: list[str] = []
    try:
        texts.extend(map(bytes.decode, batch.rows.to_bytes()))
    except UnicodeDecodeError:
        raise not_utf8(f"{batch.where(len(texts))}: the text") from None
    return texts


def _records(batch: Batch) -> list[dict[str, Any]]:
    from .._features.arrow_fields import python_values

    try:
        columns = list(map(python_values, batch.rows.columns))
    except UnicodeDecodeError:
        raise not_utf8(f"{batch.where(0)} or a later one") from None
    names = batch.rows.schema.names
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _sparse(batch: Batch, earlier_width: int) -> "sp.csr_array":
    data, indices, indptr, _ = batch.rows.trimmed()
    width = batch.rows.width
    if batch.width is not None:
        width = max(batch.width, int(indices.max(initial=0)) + 1, earlier_width)
    if width >= 2**63:
        raise ValueError(f"{batch.name}: SciPy cannot hold its feature {width - 1}")
    index = index_dtype(max(width, len(indices)))
    parts = (np.array(widened(data)), indices.astype(index), indptr.astype(index))
    rows = sp.csr_array(parts, shape=(batch.n_rows, width))
    if not rows.has_canonical_format:  # other libraries count on sorted indices with no repeat
        rows.data = rows.data if rows.dtype.kind == "f" else rows.data.astype(np.float64)
        rows.sum_duplicates()
    return rows
