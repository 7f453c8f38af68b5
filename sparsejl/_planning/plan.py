"""`plan`: from a wanted accuracy to sizes."""

import bisect
from dataclasses import dataclass
from functools import lru_cache

from .._base.arguments import check_choice, check_flag, check_fraction, check_int
from .._base.limits import MAX_COMPONENTS, MAX_SPARSITY
from .._base.option_types import Construction, Integer
from .._maps.projection import Projection
from .._matrix.constructions import CONSTRUCTIONS, check_parameters, default_independence
from . import gaussian
from .calibrated import Calibration
from .proven import Proof

SMALLEST_DELTA = 1e-30
ALL_PAIRS_DELTA = 0.01
_SMALLEST_EPS = 1e-6
_EPS_STEPS = range(6 * 900)  # 1.00e-6, 1.01e-6, ... 0.999
_NEAR_GAUSSIAN = 1.05  # s is first chosen for this multiple of a Gaussian matrix's eps
_NEXT_AIM = 1.1  # that eps grows by this factor while no s reaches it


@dataclass(frozen=True)
class Plan:
    """The sizes that `plan` chose, and the accuracy that they were chosen for.

    Attributes
    ----------
    n_components, sparsity, independence, construction
        The arguments of `Projection`.
    eps : float
        The relative error allowed in a squared norm or squared distance.
    delta : float
        The chance allowed that one vector, or one pair, has a larger error.
    proven : bool
        Whether a theorem backs the sizes.

    Examples
    --------
    >>> from sparsejl import plan
    >>> sizes = plan(eps=0.2, delta=0.01)
    >>> sizes.construction, sizes.eps, sizes.proven
    ('block', 0.2, False)
    """

    n_components: int
    sparsity: int
    independence: int
    construction: Construction
    eps: float
    delta: float
    proven: bool

    def projection(self, seed: Integer | None = None) -> Projection:
        """Makes a projection of these sizes.

        Parameters
        ----------
        seed : int, optional
            Gives the same matrix in every release. None draws from the operating system.

        Returns
        -------
        Projection
            A projection with this plan's sizes and construction.

        Examples
        --------
        >>> from sparsejl import plan
        >>> plan(n_components=256, delta=0.01).projection(seed=0).n_components
        256
        """
        return Projection(
            self.n_components, self.sparsity, self.construction, self.independence, seed
        )


Plan.__module__ = "sparsejl"


class OutOfReach(ValueError):
    """The arguments are legal, but no sizes meet them."""


def plan(
    eps: float | None = None,
    delta: float | None = None,
    *,
    n_samples: Integer | None = None,
    construction: Construction = "block",
    proven: bool = False,
    sparsity: Integer | None = None,
    n_components: Integer | None = None,
    max_ratio: float | None = None,
) -> Plan:
    """Chooses sizes that keep squared norms, or squared distances, within a factor of 1 +- eps.

    By default the sizes are calibrated on the known hard inputs, and no theorem backs them.

    Parameters
    ----------
    eps : float, optional
        The relative error allowed. Leave it out, and give `n_components`, to learn the eps within
        reach.
    delta : float, optional
        The chance allowed that one vector has a larger error. With `n_samples`, it is the chance
        that any pair does, and defaults to 0.01.
    n_samples : int, optional
        Cover all distances between this many points.
    construction : {"block", "dks", "uniform", "sign_consistent", "gaussian"}
        The kind of matrix, as in `Projection`.
    proven : bool
        Give the larger sizes that a theorem backs, for "block", "dks" or "gaussian".
    sparsity, n_components : int, optional
        s and k. Fix either to get the least that will do for the other, or both to have them
        checked.
    max_ratio : float, optional
        A bound on max|x| / norm(x) for the vectors (or differences) to come. It allows a smaller s.

    Returns
    -------
    Plan
        The sizes. If no sizes meet the request, ValueError is raised instead.

    References
    ----------
    Dadush, Guzmán and Olver, "Fast, Deterministic and Sparse Dimensionality Reduction" (2018),
    for the proven sizes of "block".

    Kane and Nelson, "A Derandomized Sparse Johnson-Lindenstrauss Transform" (2010), for the proven
    sizes of "dks".

    Jagadeesan, "Understanding Sparse JL for Feature Hashing" (2019), for the hard inputs, and the
    trade between k, s and `max_ratio`.

    Examples
    --------
    >>> from sparsejl import plan
    >>> sizes = plan(eps=0.2, n_samples=1000)
    >>> sizes.n_components, sizes.sparsity
    (2125, 38)
    """
    if eps is None:
        if n_components is None:
            raise ValueError("give eps, n_components, or both")
    elif (eps := check_fraction("eps", eps)) < _SMALLEST_EPS:
        raise ValueError(f"eps must be at least {_SMALLEST_EPS}, got {eps}")
    delta = _delta_for_one_vector(delta, n_samples)
    construction = check_choice("construction", construction, CONSTRUCTIONS)
    ratio = 1.0 if max_ratio is None else check_fraction("max_ratio", max_ratio, allow_one=True)
    proven = check_flag("proven", proven)
    if proven and construction in ("uniform", "sign_consistent"):
        raise ValueError(
            f"Jagadeesan's theorems for {construction!r} give no explicit constants, so there are "
            "no proven sizes: use 'block', or the calibrated sizes"
        )
    if n_components is not None:
        n_components = check_int(
            "n_components", n_components, 1, 2**53 if proven else MAX_COMPONENTS
        )
    if sparsity is not None:
        unlimited = proven or construction == "gaussian"
        sparsity = check_int("sparsity", sparsity, 1, 2**53 if unlimited else MAX_SPARSITY)
        if construction == "gaussian" and n_components is None:
            n_components = sparsity
        if n_components is not None and (
            sparsity != n_components
            if construction == "gaussian"
            else sparsity > n_components and construction != "dks"
        ):
            check_parameters(construction, n_components, sparsity, None)
    if eps is None:
        assert n_components is not None
        eps, sparsity = _reach(construction, delta, ratio, proven, n_components, sparsity)
    return _solve(construction, eps, delta, ratio, proven, n_components, sparsity)


