"""FeatureProjection: from tokens, dicts and tables of categories to vectors."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import DTypeLike

from .._base.arguments import check_flag
from .._base.deferred import sp
from .._base.foreign_types import csr_array
from .._base.option_types import Integer, Norm
from .._base.result_types import check_sparse_output
from .._base.threads import check_n_jobs
from .._hashing.hashing_projection import HashingProjection, check_projection
from .._maps.linear_map import engine_of
from .._maps.projection import Projection
from . import seed_line
from .options import check_options
from .vectorizer import FeatureVectorizer


class FeatureProjection(HashingProjection):
    """Hashes the named features of records, and projects them.

    A record is a list of tokens, a dict, or a row of a frame. Each token is a feature of weight 1.
    A categorical field ``site`` with the value ``v`` gives the feature ``site=v``, and a list gives
    one for each item. A numeric field ``price`` gives the feature ``price`` with that weight, and a
    map gives ``price=key`` for each entry. A null, a NaN, an empty string or an absent key gives
    nothing. Names are hashed as by scikit-learn's ``FeatureHasher(alternate_sign=False)``.

    It is immutable, and equal to any other that holds the same projection, options and counts.

    Parameters
    ----------
    projection : Projection
        The map that is applied to each record's weights.
    categorical, numeric : list of str, or one str with commas, optional
        The fields to read, whatever types they are stored in. With neither, every field is read:
        strings are categories and numbers are weights. A frame's integers may be either, and are
        refused, as are its whole floats with gaps.
    norm : {None, "l2", "l1"}
        The norm in which each record's weights are scaled to 1, before they are projected.
    n_features : int
        The range of the names' hash. Two names that share a feature do so under every seed. By
        default, about n^2 / 2^32 pairs among n names do.

    References
    ----------
    Jagadeesan, "Understanding Sparse JL for Feature Hashing" (2019).

    Examples
    --------
    >>> from sparsejl import FeatureProjection, Projection
    >>> clicks = FeatureProjection(Projection(256, seed=0), categorical="site", numeric="price")
    >>> clicks.transform([{"site": 7, "price": 0.5}, {"site": "7", "other": "x"}]).shape
    (2, 256)
    """

    __slots__ = ()
    _KIND = "features"
    _FORMAT_VERSION = 1
    _VECTORIZER = FeatureVectorizer
    _vectorizer: FeatureVectorizer

    def __init__(
        self,
        projection: Projection,
        *,
        categorical: str | Iterable[str] | None = None,
        numeric: str | Iterable[str] | None = None,
        norm: Norm | None = None,
        n_features: Integer = 2**31 - 1,
    ) -> None:
        check_projection(projection)
        self._define(projection, check_options(categorical, numeric, norm, n_features), None)

    def with_idf(self, records: object, *, n_jobs: Integer | None = None) -> Self:
        """Makes a copy that weights features by their inverse document frequency (IDF).

        Parameters
        ----------
        records : frame, dict, or iterable of dicts or of lists of tokens
            The records, in any form that `transform` takes.
        n_jobs : int, optional
            The most threads to use. None and -1 mean all usable cores, and -2 all but one.

        Returns
        -------
        FeatureProjection
            A copy that holds the counts of these records, in place of any earlier counts.

        Examples
        --------
        >>> from sparsejl import FeatureProjection, Projection
        >>> tags = FeatureProjection(Projection(256, seed=0))
        >>> weighted = tags.with_idf([["red", "wine"], ["red", "roses"]])
        >>> round(float(weighted.vectorize([["wine"]]).sum()), 3)  # "red" would weigh 1
        1.405
        """
        return self._with_idf(records, n_jobs)

    @overload
    def transform(
        self,
        records: object,
        out: np.ndarray | None = None,
        dtype: DTypeLike | None = None,
        dense_output: Literal[True] = True,
        n_jobs: Integer | None = None,
    ) -> np.ndarray: ...

    @overload
    def transform(
        self,
        records: object,
        out: np.ndarray | None = None,
        dtype: DTypeLike | None = None,
        dense_output: bool = True,
        n_jobs: Integer | None = None,
    ) -> "np.ndarray | csr_array": ...

    def transform(
        self,
        records: object,
        out: np.ndarray | None = None,
        dtype: DTypeLike | None = None,
        dense_output: bool = True,
        n_jobs: Integer | None = None,
    ) -> "np.ndarray | csr_array":
        """Embeds records. Up to rounding, this is ``projection.transform(vectorize(records))``.

        Parameters
        ----------
        records : frame, dict, or iterable of dicts or of lists of tokens
            A frame is from pandas, polars or Arrow. Their columns of lists, maps and structs are
            accepted too. A dict is one bare record.
        out : ndarray or memmap of shape (n, k), or (k,) for one bare record, optional
            Receives the result and sets its type. Bad input leaves it untouched, unless the records
            come from an iterator.
        dtype : float16, float32, float64 or "bits", optional
            The result's type, which is float32 by default. "bits" gives each row's SimHash, as
            k / 8 bytes of uint8, and needs a k that is a power of two.
        dense_output : bool
            False gives a `csr_array`.
        n_jobs : int, optional
            The most threads to use. None and -1 mean all usable cores, and -2 all but one.

        Returns
        -------
        ndarray or csr_array, of shape (n, k), or (k,) for one bare record
            A vector for each record. If `out` was given, this is `out`.

        Examples
        --------
        >>> from sparsejl import FeatureProjection, Projection
        >>> features = FeatureProjection(Projection(256, seed=0))
        >>> features.transform([["red", "wine"], ["roses"]]).shape
        (2, 256)
        >>> features.transform({"colour": "red", "price": 4.5}).shape
        (256,)
        """
        n_jobs = check_n_jobs(n_jobs)
        if dense_output is not True and not check_flag("dense_output", dense_output):
            return self._sparse(records, out, dtype, n_jobs)
        if out is None and dtype is None and (type(records) is list or type(records) is dict):
            few = self._vectorizer.embed_few(records, engine_of(self._projection))
            if few is not None:
                return few
        return self._transform(records, isinstance(records, Mapping), out, dtype, n_jobs)

    def _sparse(
        self, records: object, out: object, dtype: DTypeLike | None, n_jobs: int | None
    ) -> "csr_array":
        check_sparse_output(checked := self._result_type(dtype), out)
        rows = self._embedding(checked, n_jobs).to_sparse(self._vectorizer.feed(records))
        if isinstance(records, Mapping):
            return sp.csr_array((rows.data, rows.indices, rows.indptr), shape=rows.shape[1:])
        return rows

    def vectorize(self, records: object, *, n_jobs: Integer | None = None) -> "csr_array":
        """Gives the rows of weights that `transform` projects.

        Parameters
        ----------
        records : frame, dict, or iterable of dicts or of lists of tokens
            The records, in any form that `transform` takes.
        n_jobs : int, optional
            The most threads to use. None and -1 mean all usable cores, and -2 all but one.

        Returns
        -------
        csr_array of shape (n, n_features), or (n_features,) for one bare record
            A float64 row for each record, with sorted indices.

        Examples
        --------
        >>> from sparsejl import FeatureProjection, Projection
        >>> features = FeatureProjection(Projection(256, seed=0))
        >>> sorted(features.vectorize([["tick", "tock", "tick"]]).data.tolist())
        [1.0, 2.0]
        """
        return self._vectorize(records, isinstance(records, Mapping), n_jobs)

    _encode = staticmethod(seed_line.encode)

    @staticmethod
    def _decode(line: str | bytes, stored: Mapping[str, Any] | None) -> tuple[Projection, Any]:
        return seed_line.decode(line, stored is not None)

    def __repr__(self) -> str:
        return self._described(self._vectorizer.options._asdict())


FeatureProjection.__module__ = "sparsejl"
