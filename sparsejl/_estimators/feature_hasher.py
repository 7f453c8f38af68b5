"""A stand-in for scikit-learn's `FeatureHasher`. docs/guides/sklearn.md has the details."""

import itertools
from collections.abc import Iterable
from numbers import Integral
from typing import Any, ClassVar, Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from sklearn.feature_extraction import FeatureHasher as _Original
from sklearn.utils.metadata_routing import UNUSED

from .._arrays.bands import Csr
from .._arrays.csr_builder import GrowingCsr
from .._base.option_types import Integer
from .._base.threads import check_n_jobs
from .._features.options import FeatureOptions
from .._features.records import MOST_RECORDS
from .._features.vectorizer import FeatureVectorizer
from .._hashing.vectorizer import MAX_FEATURES
from .._native.features.records import Records
from .._native.features.rows import RowMaker
from .._native.features.samples import SampleField
from .components import as_configured

_FLOATS, _INTEGERS = (np.dtype("f4"), np.dtype("f8")), (np.dtype("i4"), np.dtype("i8"))


class FeatureHasher(_Original, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """scikit-learn's class of this name, with the same results from compiled code.

    It takes all of that class's parameters, and `n_jobs`.

    Parameters
    ----------
    n_features : int
        The number of features that names are hashed to.
    input_type : {"dict", "pair", "string"}
        Whether a sample is a dict of names and values, pairs of them, or names alone.
    dtype : dtype
        The type of the values. float32 and float64 are quick, and for strings int32 and int64 too.
        Any other works at scikit-learn's speed.
    alternate_sign : bool
        Whether the hash also gives each name a sign, so that collisions tend to cancel.
    n_jobs : int, optional
        The most threads to use. None and -1 mean all usable cores, and -2 all but one.

    Examples
    --------
    >>> from sparsejl.feature_extraction import FeatureHasher
    >>> FeatureHasher(1024).transform([{"site": "a", "price": 2.5}, {"site": "b"}]).shape
    (2, 1024)
    """

    n_jobs: Integer | None = None  # for a subclass that sets none, and for scikit-learn's pickles
    __metadata_request__transform: ClassVar[dict] = {"raw_X": UNUSED}
    _parameter_constraints: ClassVar[dict] = {
        **getattr(_Original, "_parameter_constraints", {}),
        "n_jobs": [Integral, None],
    }

    def __init__(
        self,
        n_features: Integer = 2**20,
        *,
        input_type: Literal["dict", "pair", "string"] = "dict",
        dtype: DTypeLike = np.float64,
        alternate_sign: bool = True,
        n_jobs: Integer | None = None,
    ) -> None:
        super().__init__(
            n_features, input_type=input_type, dtype=dtype, alternate_sign=alternate_sign
        )
        self.n_jobs = n_jobs

    def transform(self, raw_X: Iterable[Any]) -> sp.csr_matrix | sp.csr_array:
        """Hashes the names in each sample, and adds up their values.

        Parameters
        ----------
        raw_X : iterable
            The samples, in the form that `input_type` says.

        Returns
        -------
        CSR of shape (n_samples, n_features)
            A row for each sample, with sorted indices.

        Examples
        --------
        >>> from sparsejl.feature_extraction import FeatureHasher
        >>> hasher = FeatureHasher(input_type="string", alternate_sign=False)
        >>> sorted(hasher.transform([["tick", "tock", "tick"]]).data.tolist())
        [1.0, 2.0]
        """
        n_jobs = check_n_jobs(self.n_jobs)
        if (dtype := self._quick_dtype()) is None:
            return super().transform(raw_X)
        samples = iter(raw_X)
        first = list(itertools.islice(samples, 1))
        samples = itertools.chain(first, samples)
        if not first or isinstance(first[0], str):  # scikit-learn has its own words for these
            return super().transform(samples)
        hasher = _Hasher(int(self.n_features), bool(self.alternate_sign), dtype)
        rows, input_type = GrowingCsr(dtype), str.__str__(self.input_type)
        while (field := SampleField(samples, input_type, MOST_RECORDS, hasher.batch_length)).n_rows:
            rows.extend(hasher.rows(field, n_jobs))
        data, indices, indptr = rows.arrays()
        return as_configured(
            sp.csr_matrix((data, indices, indptr), (len(indptr) - 1, self.n_features))
        )

    def _quick_dtype(self) -> np.dtype | None:
        """Returns None if the parameters are invalid, or beyond the compiled code."""
        n_features, input_type = self.n_features, self.input_type
        if not (isinstance(n_features, Integral) and 1 <= int(n_features) <= MAX_FEATURES):
            return None
        if not (isinstance(input_type, str) and input_type in ("dict", "pair", "string")):
            return None
        dtype = np.dtype(self.dtype)
        return dtype if dtype in _FLOATS + _INTEGERS * (input_type == "string") else None


FeatureHasher.__module__ = "sparsejl.feature_extraction"


class _Hasher(FeatureVectorizer):
    def __init__(self, n_features: int, alternate_sign: bool, dtype: np.dtype) -> None:
        super().__init__(FeatureOptions((), (), None, n_features))
        self._alternate_sign, self._dtype = alternate_sign, dtype
        self._is_single = dtype == np.float32

    def _maker(self) -> RowMaker:
        return super()._maker().as_hasher(self._alternate_sign, self._is_single)

    def rows(self, field: SampleField, n_jobs: int | None) -> list[Csr]:
        parts = self.parts(Records((field,), field.n_rows), 4 if self._is_single else 8, n_jobs)
        if field.are_whole and field.largest_total <= (2**24 if self._is_single else 2**53):
            return parts
        # A sum of three or more values is rounded by their order, which SciPy's sort decides. So
        # SciPy adds up again the rows that may have such a sum.
        lengths = np.diff(field.row_ends())
        first = 0
        for data, _, indptr, _ in parts:
            n_merged = lengths[first : first + len(indptr) - 1] - np.diff(indptr)
            if (is_doubtful := n_merged > 1).any():
                again = self._unsummed(field, first, len(indptr) - 1)[is_doubtful]
                again.sum_duplicates()
                data[np.repeat(is_doubtful, np.diff(indptr))] = again.data
            first += len(indptr) - 1
        return parts

    def _unsummed(self, field: SampleField, first: int, n_rows: int) -> sp.csr_array:
        ends = field.row_ends()[first : first + n_rows + 1]
        weights, hashes = field.entries(ends[0], ends[-1])
        weights = np.where(hashes < 0, -weights, weights) if self._alternate_sign else weights
        features = np.abs(hashes.astype(np.int64)) % self.options.n_features
        with np.errstate(over="ignore"):
            arrays = weights.astype(self._dtype), features, ends - ends[0]
        return sp.csr_array(arrays, (n_rows, self.options.n_features))
