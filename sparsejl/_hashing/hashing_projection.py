"""The base of TextProjection and FeatureProjection: a projection, options and IDF counts."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, BinaryIO, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .._arrays.csr_builder import GrowingCsr
from .._arrays.out_argument import check_out
from .._base.deferred import sp
from .._base.foreign_types import csr_array
from .._base.result_types import check_dtype
from .._base.threads import check_n_jobs
from .._maps.linear_map import engine_of
from .._maps.projection import Projection
from .._maps.saved_objects import Archived
from .._matrix.seed import MAX_TEXT_BYTES, version_and_checksum
from .embedding import Embedding
from .frequencies import Frequencies, added
from .ledger import Ledger, Share
from .vectorizer import Feed, Vectorizer

_Hashing = TypeVar("_Hashing", bound="HashingProjection")


def check_projection(projection: object) -> None:
    if not isinstance(projection, Projection):
        raise TypeError(f"projection must be a Projection, got {type(projection).__name__}")


class HashingProjection(Archived):
    """Hashes rows of some kind to features, weights those, and projects them.

    One line of text holds the projection and the options. If there is more to store, the line has
    only a digest of it, and the saved file is an archive. In the methods, `is_one` says that a bare
    row was given, whose result has one dimension.
    """

    __slots__ = (
        "__weakref__",
        "_frequencies",
        "_line",
        "_projection",
        "_share",
        "_sources",
        "_vectorizer",
    )
    _VECTORIZER: ClassVar[type[Vectorizer]]

    @staticmethod
    def _encode(projection: Projection, options: Any, digest: str | None) -> str:
        raise NotImplementedError

    @staticmethod
    def _decode(line: str | bytes, stored: Mapping[str, Any] | None) -> tuple[Projection, Any]:
        """Returns the projection and the options. `stored` is the line's archive, if it has one."""
        raise NotImplementedError

    def _words(self) -> dict[str, str]:
        """Returns the strings that the archive and the digest have before the counts."""
        return {}

    def _has_data(self) -> bool:
        """Whether there is anything that the line cannot hold."""
        return self._frequencies is not None

    def _define(self, projection: Projection, options: Any, counted: Frequencies | None) -> None:
        self._projection, self._frequencies = projection, counted
        self._share: Share | None = None
        self._sources: frozenset[int] = frozenset()
        self._vectorizer = self._VECTORIZER(options, counted)
        digest = None
        if self._has_data():
            digest = (counted or added([])).digest("".join(f"{w}:" for w in self._words().values()))
        self._line = self._encode(projection, options, digest)

    @property
    def projection(self) -> Projection:
        """The map that is applied to the rows that `vectorize` gives."""
        return self._projection

    @property
    def n_components(self) -> int:
        """k, the number of output dimensions."""
        return self._projection.n_components

    @classmethod
    def merge(cls, parts: Iterable[Self]) -> Self:
        """Adds up the IDF counts of projections that are otherwise equal.

        Parameters
        ----------
        parts : iterable of this class's instances
            Results of `with_idf` on parts of a corpus. Parts that `sparsejl new --rank` made must
            all be there. The same counts twice raise ValueError, as does an earlier total beside
            any of its own parts.

        Returns
        -------
        TextProjection or FeatureProjection
            Exactly what `with_idf` would give on all the parts' rows.

        Examples
        --------
        >>> from sparsejl import Projection, TextProjection
        >>> text = TextProjection(Projection(256, seed=0))
        >>> parts = [text.with_idf(["red wine"]), text.with_idf(["red roses"])]
        >>> TextProjection.merge(parts) == text.with_idf(["red wine", "red roses"])
        True
        """
        return merge_named(cls, parts, "part {}".format)

    def to_seed(self) -> str:
        """Writes the projection and the options as text that every release can read.

        IDF counts and a list of stop words do not fit, and raise ValueError: use `save` for those.

        Returns
        -------
        str
            One line of ASCII, for `from_seed`.

        Examples
        --------
        >>> from sparsejl import FeatureProjection, Projection
        >>> FeatureProjection(Projection(256, seed=0), categorical="site,os").to_seed()[:39]
        'sparsejl-features:1:categorical=os,site'
        """
        if self._has_data():
            raise ValueError("IDF and a list of stop words do not fit in a line: use save")
        return self._line

    @classmethod
    def from_seed(cls, text: str | bytes) -> Self:
        """Rebuilds an object of this class from its stored seed.

        Parameters
        ----------
        text : str or bytes
            The line that `to_seed` gave. Whitespace in it is ignored.

        Returns
        -------
        TextProjection or FeatureProjection
            An object equal to the one that wrote the line.

        Examples
        --------
        >>> from sparsejl import Projection, TextProjection
        >>> text = TextProjection(Projection(256), ngram_range=(1, 2))
        >>> TextProjection.from_seed(text.to_seed()) == text
        True
        """
        result = cls.__new__(cls)
        result._define(*cls._decode(text, None), None)
        return result

    def _with_idf(self, given: object, n_jobs: object) -> Self:
        n_jobs = check_n_jobs(n_jobs)
        vectorizer = self._vectorizer
        return with_frequencies(self, vectorizer.frequencies(vectorizer.feed(given), n_jobs))

    def _result_type(self, dtype: DTypeLike | None) -> np.dtype:
        return check_dtype(np.float32 if dtype is None else dtype, self.n_components)

    def _embedding(self, dtype: np.dtype, n_jobs: int | None) -> Embedding:
        return Embedding(engine_of(self._projection), self._vectorizer, dtype, n_jobs)

    def _transform(
        self,
        given: object,
        is_one: bool,
        out: np.ndarray | None,
        dtype: DTypeLike | None,
        n_jobs: int | None,
    ) -> np.ndarray:
        checked, feed = self._result_type(dtype), self._vectorizer.feed(given)
        if out is None:
            result = self._embedding(checked, n_jobs).to_new_array(feed)
            return result[0] if is_one else result
        asked = None if dtype is None else checked
        rows = np.shape(out)[:1] if feed.n_rows is None else (feed.n_rows,)
        target = check_out(out, () if is_one else rows, self.n_components, asked)
        self._embedding(np.dtype(target.dtype.char), n_jobs).into(feed, target)
        return out

    def _vectorize(self, given: object, is_one: bool, n_jobs: object) -> "csr_array":
        n_jobs = check_n_jobs(n_jobs)
        rows, vectorizer = GrowingCsr(np.dtype(np.float64)), self._vectorizer
        n_rows = vectorizer.for_each_batch(
            vectorizer.feed(given), lambda _, batch: rows.extend(vectorizer.parts(batch, 8, n_jobs))
        )
        width = vectorizer.options.n_features
        return sp.csr_array(rows.arrays(), shape=(width,) if is_one else (n_rows, width))

    def __getstate__(self) -> bytes:
        is_a_line = not self._has_data() and self._share is None
        return f"{self._line}\n".encode() if is_a_line else super().__getstate__()

    def _stored(self) -> dict[str, Any]:
        n_documents, features, counts = self._frequencies or added([])
        share = {"share": json.dumps(self._share._asdict())} if self._share else {}
        sources = {"sources": np.array(sorted(self._sources), "<u8")} if self._sources else {}
        return {
            "seed": self._line,
            **self._words(),
            "n_documents": n_documents,
            "features": np.asarray(features, "<u4"),
            "counts": np.asarray(counts, "<i8"),
            **share,
            **sources,
        }

    def _read(self, file: BinaryIO) -> None:
        head = file.read(2)
        if head == b"PK":
            file.seek(0)
            super()._read(file)
        else:
            self._define(*self._decode(head + file.read(MAX_TEXT_BYTES), None), None)

    def _restore(self, stored: Mapping[str, Any]) -> None:
        line, n_documents = str(stored["seed"]), int(stored["n_documents"])
        features, counts = stored["features"], stored["counts"]
        if (features.dtype.str, counts.dtype.str, features.ndim) != ("<u4", "<i8", 1):
            raise ValueError("its arrays have the wrong shapes or types")
        projection, options = self._decode(line, stored)
        if (
            features.shape != counts.shape
            or not 0 <= n_documents < 2**63
            or (features[1:] <= features[:-1]).any()
            or (features >= options.n_features).any()
            or ((counts < 1) | (counts > n_documents)).any()
        ):
            raise ValueError("its features are out of order, or its counts out of range")
        arrays = features.astype(np.uint32, copy=False), counts.astype(np.int64, copy=False)
        self._define(
            projection, options, Frequencies(n_documents, *arrays) if n_documents else None
        )
        if self._line != line:
            raise ValueError(
                "the seed was altered: its words or counts do not match their checksum"
            )
        if "share" in stored:
            self._share = Share(**json.loads(str(stored["share"])))
        if "sources" in stored:
            if ((sources := stored["sources"]).dtype.str, sources.ndim) != ("<u8", 1):
                raise ValueError("its arrays have the wrong shapes or types")
            self._sources = frozenset(sources.tolist())

    def __eq__(self, other: object) -> bool:
        return self._line == other._line if isinstance(other, HashingProjection) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._line)

    def _described(self, options: Mapping[str, object]) -> str:
        facts = ", ".join(f"{name}={value!r}" for name, value in options.items())
        if self._frequencies:
            facts += f", IDF of {self._frequencies.n_documents:,} {self._vectorizer.noun}s"
        _, checksum = version_and_checksum(self._line)
        kind = type(self).__name__
        return f"<{kind} n_components={self.n_components}, {facts}, checksum={checksum}>"


