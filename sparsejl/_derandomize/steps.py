"""The steps: choosing a mask and its signs, as Dadush, Guzmán and Olver do, and polishing.

Each step changes `digits` or `signs`, of shape (s, features), in place, and breaks ties in favour
of their first values. The paper's steps are greedy: no choice may raise a pessimistic estimator,
which bounds the chance of failure if all the remaining choices were random.
"""

import math

import numpy as np

from .._base.progress import Progress
from .._native.derandomize.masks import mask_block, mask_columns
from .._native.derandomize.polishing import polish_block
from .._native.derandomize.signing import Signer
from .targets import Targets

LAMBDA_OVER_S = 1 / 6  # the paper's choice; larger values do no better on real corpora
_POLISHING_SWEEPS = 2
_GOOD_SHARE = 1 / 4  # polishing is good enough if it leaves this share of the error
_SAFE_SHARE = 0.99  # the aim is this share of eps, as the final measurement rounds differently
_UNIT = " steps"


def data_mask(targets: Targets, radices: np.ndarray, digits: np.ndarray, progress: bool) -> None:
    """Chooses each entry's row so that features that share a target vector seldom collide."""
    arrays = targets.kernel_arrays()
    weights = _initial_mask_weights(targets, radices)
    budget = float(weights.sum())
    with Progress("mask", len(radices) * targets.by_feature.nnz, _UNIT, progress) as bar:
        for radix, block in zip(radices, digits, strict=True):
            # Raising a weight only makes the estimator safer, and stops the weight underflowing.
            largest = float(weights.max())
            weights, budget = np.maximum(weights / largest, 1e-200), budget / largest
            if radix > 1:
                mask_block(*arrays, radix, weights, block, budget)
            bar.advance(targets.by_feature.nnz)


def _initial_mask_weights(targets: Targets, radices: np.ndarray) -> np.ndarray:
    """Returns each vector's term of the mask's estimator before any choice, up to a factor."""
    matrix = targets.by_feature
    pair_mass = (1 - np.bincount(matrix.indices, np.square(np.square(matrix.data)))) / 2
    exponents = pair_mass * np.log1p(1 / radices[radices > 1]).sum()
    return np.exp(exponents - exponents.max())


def universal_mask(radices: np.ndarray, digits: np.ndarray, progress: bool) -> None:
    """Chooses each entry's row so that no two columns share many rows, whatever the data."""
    s, width = digits.shape
    step = max(1, 2**24 // (s * width))
    with Progress("mask", s * width**2 / 2, _UNIT, progress) as bar:
        for start in range(0, width, step):
            stop = min(start + step, width)
            mask_columns(radices, digits, start, stop)
            bar.advance(s * (stop**2 - start**2) / 2)


def make_signer(targets: Targets, s: int) -> Signer:
    starts, vectors, values = targets.kernel_arrays()
    n_vectors = targets.by_feature.shape[0]
    return Signer(starts, vectors, values * math.sqrt(LAMBDA_OVER_S), n_vectors, s)


def sign(
    targets: Targets,
    radices: np.ndarray,
    digits: np.ndarray,
    signs: np.ndarray,
    progress: bool,
) -> None:
    """Chooses every sign by the paper's pessimistic estimators."""
    signer = make_signer(targets, len(radices))
    per_block = targets.by_feature.nnz
    with Progress("signs", len(radices) * per_block, _UNIT, progress) as bar:
        for radix, block in zip(radices, digits, strict=True):
            signer.prepare(block, radix)
            bar.advance(0.2 * per_block)
        for radix, block, block_signs in zip(radices, digits, signs, strict=True):
            signer.sign(block, radix, block_signs)
            bar.advance(0.8 * per_block)


def polish(
    targets: Targets, radices: np.ndarray, digits: np.ndarray, signs: np.ndarray, progress: bool
) -> tuple[float, float]:
    """Improves the signs by local search, which the paper does not have.

    Returns the worst error before and after.
    """
    arrays, per_block = targets.kernel_arrays(), targets.by_feature.nnz
    errors, polished, worst = np.zeros(targets.by_feature.shape[0]), signs.copy(), []
    total = (1 + _POLISHING_SWEEPS) * len(radices) * per_block
    with Progress("polish", total, _UNIT, progress) as bar:
        for sweep in range(1 + _POLISHING_SWEEPS):  # the first sweep only measures
            for radix, block, block_signs in zip(radices, digits, polished, strict=True):
                polish_block(*arrays, block, radix, block_signs, errors, sweep > 0)
                bar.advance(per_block)
            worst.append(float(np.abs(errors).max()) / len(radices))
            if worst[-1] == min(worst):
                signs[...] = polished
    return worst[0], min(worst)


def choose_signs(
    targets: Targets,
    radices: np.ndarray,
    digits: np.ndarray,
    signs: np.ndarray,
    eps: float,
    progress: bool,
) -> None:
    """Polishes the given signs. If that falls short, also tries `sign`, and keeps the better.

    Only `sign` has a guarantee. It comes second because it leaves common features slightly opposed,
    for rare features to make up, which shrinks new vectors by a few percent.
    """
    estimated = signs.copy()
    before, after = polish(targets, radices, digits, signs, progress)
    if after > min(_SAFE_SHARE * eps, _GOOD_SHARE * before):
        sign(targets, radices, digits, estimated, progress)
        if polish(targets, radices, digits, estimated, progress)[1] < after:
            signs[...] = estimated
