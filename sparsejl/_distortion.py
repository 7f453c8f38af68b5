"""`distortion`: how well an embedding kept norms and distances.

Pickled reports name this module, so it cannot move.
"""

from dataclasses import dataclass, field

import numpy as np

from ._arrays.any_input import as_rows
from ._arrays.norms import (
    Matrix,
    Norms,
    halved_vectors,
    indexable,
    row_norms,
    whole,
    whole_embeddings,
)
from ._base.arguments import check_int, check_real
from ._base.errors import missing_extra
from ._base.foreign_types import Axes
from ._base.option_types import Integer
from ._base.result_types import BITS
from ._planning import gaussian

_LEVELS = (0.5, 0.9, 0.99, 0.999)
_SINGLE_ROUNDING, _HALF_ROUNDING = 1e-6, 1e-3


@dataclass(frozen=True, eq=False)
class Errors:
    """The relative errors in the squared lengths of some vectors.

    Attributes
    ----------
    errors : ndarray
        The signed error of each nonzero vector.
    n_zero : int
        The number of zero rows, or of pairs of equal rows, which have no relative error.
    quantiles, worst, share_beyond
        The errors' magnitudes at four levels, the largest, and the share above eps. All are NaN if
        `errors` is empty.
    gaussian_quantiles, gaussian_worst, gaussian_share_beyond
        The same figures as expected of a dense Gaussian matrix with the same k.
    """

    errors: np.ndarray = field(repr=False)
    n_zero: int
    quantiles: dict[float, float]
    worst: float
    share_beyond: float
    gaussian_quantiles: dict[float, float]
    gaussian_worst: float
    gaussian_share_beyond: float