class Internals(NamedTuple):
    """What the rest of the package may know of a projection, beyond its public methods."""

    vectorizer: Any = None
    frequencies: Frequencies | None = None  # the IDF counts
    share: Share | None = None  # which part of a corpus was counted, if the command counted it
    line: str = ""  # the seed line, which holds only a digest of any IDF counts or stop list
    options: Any = None


def internals_of(projection: object) -> Internals:
    """A projection that hashes nothing has none of them."""
    if not isinstance(p := projection, HashingProjection):
        return Internals()
    return Internals(p._vectorizer, p._frequencies, p._share, p._line, p._vectorizer.options)


def feed_of(hashing: HashingProjection, rows: object, where: Callable[[int], str]) -> Feed:
    """Takes rows that are a part of something larger, in which `where` names each."""
    return replace(hashing._vectorizer.feed(rows), where=where)


def embed_feed(hashing: HashingProjection, feed: Feed, dtype: np.dtype) -> tuple[np.ndarray, int]:
    """Returns the vectors, made on this thread, and the number of rows that had no feature."""
    embedding = hashing._embedding(dtype, 1)
    return embedding.to_new_array(feed), embedding.n_empty_rows


def merge_named(
    kind: type[_Hashing], parts: Iterable[_Hashing], name_of: Callable[[int], str]
) -> _Hashing:
    """Does `kind.merge`. If parts overlap, `name_of` names each by its number, from 1."""
    first, ledger = None, Ledger(kind._VECTORIZER.noun)
    for number, part in enumerate(parts, 1):
        if not isinstance(part, kind):
            raise TypeError(f"part {number} must be a {kind.__name__}, got {type(part).__name__}")
        first = first or part
        if part._projection != first._projection:
            raise ValueError(f"part {number} has another seed than the first")
        if part._vectorizer.options != first._vectorizer.options:
            noun = part._vectorizer.noun
            raise ValueError(f"part {number} has other {noun} options than the first")
        if part._frequencies is None and part._share is None:
            raise ValueError(f"part {number} has no IDF counts")
        ledger.add(name_of(number), part._frequencies or added([]), part._sources, part._share)
    if first is None:
        raise ValueError("there are no parts to merge")
    total, sources = ledger.close()
    return with_frequencies(first, total, sources=sources)


def with_frequencies(
    hashing: _Hashing,
    frequencies: Frequencies,
    share: Share | None = None,
    sources: frozenset[int] = frozenset(),
) -> _Hashing:
    """Returns a copy with these IDF counts, which may be empty only for one share of several."""
    if not frequencies.n_documents and (share is None or share.world_size == 1):
        raise ValueError(f"IDF needs at least one {hashing._vectorizer.noun}, and there are none")
    result = type(hashing).__new__(type(hashing))
    counted = frequencies if frequencies.n_documents else None
    result._define(hashing._projection, hashing._vectorizer.options, counted)
    result._share, result._sources = share, sources
    return result