def _delta_for_one_vector(delta: float | None, n_samples: Integer | None) -> float:
    if delta is None and n_samples is None:
        raise ValueError("give delta (for one vector), n_samples (for all pairs), or both")
    delta = ALL_PAIRS_DELTA if delta is None else check_fraction("delta", delta)
    if n_samples is not None:
        n_samples = check_int("n_samples", n_samples, 1, 2**64)
        delta /= max(1, n_samples * (n_samples - 1) // 2)
    if delta < SMALLEST_DELTA:
        raise ValueError(
            f"delta comes to {delta:.3g} for one vector, and the least is {SMALLEST_DELTA}"
        )
    return delta


@lru_cache(maxsize=256)
def _solve(
    construction: Construction,
    eps: float,
    delta: float,
    max_ratio: float,
    proven: bool,
    fixed_k: int | None,
    fixed_s: int | None,
) -> Plan:
    """Finds whichever of k and s is not fixed, or checks them if both are."""
    solver = (Proof if proven else Calibration)(construction, eps, delta, max_ratio)
    k, s = fixed_k, fixed_s
    if k is not None and s is not None:
        s = s if solver.passes(k, s) else None
    elif k is not None:
        s = solver.least_sparsity(k)
    elif s is not None:
        k = solver.least_components(s)
    else:
        k, s = solver.default_sizes() or (None, None)
    if k is None or s is None:
        raise OutOfReach(_what_is_reachable(solver, eps, delta, fixed_k, fixed_s))
    r = solver.independence(k, s) if isinstance(solver, Proof) else default_independence(k, delta)
    return Plan(k, s, max(r, 4), construction, eps, delta, proven)


@lru_cache(maxsize=256)
def _reach(
    construction: str, delta: float, max_ratio: float, proven: bool, k: int, s: int | None
) -> tuple[float, int]:
    """Returns the smallest eps that k and s achieve, to three significant digits, and s.

    If s is None, it is first chosen to come close to the accuracy of a Gaussian matrix.
    """

    def solver(step: int) -> Proof | Calibration:
        return (Proof if proven else Calibration)(construction, _eps_at(step), delta, max_ratio)

    best = gaussian.error_exceeded(k, delta)
    low, high = bisect.bisect_left(_EPS_STEPS, best, key=_eps_at), _EPS_STEPS[-1]
    chosen = s
    if s is None:
        # The last few percent of a Gaussian matrix's accuracy would take a dense matrix.
        aim = best * (1 if construction == "gaussian" else _NEAR_GAUSSIAN)
        while chosen is None and aim < _eps_at(_EPS_STEPS[-1]):
            high = bisect.bisect_left(_EPS_STEPS, aim, key=_eps_at)
            chosen, aim = solver(high).least_sparsity(k), _eps_at(high) * _NEXT_AIM
    if chosen is None or low > high or not solver(high).passes(k, chosen):
        sizes = f"n_components={k}" + (f" and sparsity={s}" if s else "")
        raise OutOfReach(
            f"no eps below 1 is within reach of {sizes}, at a per-vector delta={delta:.3g}"
        )
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if solver(middle).passes(k, chosen) else (middle + 1, high)
    return _eps_at(high), chosen


def _eps_at(step: int) -> float:
    """Returns the step-th number of three significant digits, counting from 1.00e-6."""
    decade, position = divmod(step, 900)
    return float(f"{100 + position}e{decade - 8}")


def _what_is_reachable(
    solver: Proof | Calibration, eps: float, delta: float, k: int | None, s: int | None
) -> str:
    """Writes the message for a request that is out of reach, with sizes or an eps that work."""
    fixed = [f"{name}={size}" for name, size in (("n_components", k), ("sparsity", s)) if size]
    subject = " and ".join(fixed) or f"n_components up to {MAX_COMPONENTS}"
    if k is None and s is not None and isinstance(solver, Calibration):
        subject += f" and n_components up to {MAX_COMPONENTS}"
    message = f"eps={eps:g} at a per-vector delta={delta:.3g} is out of reach with {subject}"
    if k is not None and s is not None and (enough := solver.least_sparsity(k)):
        return f"{message}; sparsity={enough} reaches it"
    if fixed and (sizes := solver.default_sizes()):
        message += f"; n_components={sizes[0]} with sparsity={sizes[1]} reaches it"
    if k is not None or not fixed:
        best = gaussian.error_exceeded(k or MAX_COMPONENTS, delta)
        message += f"; with {k or MAX_COMPONENTS} components, Gaussian reaches eps={best:.3g}"
    return message