@dataclass(frozen=True, eq=False)
class DistortionReport:
    """What `distortion` found. Print it, or call `plot`.

    Attributes
    ----------
    norms, distances : Errors
        The relative errors in the rows' squared norms, and in the pairs' squared distances. Each
        has `errors`, `n_zero`, `quantiles`, `worst` and `share_beyond`, and the last three for a
        dense Gaussian matrix too, with the prefix ``gaussian_``.
    n_components : int
        k, the number of dimensions of the embeddings.
    eps : float
        The error that `share_beyond` refers to.

    Examples
    --------
    >>> from sparsejl import distortion
    >>> report = distortion([[3.0, 4.0]], [[10.0]])  # a squared norm of 25 became 100
    >>> round(report.norms.worst, 6), report.norms.share_beyond
    (3.0, 1.0)
    """

    norms: Errors
    distances: Errors
    n_components: int
    eps: float

    def __str__(self) -> str:
        headings = [*(f"{100 * level:g}%" for level in _LEVELS), "worst", f"> {self.eps:g}"]
        lines = [
            f"Relative error in {self.n_components} dimensions",
            f"{'':20}" + "".join(f"{heading:>9}" for heading in headings),
        ]
        for title, part in self._parts().items():
            if len(part.errors):
                lines.append(_line(title, part.quantiles, part.worst, part.share_beyond))
                lines.append(
                    _line(
                        "  Gaussian matrix",
                        part.gaussian_quantiles,
                        part.gaussian_worst,
                        part.gaussian_share_beyond,
                    )
                )
        lines.append(
            f"Measured on {len(self.norms.errors):,} rows and {len(self.distances.errors):,} pairs;"
            f" left out: {self.norms.n_zero:,} zero rows, {self.distances.n_zero:,} equal pairs"
        )
        return "\n".join(lines)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the share of vectors beyond each error. This needs matplotlib.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from sparsejl import distortion
        >>> report = distortion([[3.0, 4.0]], [[5.5]])
        >>> report.plot(Figure().subplots()).get_xlabel()
        'relative error'
        """
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError:
                raise missing_extra("plot", "plot") from None
            ax = pyplot.subplots(layout="constrained")[1]
        most = 1
        for title, part in self._parts().items():
            if count := len(part.errors):
                ranks = np.unique(np.geomspace(1, count, 400).round().astype(int))
                ax.plot(np.sort(np.abs(part.errors))[count - ranks], ranks / count, label=title)
                most = max(most, count)
        shares = np.geomspace(0.5 / most, 1, 100)
        errors = [gaussian.error_exceeded(self.n_components, share) for share in shares]
        ax.plot(errors, shares, "k--", label=f"Gaussian matrix, k = {self.n_components}")
        ax.axvline(self.eps, color="grey", linewidth=0.8)
        ax.set(xlabel="relative error", ylabel="share at or beyond it", yscale="log")
        ax.legend()
        return ax

    def _parts(self) -> dict[str, Errors]:
        return {"squared norms": self.norms, "squared distances": self.distances}


def distortion(
    X: object, Y: object, eps: float = 0.1, *, n_pairs: Integer = 10_000, seed: Integer = 0
) -> DistortionReport:
    """Measures how well embeddings kept the squared norms and squared distances of vectors.

    Parameters
    ----------
    X : sparse array or matrix, or array-like, of shape (n, d)
        The original vectors. Every row's norm is checked.
    Y : sparse array or matrix, or array-like, of shape (n, k)
        Their embeddings, by any method.
    eps : float
        The report gives the share of relative errors that are larger than this.
    n_pairs : int
        The most distinct pairs of rows whose distances are checked.
    seed : int
        Chooses the pairs.

    Returns
    -------
    DistortionReport
        The errors, beside those expected of a dense Gaussian matrix.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsejl import Projection, distortion
    >>> X = np.tri(20, 1000)
    >>> report = distortion(X, Projection(1024, seed=0).transform(X))
    >>> len(report.distances.errors), report.distances.worst < 0.25
    (190, True)
    """
    if not 0 < (eps := check_real("eps", eps)) < np.inf:
        raise ValueError(f"eps must be positive and finite, got {eps!r}")
    n_pairs, seed = check_int("n_pairs", n_pairs, 0, 10**8), check_int("seed", seed, 0)
    x_rows, y_rows = as_rows(X), as_rows(Y, "Y")
    n, k = y_rows.n_rows, y_rows.width
    if x_rows.n_rows != n:
        raise ValueError(f"X has {x_rows.n_rows} rows, but Y has {n}")
    if k == 0:
        raise ValueError("Y has no columns")
    before, after = indexable(whole(x_rows)), indexable(whole_embeddings(Y, y_rows))
    if after.dtype == BITS:
        raise ValueError("Y is uint8, as bits are, and bits keep no lengths: use sparsejl.recall")
    # Sparse matrices make errors of exactly eps common, and Y's rounding must not decide
    # whether such an error counts as beyond eps.
    rounding = _HALF_ROUNDING if after.dtype == np.float16 else _SINGLE_ROUNDING
    beyond = eps + min(rounding * (1 + eps), 0.02 * eps)
    norms, distances = (
        _summarise(_norms(before, *chosen), _norms(after, *chosen), k, eps, beyond)
        for chosen in ((np.arange(n), None), _sample_pairs(n, n_pairs, seed))
    )
    return DistortionReport(norms, distances, k, eps)


def _sample_pairs(n: int, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    total = n * (n - 1) // 2
    numbers = np.random.default_rng(seed).choice(total, min(count, total), replace=False)
    # Number the pairs by their gap round a circle: each unordered pair comes up once.
    gap, first = np.divmod(numbers, max(n, 1))
    return first, (first + gap + 1) % max(n, 1)


def _norms(matrix: Matrix, first: np.ndarray, second: np.ndarray | None) -> Norms:
    """Returns half the norms of the rows `first`, or of their differences from rows `second`."""
    parts = [row_norms(vectors) for vectors in halved_vectors(matrix, first, second)]
    return Norms(*np.concatenate([np.empty((2, 0)), *parts], axis=1))


def _summarise(before: Norms, after: Norms, k: int, eps: float, beyond: float) -> Errors:
    kept = before.peak > 0
    with np.errstate(over="ignore", invalid="ignore"):
        scale = after.peak[kept] / before.peak[kept]
        errors = scale * scale * (after.scaled[kept] / before.scaled[kept]) - 1
        sizes = np.abs(errors) if len(errors) else np.array([np.nan])
        quantiles = np.quantile(sizes, _LEVELS, method="inverted_cdf").tolist()
    # The error that is exceeded with this chance is the median of the worst of len(sizes) errors.
    chance_of_worst = -np.expm1(np.log(0.5) / len(sizes))
    return Errors(
        errors=errors,
        n_zero=len(kept) - len(errors),
        quantiles=dict(zip(_LEVELS, quantiles, strict=True)),
        worst=float(sizes.max()),
        share_beyond=float(np.mean(sizes > beyond)) if len(errors) else np.nan,
        gaussian_quantiles={level: gaussian.error_exceeded(k, 1 - level) for level in _LEVELS},
        gaussian_worst=gaussian.error_exceeded(k, chance_of_worst),
        gaussian_share_beyond=gaussian.failure(k, eps),
    )


def _line(title: str, quantiles: dict[float, float], worst: float, share: float) -> str:
    cells = "".join(f"{value:9.4f}" for value in (*quantiles.values(), worst))
    return f"{title:20}{cells}{share:9.2%}"
