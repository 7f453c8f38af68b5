"""DerandomizedProjection: stored columns for the features seen, hashed ones for the rest."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.foreign_types import csc_array
from .._base.option_types import Integer
from .._engines.sparse import SparseEngine
from .._maps.linear_map import LinearMap
from .._maps.saved_objects import Archived
from .._matrix import seed as _seed
from .._matrix.constructions import block_edges, hashed_columns
from .._native.columns.stored import StoredColumns

LINE_MAGIC = "sparsejl-derandomized:"


class DerandomizedProjection(LinearMap, Archived):
    """A matrix that `derandomize` chose for given vectors. It transforms as a `Projection` does.

    The columns of the features that those vectors use are stored, and all others are hashed.
    Instances come from `derandomize` or `load`.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsejl import DerandomizedProjection, derandomize
    >>> X = np.tri(10, 50)
    >>> derandomize(X, n_components=16).save("matrix.npz")
    >>> DerandomizedProjection.load("matrix.npz").transform(X).shape
    (10, 16)
    """

    __slots__ = ("_contents",)
    _KIND = "derandomized"
    _FORMAT_VERSION = 1
    _contents: dict[str, Any]

    def __init__(self) -> None:
        raise TypeError("use derandomize() or DerandomizedProjection.load()")

    @property
    def max_distortion(self) -> float:
        """The largest relative error in a squared norm, measured on the given vectors or pairs."""
        return self._contents["max_distortion"]

    @property
    def n_features(self) -> int:
        """The number of features of the data that `derandomize` was given."""
        return self._contents["n_features"]

    def matrix(self, n_features: Integer | None = None) -> "csc_array":
        """Builds the first columns of the matrix.

        Parameters
        ----------
        n_features : int, optional
            The number of columns. By default there is one for each feature of the data.

        Returns
        -------
        csc_array of shape (k, n_features)
            The matrix in float64.

        Examples
        --------
        >>> import numpy as np
        >>> from sparsejl import derandomize
        >>> derandomize(np.tri(10, 50), n_components=16).matrix().shape
        (16, 50)
        """
        return super().matrix(self.n_features if n_features is None else n_features)

    def _stored(self) -> dict[str, Any]:
        return self._contents

    def _restore(self, stored: Mapping[str, Any]) -> None:
        seed, gaps, planes = str(stored["seed"]), stored["feature_gaps"], stored["bit_planes"]
        parameters, coefficients = _seed.decode(seed)
        edges = block_edges(parameters.k, parameters.s)
        radices = np.diff(edges)
        shape = (_n_planes(radices), parameters.s, (gaps.size + 7) // 8)
        if (gaps.ndim, gaps.dtype.str[1:], planes.shape, planes.dtype) != (1, "u8", shape, "u1"):
            raise ValueError("its arrays have the wrong shapes or types")
        features = np.cumsum(gaps, dtype=np.uint64)
        bits = (np.unpackbits(plane, axis=1, count=len(features)) for plane in planes)
        signs = 1 - 2 * next(bits).view(np.int8)
        digits = np.zeros(signs.shape, np.uint32)
        for plane in bits:
            digits <<= np.uint32(1)
            digits |= plane
        if (features[1:] <= features[:-1]).any() or (digits >= radices[:, None]).any():
            raise ValueError("its features are out of order, or its rows out of range")
        others = hashed_columns(parameters, coefficients)
        base = edges[:-1].astype(np.uint32)
        self._engine = SparseEngine(StoredColumns(others, features, base, digits, signs))
        self._contents = _contents(
            seed, gaps, planes, int(stored["n_features"]), float(stored["max_distortion"])
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DerandomizedProjection):
            return NotImplemented
        names = ("seed", "n_features", "feature_gaps", "bit_planes")
        return all(np.array_equal(self._contents[name], other._contents[name]) for name in names)

    def __hash__(self) -> int:
        return hash((self._contents["seed"], self._contents["bit_planes"].tobytes()))

    def __repr__(self) -> str:
        return (
            f"<DerandomizedProjection n_components={self.n_components}, sparsity={self.sparsity}, "
            f"n_features={self.n_features}, max_distortion={self.max_distortion:.3g}>"
        )


DerandomizedProjection.__module__ = "sparsejl"


def record_distortion(projection: DerandomizedProjection, max_distortion: float) -> None:
    """Completes a projection that `pack` made, once its error has been measured."""
    projection._contents["max_distortion"] = max_distortion


def line_of(projection: DerandomizedProjection) -> str:
    """Returns the line that names a matrix in an output's metadata, but cannot rebuild it."""
    contents = projection._contents
    digest = hashlib.sha256(contents["seed"].encode())
    digest.update(contents["feature_gaps"].astype("<u8").tobytes())
    digest.update(contents["bit_planes"].tobytes())
    sizes = f"k={projection.n_components}:s={projection.sparsity}"
    return f"{LINE_MAGIC}1:{sizes}:{digest.hexdigest()[:16]}"


def sizes_in(line: str) -> tuple[int, int]:
    """Returns the k and s in a line that `line_of` wrote."""
    found = re.fullmatch(rf"{LINE_MAGIC}\d+:k=(\d+):s=(\d+):\w+", line)
    if found is None:
        raise ValueError("the line that names a derandomized matrix is damaged")
    return int(found[1]), int(found[2])


def pack(
    seed: str,
    n_features: int,
    features: np.ndarray,
    radices: np.ndarray,
    digits: np.ndarray,
    signs: np.ndarray,
) -> DerandomizedProjection:
    """Makes a projection of the chosen entries. Its error is NaN until `record_distortion`."""
    order = np.argsort(features)
    planes = np.empty((_n_planes(radices), len(radices), (len(features) + 7) // 8), np.uint8)
    shifts = np.arange(len(planes) - 2, -1, -1, dtype=np.uint32)[:, None]
    for q in range(len(radices)):
        planes[0, q] = np.packbits(signs[q, order] < 0)
        planes[1:, q] = np.packbits(digits[q, order] >> shifts & 1 != 0, axis=1)
    gaps = np.diff(features[order], prepend=np.uint64(0))
    projection = DerandomizedProjection.__new__(DerandomizedProjection)
    projection._restore(_contents(seed, gaps, planes, n_features, np.nan))
    return projection


def _contents(
    seed: str, gaps: np.ndarray, planes: np.ndarray, n_features: int, max_distortion: float
) -> dict[str, Any]:
    return {
        "seed": seed,
        "n_features": n_features,
        "max_distortion": max_distortion,
        "feature_gaps": gaps,
        "bit_planes": planes,
    }


def _n_planes(radices: np.ndarray) -> int:
    """Returns the bits stored for each entry: one for its sign, and the rest for its digit."""
    return 1 + (int(radices.max()) - 1).bit_length()
