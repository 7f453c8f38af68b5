"""Sketch: the projection of a vector that arrives as a stream of updates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.any_input import as_array
from .._arrays.bands import Csr
from .._arrays.number_types import readable, widened
from .._base.arguments import check_int
from .._base.limits import N_FEATURE_IDS
from .._native.helpers import Lock
from .linear_map import engine_of
from .projection import Projection
from .saved_objects import Archived

_INTEGERS = frozenset({int, np.int32, np.int64, np.uint32, np.uint64})
_NUMBERS = _INTEGERS | {float, np.float32, np.float64}
_OVERFLOW = "the values are finite, but the sketch would overflow float64"


class Sketch(Archived):
    """Holds `projection.transform(x)` for a vector x that starts at zero and is never stored.

    Sketches of the same projection can be added and subtracted. Threads may share a sketch. An
    update that raises an error changes nothing.

    Parameters
    ----------
    projection : Projection
        The map that is applied to x.

    Examples
    --------
    >>> from sparsejl import Projection, Sketch
    >>> projection = Projection(256, seed=0)
    >>> today, yesterday = Sketch(projection), Sketch(projection)
    >>> today.update(10**12, 5.0)
    >>> yesterday.update(10**12, 2.0)
    >>> round((today - yesterday).squared_norm(), 6)
    9.0
    """

    _KIND = "sketch"
    _FORMAT_VERSION = 1

    def __init__(self, projection: Projection) -> None:
        if not isinstance(projection, Projection):
            raise TypeError(f"projection must be a Projection, got {type(projection).__name__}")
        self._projection = projection
        self._vector = np.zeros(projection.n_components)
        self._lock = Lock()

    @property
    def projection(self) -> Projection:
        """The projection that this sketch applies."""
        return self._projection

    @property
    def vector(self) -> np.ndarray:
        """A copy of the projected vector, which has k float64 entries."""
        return self._lock.call(self._vector.copy)

    def squared_norm(self) -> float:
        """Estimates the squared norm of x.

        Returns
        -------
        float
            The squared norm of `vector`.

        Examples
        --------
        >>> from sparsejl import Projection, Sketch
        >>> sketch = Sketch(Projection(256, seed=0))
        >>> sketch.update([1, 2], [3.0, 4.0])
        >>> round(sketch.squared_norm())
        25
        """
        vector = self.vector
        return float(vector @ vector)

    def update(self, features: ArrayLike, values: ArrayLike = 1.0) -> None:
        """Adds values to entries of x, as ``x[features] += values`` would.

        Parameters
        ----------
        features : int or 1-D array-like of int
            Feature ids, from 0 to 2**64 - 1. An id that is repeated gets each of its values.
        values : float or 1-D array-like of float
            The amount to add to each feature, or one amount for all.

        Examples
        --------
        >>> from sparsejl import Projection, Sketch
        >>> sketch = Sketch(Projection(256, seed=0))
        >>> sketch.update([7, 7, 7])
        >>> round(sketch.squared_norm(), 6)
        9.0
        """
        if self._update_one(features, values):
            return
        ids = _feature_ids(features)
        amounts = widened(readable(as_array(values, "values"), "values")).astype(float, copy=False)
        if amounts.ndim == 0:
            amounts = np.full(len(ids), amounts)
        if amounts.shape != ids.shape:
            raise ValueError(f"there are {len(ids)} features, but values has shape {amounts.shape}")
        finite = np.isfinite(amounts)
        if not finite.all():
            raise ValueError(f"values holds NaN or infinity, first at position {finite.argmin()}")

        k, s = self._projection.n_components, self._projection.sparsity
        with np.errstate(over="ignore", invalid="ignore"):
            if len(ids) * s <= k:  # a pass over all k sums would cost more than the entries do
                rows, entries = engine_of(self._projection).entries(ids)
                self._lock.call(self._add, rows.ravel(), (entries * amounts[:, None]).ravel())
                return
            band = Csr(amounts, ids, np.array([0, len(ids)]), N_FEATURE_IDS)
            try:
                change = self._projection.transform(band)[0]
            except ValueError:
                raise ValueError(_OVERFLOW) from None
            self._lock.call(self._add, np.arange(k), change)

    def _update_one(self, feature: Any, value: Any) -> bool:
        """Adds one plain number without making arrays. Returns False if `update` must do it."""
        if type(feature) not in _INTEGERS or type(value) not in _NUMBERS:
            return False
        add_column = engine_of(self._projection).add_column
        try:
            return self._lock.call(add_column, feature, value, self._vector)
        except OverflowError:  # `update` goes on to report the number that is out of range
            return False

    def _add(self, rows: np.ndarray, amounts: np.ndarray) -> None:
        """Adds amounts to these entries of the vector, and undoes that if any overflows."""
        before = self._vector[rows]
        try:
            np.add.at(self._vector, rows, amounts)
            if not np.isfinite(self._vector[rows]).all():
                raise ValueError(_OVERFLOW)
        except BaseException:  # a signal may come before the check
            self._vector[rows] = before
            raise

    def __add__(self, other: "Sketch") -> "Sketch":
        return self._combine(other, np.add)

    def __radd__(self, other: int) -> "Sketch":
        """Accepts 0 + sketch, so that the built-in `sum` works on sketches."""
        return (
            self + Sketch(self._projection) if type(other) is int and other == 0 else NotImplemented
        )

    def __sub__(self, other: "Sketch") -> "Sketch":
        return self._combine(other, np.subtract)

    def _combine(self, other: "Sketch", operation: np.ufunc) -> "Sketch":
        if not isinstance(other, Sketch):
            return NotImplemented
        if other._projection != self._projection:
            raise ValueError(
                "sketches of different projections cannot be combined: "
                f"{self._projection} and {other._projection}"
            )
        result = Sketch(self._projection)
        with np.errstate(over="ignore"):
            result._add(np.arange(len(self._vector)), operation(self.vector, other.vector))
        return result

    def _stored(self) -> dict[str, Any]:
        return {"seed": self._projection.to_seed(), "vector": self.vector}

    def _restore(self, stored: Mapping[str, Any]) -> None:
        Sketch.__init__(self, Projection.from_seed(str(stored["seed"])))
        vector = stored["vector"]
        if vector.shape != self._vector.shape or not np.isfinite(vector).all():
            raise ValueError(f"its vector is not {len(self._vector)} finite numbers")
        np.copyto(self._vector, vector)

    def __repr__(self) -> str:
        return f"Sketch({self._projection})"


Sketch.__module__ = "sparsejl"


def _feature_ids(features: ArrayLike) -> np.ndarray:
    if isinstance(features, list | tuple):
        # NumPy would make floats of ints on both sides of 2**63, and lose their low bits.
        if set(map(type, features)) == {int} and 0 <= min(features) <= max(features) < 2**64:
            return np.array(features, dtype=np.uint64)
        features = np.array(features, dtype=object)
    ids = np.atleast_1d(as_array(features, "features"))
    if ids.ndim != 1:
        raise ValueError(f"features must be one id or a 1-D array of them, got shape {ids.shape}")
    if ids.dtype.kind not in "iu" or (ids.dtype.kind == "i" and len(ids) and ids.min() < 0):
        for feature in ids.tolist():
            check_int("a feature id", feature, 0, N_FEATURE_IDS - 1)
    return ids.astype(np.uint64)
