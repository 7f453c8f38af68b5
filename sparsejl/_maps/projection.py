"""Projection: a matrix that is defined by two polynomials."""

from collections.abc import Callable

from .._base.places import PathLike, located, open_file
from .._base.remote.url import Url
from .._base.saved_objects import other_owner
from .._base.whole_files import atomic_write
from .._engines.gaussian import GaussianEngine
from .._engines.sparse import SparseEngine
from .._matrix import seed as _seed
from .._matrix.constructions import Coefficients, Parameters, check_parameters, hashed_columns
from .linear_map import LinearMap


class Projection(LinearMap):
    """A random linear map from any number of features to `n_components` dimensions.

    Projections are immutable, and equal when their stored seeds are.

    Parameters
    ----------
    n_components : int
        k, the number of output dimensions.
    sparsity : int, optional
        s, the entries in each column. By default ``min(k, max(8, ceil(sqrt(k) / 4)))``.
    construction : {"block", "dks", "uniform", "sign_consistent", "gaussian"}
    independence : int, optional
        r, the number of coefficients in each polynomial.
    seed : int, optional
        Gives the same matrix in every release. None draws from the operating system.
    """

    __slots__ = ("_coefficients", "_parameters")

    def __init__(
        self,
        n_components: int,
        sparsity: int | None = None,
        construction: str = "block",
        independence: int | None = None,
        seed: int | None = None,
    ) -> None:
        parameters = check_parameters(construction, n_components, sparsity, independence)
        self._define(parameters, _seed.draw_coefficients(parameters, seed))

    def _define(self, parameters: Parameters, coefficients: Coefficients) -> None:
        self._parameters, self._coefficients = parameters, coefficients
        if parameters.construction == "gaussian":
            self._engine = GaussianEngine(parameters.k, coefficients)
        else:
            self._engine = SparseEngine(hashed_columns(parameters, coefficients))

    @property
    def construction(self) -> str:
        """How hash values become columns."""
        return self._parameters.construction

    @property
    def independence(self) -> int:
        """r: any r values of either polynomial are independent."""
        return self._parameters.r

    @property
    def coefficients(self) -> Coefficients:
        """The named tuple (row, sign, fold), of Python ints."""
        return self._coefficients

    def to_seed(self) -> str:
        """One line of ASCII that defines this projection for good."""
        return _seed.encode(self._parameters, self._coefficients)

    @classmethod
    def from_seed(cls, text: str | bytes) -> "Projection":
        """The projection whose `to_seed` gave this text. Whitespace in it is ignored."""
        projection = cls.__new__(cls)
        projection._define(*_seed.decode(text))
        return projection

    def save(self, path: PathLike | Url) -> None:
        """Writes the seed, atomically, to a path or a URL."""
        with atomic_write(path) as file:
            file.write(f"{self.to_seed()}\n".encode())

    @classmethod
    def load(cls, path: PathLike | Url) -> "Projection":
        """Reads a seed file."""
        with open_file(place := located(path)) as file:
            stored = file.read(_seed.MAX_TEXT_BYTES + 1)
        try:
            return cls.from_seed(stored)
        except ValueError as error:
            raise ValueError(f"{place}: {error}{other_owner(place, cls)}") from None

    def __reduce__(self) -> tuple[Callable[[str], "Projection"], tuple[str]]:
        return type(self).from_seed, (self.to_seed(),)

    # skops does not call the function that __reduce__ names, and uses these two.
    def __getstate__(self) -> str:
        return self.to_seed()

    def __setstate__(self, state: str) -> None:
        self._define(*_seed.decode(state))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Projection):
            return NotImplemented
        return (self._parameters, self._coefficients) == (other._parameters, other._coefficients)

    def __hash__(self) -> int:
        return hash((self._parameters, self._coefficients))

    def __repr__(self) -> str:
        construction, k, s, r = self._parameters
        return (
            f"<Projection n_components={k}, sparsity={s}, construction={construction!r}, "
            f"independence={r}, checksum={self.to_seed().rpartition(':')[2]}>"
        )


# Pickles name the public path, which leaves this module free to move.
Projection.__module__ = "sparsejl"
