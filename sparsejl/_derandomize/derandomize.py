"""`derandomize`: choosing sizes and a mask, running the steps, and checking the result."""

import math
from typing import Literal

import numpy as np

from .._arrays.any_input import as_rows
from .._base import limits
from .._base.arguments import check_choice, check_flag, check_fraction, check_int
from .._base.machine import check_memory
from .._base.option_types import Integer
from .._base.threads import check_n_jobs
from .._matrix import seed as _seed
from .._matrix.constructions import Parameters, block_edges, check_parameters, hashed_columns
from .._planning.proven import theorem_sizes
from . import steps
from .stored import DerandomizedProjection, pack, record_distortion
from .targets import Targets, make_targets

_MOST_MASK_STEPS = 2**44
_BYTES_PER_ENTRY = 16


def derandomize(
    X: object,
    eps: float | None = None,
    n_components: Integer | None = None,
    sparsity: Integer | None = None,
    *,
    pairs: object = None,
    mask: Literal["auto", "data", "universal"] = "auto",
    progress: bool = False,
    n_jobs: Integer | None = None,
) -> DerandomizedProjection:
    """Chooses a sparse matrix, with no randomness, that keeps the norms of X's rows.

    Parameters
    ----------
    X : sparse array or matrix, or array-like, of shape (n, d)
        The vectors.
    eps : float, optional
        The relative error allowed in each squared norm. Given alone, it sets sizes that are sure to
        reach it. Given with `n_components`, a larger error raises ValueError.
    n_components : int, optional
        k, the number of output dimensions.
    sparsity : int, optional
        s, the entries in each column. It needs `n_components`, and defaults to a quarter of that.
    pairs : "all" or array of shape (m, 2), optional
        Pairs of row numbers. If given, the distances between these rows are kept, not the norms.
    mask : {"auto", "data", "universal"}
        How the entries' positions are chosen. "data" fits them to X, in O(k (nnz + d)) time.
        "universal" keeps any two columns from sharing many rows, in O(s d^2) time. "auto" takes the
        cheaper, unless that would weaken the guarantee.
    progress : bool
        Whether to show progress on standard error.
    n_jobs : int, optional
        The most threads for measuring the result. Choosing the entries takes one thread.

    Returns
    -------
    DerandomizedProjection
        The matrix. Its `max_distortion` is the largest error that was measured.

    References
    ----------
    Dadush, Guzmán and Olver, "Fast, Deterministic and Sparse Dimensionality Reduction" (2018).

    Examples
    --------
    >>> import numpy as np
    >>> from sparsejl import derandomize
    >>> projection = derandomize(np.tri(10, 50), eps=0.5)
    >>> projection.max_distortion <= 0.5
    True
    """
    n_jobs = check_n_jobs(n_jobs)
    mask = check_choice("mask", mask, ("auto", "data", "universal"))
    progress = check_flag("progress", progress)
    if eps is not None:
        eps = check_fraction("eps", eps)
    if n_components is not None:
        k = check_int("n_components", n_components, 1, limits.MAX_COMPONENTS)
        s = min(max(1, k // 4), limits.MAX_SPARSITY) if sparsity is None else sparsity
        parameters = check_parameters("block", k, s, None)
    elif eps is None:
        raise ValueError("give eps, n_components, or both")
    elif sparsity is not None:
        raise ValueError("sparsity needs n_components: with eps alone, the theorem sets both")

    rows = as_rows(X)
    targets = make_targets(rows, pairs)
    if n_components is None:
        assert eps is not None
        parameters = _theorem_parameters(targets, eps, mask)
    chosen = _choose_mask(targets, parameters, mask)
    projection = _build(targets, rows.width, parameters, chosen, eps or math.inf, progress)
    reached = _measure(projection, targets, n_jobs)
    record_distortion(projection, reached)
    if eps is None or reached <= eps + 1e-14:  # rounding must not decide an error of exactly eps
        return projection
    k, s = theorem_sizes(eps, _log_events(targets, chosen))
    raise ValueError(
        f"eps={eps:g} was missed: n_components={parameters.k} with sparsity={parameters.s} reached "
        f"{reached:.4g}. Raise either, or leave both out for the guaranteed {k} and {s}"
    )


def _log_events(targets: Targets, mask: str) -> float:
    """Returns the logarithm of the number of bad events that the theorem must rule out.

    Each vector can come out too long or too short. The universal mask must also keep every pair of
    features from colliding too often.
    """
    n, width = targets.by_feature.shape
    pairs_of_features = math.log(max(1, width)) / 2 if mask == "universal" else 0
    return max(math.log(2 * max(1, n)), pairs_of_features)


def _theorem_parameters(targets: Targets, eps: float, mask: str) -> Parameters:
    k, s = theorem_sizes(max(eps, 1e-9), _log_events(targets, mask))
    if k > limits.MAX_COMPONENTS or s > limits.MAX_SPARSITY:
        raise ValueError(
            f"eps={eps:g} needs n_components={k} and sparsity={s}, past the limits of "
            f"{limits.MAX_COMPONENTS} and {limits.MAX_SPARSITY}. Give n_components too: far "
            "smaller sizes usually reach it"
        )
    return check_parameters("block", k, s, None)


def _choose_mask(targets: Targets, parameters: Parameters, mask: str) -> str:
    """Resolves "auto", and refuses a job that would take too much time or memory."""
    _, k, s, _ = parameters
    n, width = targets.by_feature.shape
    check_memory(f"a matrix of {s:,} x {width:,} entries", _BYTES_PER_ENTRY * s * width)
    costs = {
        "data": (k + 6 * s) * (targets.by_feature.nnz + width),
        "universal": s * width**2 // 2 + k * width,
    }
    if mask == "auto":
        as_safe = _log_events(targets, "universal") == _log_events(targets, "data")
        mask = "universal" if as_safe and costs["universal"] < costs["data"] else "data"
    if costs[mask] > _MOST_MASK_STEPS:
        raise ValueError(f"the {mask} mask takes {costs[mask]:.2g} steps, and the limit is 2**44")
    if mask == "data":
        check_memory(f"the data mask with blocks of {k // s:,} rows", 8 * n * (k // s + 2))
    return mask


def _build(
    targets: Targets,
    n_features: int,
    parameters: Parameters,
    mask: str,
    eps: float,
    progress: bool,
) -> DerandomizedProjection:
    # The steps start from one fixed hashed matrix, which also serves unseen features. The less they
    # change that matrix, the more the result acts like a random matrix on new vectors.
    coefficients = _seed.draw_coefficients(parameters, 0)
    rows, signs = hashed_columns(parameters, coefficients).entries(targets.features)
    edges = block_edges(parameters.k, parameters.s)
    rows -= edges[:-1].astype(np.int32)
    digits, signs = np.ascontiguousarray(rows.T).view(np.uint32), np.ascontiguousarray(signs.T)
    del rows
    radices = np.diff(edges)
    if len(targets.features):
        if mask == "data":
            steps.data_mask(targets, radices, digits, progress)
        else:
            steps.universal_mask(radices, digits, progress)
        steps.choose_signs(targets, radices, digits, signs, eps, progress)
    seed = _seed.encode(parameters, coefficients)
    return pack(seed, n_features, targets.features, radices, digits, signs)


def _measure(projection: DerandomizedProjection, targets: Targets, n_jobs: int | None) -> float:
    """Returns the largest error in the squared norm of a projected target."""
    rows, worst = targets.rows(), 0.0
    height = max(1, limits.BAND_BYTES // (8 * projection.n_components))
    for start in range(0, rows.shape[0], height):
        Y = projection.transform(rows.rows(start, start + height).trimmed(), n_jobs=n_jobs)
        worst = max(worst, float(np.abs(np.einsum("ij,ij->i", Y, Y) - 1).max()))
    return worst
