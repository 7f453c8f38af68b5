"""The columns of a matrix on a device. The CPU hashes them, so they are the same on every device.

Here a code is twice an entry's row, plus 1 if the entry is negative.
"""

import bisect
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
import torch
from torch import Tensor

from .._base.limits import MIB
from .._engines.sparse import SparseEngine
from .._maps.linear_map import engine_of
from .._maps.projection import Projection
from .._native.helpers import Lock

_PIECE_ENTRIES = 2**22
# A float32 sum of this many terms errs by about 1e-5 of its size, and far more if it gets longer.
TERMS_IN_A_SUM = 2**12

# Each device's pieces by seed, with the seed that was used last at the end, and then by number.
_kept: dict[torch.device, dict[str, dict[int, Tensor]]] = {}
_lock = Lock()


def most_bytes() -> int:
    """The limit on the codes that each device keeps."""
    given = os.environ.get("SPARSEJL_DEVICE_MIB", "1024")
    if not given.isdecimal():
        raise ValueError(f"SPARSEJL_DEVICE_MIB must be a whole number, got {given!r}")
    return int(given) * MIB


def pieces(
    projection: Projection, widths: Sequence[int], device: torch.device
) -> Iterator[tuple[int, slice, Tensor]]:
    """Goes through the features of some matrices that lie side by side. Yields a matrix's number,
    some of its features, and their codes, as integers of shape (s, n).

    Where pieces end depends only on k and s, so keeping them cannot change a result.
    """
    k, s, seed = projection.n_components, projection.sparsity, projection.to_seed()
    length = max(1, min(_PIECE_ENTRIES, TERMS_IN_A_SUM * k) // s)
    edges = [0, *itertools.accumulate(widths)]
    for number, start in enumerate(range(0, edges[-1], length)):
        stop = min(start + length, edges[-1])
        codes = _kept.get(device, {}).get(seed, {}).get(number)
        if codes is None or codes.shape[1] < stop - start:
            codes = _hashed(projection, start, stop).to(device)
        _lock.call(_keep, device, seed, number, codes)
        for part in range(bisect.bisect(edges, start) - 1, bisect.bisect_left(edges, stop)):
            first = edges[part]
            if (low := max(start, first)) < (high := min(stop, edges[part + 1])):
                yield part, slice(low - first, high - first), codes[:, low - start : high - start]


def rows_and_signs(codes: Tensor, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    codes = codes.int() & 0xFFFF if codes.dtype == torch.int16 else codes
    return codes >> 1, (1 - 2 * (codes & 1)).to(dtype)


def _hashed(projection: Projection, start: int, stop: int) -> Tensor:
    rows, signs = cast(SparseEngine, engine_of(projection)).range_entries(start, stop - start)
    is_short = projection.n_components <= 2**15
    codes = (2 * rows + (signs < 0)).T.astype(np.int16 if is_short else np.int32, order="C")
    return torch.from_numpy(codes)


def _keep(device: torch.device, seed: str, number: int, codes: Tensor) -> None:
    """Other seeds make room, the stalest first. A seed's own pieces never do, since each call reads
    them in order, and would find that every one had just gone."""
    seeds = _kept.setdefault(device, {})
    own = seeds[seed] = seeds.pop(seed, {})
    if own.get(number) is codes:
        return
    own.pop(number, None)
    sizes = {each: sum(piece.nbytes for piece in held.values()) for each, held in seeds.items()}
    if sizes[seed] + codes.nbytes <= (most := most_bytes()):
        while sum(sizes.values()) + codes.nbytes > most:
            del seeds[stalest := next(iter(seeds))], sizes[stalest]
        own[number] = codes
