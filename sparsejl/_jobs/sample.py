"""A uniform sample of a stream's rows, in bounded memory."""

import heapq
import itertools
from collections.abc import Iterable

import numpy as np

from .._arrays.any_input import as_rows
from .._arrays.bands import Csr, Rows, take_rows
from .._arrays.faults import checked_bands
from .._arrays.number_types import widened
from .._base.limits import N_FEATURE_IDS
from .._formats.batch import Batch
from .._hashing.hashing_projection import HashingProjection
from .._kinds import AnyProjection

_MOST_VALUES = 2**23


def numbers_of(projection: AnyProjection, batch: Batch, n_jobs: int) -> Rows:
    """Returns the rows of numbers that the projection's matrix would be applied to."""
    if not isinstance(projection, HashingProjection):
        return batch.numbers()
    X = projection.vectorize(batch.feed(projection), n_jobs=n_jobs)
    return as_rows(Csr(X.data, X.indices, X.indptr, X.shape[1]), batch.name)


def sample_rows(parts: Iterable[Rows], most_rows: int) -> tuple[Csr, int]:
    """Returns a sample of at most `most_rows` rows, and the number of rows seen.

    Each row draws a random key, and a heap keeps the rows with the highest keys. Fewer rows are
    kept if their values would take too much memory.
    """
    rng = np.random.default_rng(0)
    kept: list[tuple[float, int, np.ndarray, np.ndarray]] = []
    seen, n_values, floor = 0, 0, 0.0
    for band in itertools.chain.from_iterable(map(checked_bands, parts)):
        n_rows = band.shape[0]
        # Zero rows are all alike, and a tiny file can declare any number of them.
        keys = rng.random(n_rows if band.size else min(n_rows, most_rows))
        for row in np.argsort(-keys)[:most_rows].tolist():
            if keys[row] <= floor:
                break
            one = take_rows(band, row, row + 1)
            if isinstance(one, Csr):
                values, ids = one.trimmed()[:2]
            else:
                ids = np.flatnonzero(one[0])
                values = one[0, ids]
            heapq.heappush(
                kept, (keys[row], seen + row, widened(values).astype(float), ids.astype(np.uint64))
            )
            n_values += len(ids)
            while len(kept) > most_rows or (n_values > _MOST_VALUES and len(kept) > 2):
                floor, _, dropped, _ = heapq.heappop(kept)
                n_values -= len(dropped)
        seen += n_rows
    data = np.concatenate([np.empty(0), *(entry[2] for entry in kept)])
    ids = np.concatenate([np.empty(0, np.uint64), *(entry[3] for entry in kept)])
    indptr = np.cumsum([0, *(len(entry[2]) for entry in kept)])
    return Csr(data, ids, indptr, N_FEATURE_IDS), seen
