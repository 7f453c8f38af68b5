"""Projection: a matrix whose columns are hashed on demand, by two random polynomials."""

import copy
from collections.abc import Callable, Sequence
from typing import BinaryIO, Self, TypeVar

from .._base.option_types import Construction, Integer
from .._engines.gaussian import GaussianEngine
from .._engines.sparse import SparseEngine
from .._matrix import seed as _seed
from .._matrix.constructions import Coefficients, Parameters, check_parameters, hashed_columns
from .linear_map import LinearMap
from .saved_objects import Saved

_Any = TypeVar("_Any")


class Projection(LinearMap, Saved):
    """A random linear map from any number of features to `n_components` dimensions.

    The map nearly keeps lengths and distances. Its matrix is computed from a short seed as it is
    needed. Projections are immutable, and equal when their stored seeds are.

    Parameters
    ----------
    n_components : int
        k, the number of output dimensions.
    sparsity : int, optional
        s, the entries in each column. By default ``min(k, max(8, ceil(sqrt(k) / 4)))``.
    construction : {"block", "dks", "uniform", "sign_consistent", "gaussian"}
        Where a column's entries go. "block" puts one in each of s blocks of rows. "dks" draws s
        rows with replacement, and "uniform" without. "sign_consistent" is "block" with one sign
        for the whole column. "gaussian" is a dense matrix of normal entries.
    independence : int, optional
        r, the number of coefficients in each of the two polynomials that hash a feature to its
        rows and signs. The default grows with log(k).
    seed : int, optional
        Gives the same matrix in every release. None draws from the operating system.

    References
    ----------
    Kane and Nelson, "Sparser Johnson-Lindenstrauss Transforms" (2014), for "block" and "uniform".

    Kane and Nelson, "A Derandomized Sparse Johnson-Lindenstrauss Transform" (2010), for "dks".

    Jagadeesan, "Simple Analysis of Sparse, Sign-Consistent JL" (2017), for "sign_consistent".

    Examples
    --------
    >>> import numpy as np
    >>> from sparsejl import Projection
    >>> x = np.ones(10_000)  # its length is 100
    >>> y = Projection(1024, seed=0).transform(x)
    >>> y.shape, bool(90 < np.linalg.norm(y) < 110)
    ((1024,), True)
    """

    __slots__ = ("_coefficients", "_columns", "_line", "_parameters")

    def __init__(
        self,
        n_components: Integer,
        sparsity: Integer | None = None,
        construction: Construction = "block",
        independence: Integer | None = None,
        seed: Integer | None = None,
    ) -> None:
        parameters = check_parameters(construction, n_components, sparsity, independence)
        self._define(parameters, _seed.draw_coefficients(parameters, seed))

    def _define(self, parameters: Parameters, coefficients: Coefficients) -> None:
        self._parameters, self._coefficients = parameters, coefficients
        self._columns: tuple[str, ...] = ()  # of the table that the command made this seed for
        # Made now, since PyTorch's compiler can read an attribute, and cannot trace the encoding.
        self._line = _seed.encode(parameters, coefficients)
        if parameters.construction == "gaussian":
            self._engine = GaussianEngine(parameters.k, coefficients)
        else:
            self._engine = SparseEngine(hashed_columns(parameters, coefficients))

    @property
    def construction(self) -> Construction:
        """The name of the rule that places each column's entries, such as "block"."""
        return self._parameters.construction

    @property
    def independence(self) -> int:
        """r, the number of coefficients in each polynomial. Any r of its values are independent."""
        return self._parameters.r

    @property
    def coefficients(self) -> Coefficients:
        """The random numbers that define the matrix: a named tuple (row, sign, fold) of ints."""
        return self._coefficients

    def to_seed(self) -> str:
        """Writes the projection as text, from which every release rebuilds the same matrix.

        Returns
        -------
        str
            One line of ASCII, for `from_seed`.

        Examples
        --------
        >>> from sparsejl import Projection
        >>> Projection(64, seed=0).to_seed()[:25]
        'sparsejl:1:block:k=64:s=8'
        """
        return self._line

    @classmethod
    def from_seed(cls, text: str | bytes) -> Self:
        """Rebuilds a projection from its stored seed.

        Parameters
        ----------
        text : str or bytes
            The line that `to_seed` gave. Whitespace in it is ignored.

        Returns
        -------
        Projection
            A projection equal to the one that wrote the line.

        Examples
        --------
        >>> from sparsejl import Projection
        >>> projection = Projection(64)
        >>> Projection.from_seed(projection.to_seed()) == projection
        True
        """
        projection = cls.__new__(cls)
        projection.__setstate__(text)
        return projection

    def _read(self, file: BinaryIO) -> None:
        self.__setstate__(file.read(_seed.MAX_TEXT_BYTES + 1))

    def __reduce__(self) -> tuple[Callable[[str], "Projection"], tuple[str]]:
        return type(self).from_seed, (self.__getstate__(),)

    # skops does not call the function that __reduce__ names, and uses the next two methods instead.
    def __getstate__(self) -> str:
        return self._line + (f"\n{_seed.encode_columns(self._columns)}" if self._columns else "")

    def __setstate__(self, state: str | bytes) -> None:
        line, columns = _seed.split_columns(state)
        self._define(*_seed.decode(line))
        self._columns = columns

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Projection):
            return NotImplemented
        return (self._parameters, self._coefficients) == (other._parameters, other._coefficients)

    def __hash__(self) -> int:
        return hash((self._parameters, self._coefficients))

    def __repr__(self) -> str:
        construction, k, s, r = self._parameters
        _, checksum = _seed.version_and_checksum(self.to_seed())
        return (
            f"<Projection n_components={k}, sparsity={s}, construction={construction!r}, "
            f"independence={r}, checksum={checksum}>"
        )


# Pickles name the public path, which leaves this module free to move.
Projection.__module__ = "sparsejl"


def columns_of(projection: object) -> tuple[str, ...]:
    """The columns of numbers that a seed remembers, in the order of their features."""
    return projection._columns if isinstance(projection, Projection) else ()


def remembering(columns: Sequence[str], projection: _Any) -> _Any:
    """Returns an equal projection that remembers these columns, if it is of a class that can."""
    if not columns or not isinstance(projection, Projection):
        return projection
    result = copy.copy(projection)
    result._columns = tuple(columns)
    return result


def set_gaussian_cache_limit(projection: Projection, n_bytes: float) -> None:
    """Lets a Gaussian projection keep its matrix between calls, if that fits in `n_bytes`."""
    if isinstance(projection._engine, GaussianEngine):
        projection._engine.most_kept_bytes = n_bytes
