"""The projection and its adjoint in PyTorch's own operations, which every device has."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from .._maps.projection import Projection
from .kept_codes import TERMS_IN_A_SUM, pieces, rows_and_signs

_VALUES_AT_A_TIME = 2**24  # which bounds each temporary


def project(projection: Projection, parts: Sequence[Tensor], total: Tensor) -> None:
    """Fills `total`, which starts as zeros, from matrices that count as laid side by side."""
    k, s = projection.n_components, projection.sparsity
    sums, n_entries = torch.zeros_like(total), 0
    for part, place, codes in pieces(projection, [x.shape[1] for x in parts], total.device):
        for entry in codes:
            rows, signs = rows_and_signs(entry, total.dtype)
            for some in _row_ranges(len(total), len(entry)):
                sums[some].index_add_(1, rows, parts[part][some, place] * signs)
        if (n_entries := n_entries + codes.numel()) >= TERMS_IN_A_SUM * k // 2:
            total += sums
            sums, n_entries = sums.zero_(), 0
    total.add_(sums).mul_(s**-0.5)


def adjoint(projection: Projection, y: Tensor, out: Tensor) -> None:
    """Fills `out`, which starts as zeros. It only gathers, so its bits are the same in each run."""
    scaled = y * projection.sparsity**-0.5
    for _, place, codes in pieces(projection, [out.shape[1]], y.device):
        for entry in codes:
            rows, signs = rows_and_signs(entry, y.dtype)
            for some in _row_ranges(len(y), len(entry)):
                out[some, place].addcmul_(scaled[some].index_select(1, rows), signs)


def _row_ranges(n_rows: int, width: int) -> Iterator[slice]:
    height = max(1, _VALUES_AT_A_TIME // width)
    return (slice(start, start + height) for start in range(0, n_rows, height))
