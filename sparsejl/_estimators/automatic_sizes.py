"""The sizes for n_components="auto"."""

from collections.abc import Callable
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

# The original is bound now, since a program may later replace it by the function below.
from sklearn.random_projection import johnson_lindenstrauss_min_dim as _original_min_dim

from .._base.option_types import Construction
from .._matrix.constructions import default_independence
from .._planning import gaussian
from .._planning.plan import ALL_PAIRS_DELTA, OutOfReach, plan
from .._planning.search import first_true


@overload
def johnson_lindenstrauss_min_dim(n_samples: float, *, eps: float = 0.1) -> int: ...


@overload
def johnson_lindenstrauss_min_dim(
    n_samples: ArrayLike, *, eps: ArrayLike = 0.1
) -> int | np.ndarray: ...


def johnson_lindenstrauss_min_dim(
    n_samples: ArrayLike, *, eps: ArrayLike = 0.1
) -> int | np.ndarray:
    """Computes scikit-learn's bound on k: 4 ln(n_samples) / (eps^2 / 2 - eps^3 / 3), rounded down.

    Parameters
    ----------
    n_samples : int or array-like of int
        The number of points whose distances must be kept.
    eps : float or array-like of float
        The relative error allowed in a squared distance, between 0 and 1.

    Returns
    -------
    int or ndarray
        The bound, as int64. Where that would overflow, the result holds Python ints instead.

    Examples
    --------
    >>> from sparsejl.random_projection import johnson_lindenstrauss_min_dim
    >>> int(johnson_lindenstrauss_min_dim(1_000_000, eps=0.5))
    663
    """
    with np.errstate(all="ignore"):
        _original_min_dim(n_samples, eps=eps)  # raises scikit-learn's errors
        n_samples = np.asarray(n_samples, float)  # the logarithm of an int8 would be a float16
        result, eps = _original_min_dim(n_samples, eps=eps), np.asarray(eps, float)
        exact = 4 * np.log(n_samples) / (eps**2 / 2 - eps**3 / 3)
    if not np.isfinite(exact).all():
        raise ValueError(f"eps={eps.min():g} needs more dimensions than a float can count")
    return result if (exact < 2**63).all() else np.frompyfunc(int, 1, 1)(exact)


def automatic_sizes(
    n_samples: int,
    n_features: int,
    eps: float,
    construction: Construction,
    given_sparsity: Callable[[int], int | None],
) -> tuple[int, int | None, int | None]:
    """Returns k, s and r. k is scikit-learn's bound, unless the construction needs more."""
    if np.isnan(n_samples):
        raise ValueError(
            "n_components='auto' needs the number of rows, which this Dask array does not know: "
            "give n_components, or call compute_chunk_sizes()"
        )

    def needed(eps: float) -> int:
        return int(johnson_lindenstrauss_min_dim(n_samples, eps=np.asarray(eps)))

    def refuse(k: int, fault: str) -> ValueError:
        # Programs match on scikit-learn's messages, so these start with its words.
        lead = f"eps={eps:f} and n_samples={n_samples} lead to a target dimension of {k}"
        return ValueError(f"{lead} which is {fault}")

    too_large = f"larger than the original space with n_features={n_features}."
    k = needed(eps)
    if k <= 0:
        raise refuse(k, "invalid")
    if k > n_features:
        thousandths = first_true(lambda number: needed(number / 1000) <= n_features, 1, 999)
        advice = f"eps={thousandths / 1000} would work" if thousandths else "No eps below 1 works"
        if thousandths and construction in ("dks", "sign_consistent"):
            advice = f"{construction!r} needs at least eps={thousandths / 1000}"
        raise refuse(k, f"{too_large} {advice}; or set n_components.")

    # scikit-learn's k leaves even a Gaussian matrix some chance that a pair fails. Allow twice
    # that chance, if that is more than plan's default.
    n_pairs = n_samples * (n_samples - 1) // 2
    delta = min(0.9, max(ALL_PAIRS_DELTA / n_pairs, 2 * gaussian.failure(k, eps)))
    s = given_sparsity(k)
    if s is None:
        try:
            sizes = plan(eps, delta, n_components=k, construction=construction)
        except OutOfReach:
            sizes = plan(eps, delta, construction=construction)
        k, s = sizes.n_components, sizes.sparsity
        if k > n_features:
            raise refuse(k, f"{too_large} {construction!r} needs that many: 'block' needs fewer.")
    return k, s, default_independence(k, min(delta, 1e-3))
