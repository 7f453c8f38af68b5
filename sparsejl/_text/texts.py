"""Anything that a user passes as texts, turned into batches."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Set, Sized
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays.frames import arrow_slicer
from .._base.errors import USE_FEATURES
from .._hashing.vectorizer import Feed
from .._native.runtime import Fault, NotFinite
from .._native.text.documents import BadText, Documents, take_texts

if TYPE_CHECKING:
    import pyarrow as pa

MOST_TEXTS = 2**16  # in a batch
_WHERE = "row {} of texts".format


class NotText(BadText):
    """An item is not a text. The args are its number in the batch, "type", and the item."""


def as_texts(texts: Any) -> Feed[Documents]:
    if isinstance(texts, Feed):
        return texts
    if isinstance(texts, Documents):
        return Feed(partial(in_batches, texts), texts.count, _WHERE)
    if isinstance(texts, str | bytes):
        texts = [texts]
    _refuse_tables(texts)
    if (take := arrow_slicer(texts)) is not None:
        return arrow_texts(take, len(texts))
    is_repeatable = isinstance(texts, Sized) and not isinstance(texts, Iterator)
    n_rows = len(texts) if is_repeatable else None
    return Feed(lambda most: object_batches(texts, most), n_rows, _WHERE)


def _refuse_tables(texts: Any) -> None:
    """Refuses what is no sequence of texts. Iterating over a table would give its column names."""
    kind = type(texts).__name__
    if hasattr(type(texts), "__dask_graph__"):
        raise TypeError(f"texts is a Dask {kind}: use sparsejl.dask")
    if isinstance(texts, Mapping | Set | bytearray) or not (
        isinstance(texts, Iterable) or hasattr(texts, "__getitem__")
    ):
        advice = f". {USE_FEATURES}" * isinstance(texts, Mapping)
        raise TypeError(
            f"texts must be a string, or a list or other sequence of them, got {kind}{advice}"
        )
    if len(getattr(texts, "shape", (0,))) != 1:
        raise TypeError(
            f"texts is a {kind} of shape {texts.shape}: give one column of it. {USE_FEATURES}"
        )


def object_batches(texts: Any, most_length: int) -> Iterator[Documents]:
    """Yields batches from an iterable of Python strings or bytes."""
    # Slicing is quicker than iterating, which waits for each string to come from memory.
    if type(texts) in (list, tuple):
        for start in range(0, len(texts), MOST_TEXTS):
            documents = object_documents(tuple(texts[start : start + MOST_TEXTS]))
            yield from in_batches(documents, most_length)
        return
    # polars' own iterator makes 25,000 strings at a time, however long they are.
    is_polars = type(texts).__module__.startswith("polars")
    iterator = map(texts.__getitem__, range(len(texts))) if is_polars else iter(texts)
    while taken := take_texts(iterator, MOST_TEXTS, most_length):
        yield object_documents(taken)


def object_documents(texts: tuple) -> Documents:
    try:
        return Documents(texts)
    except BadText as fault:
        raise NotText(*fault.args, texts[fault.args[0]]) from None


def arrow_texts(
    take: Callable[[int, int], "pa.Array | pa.ChunkedArray"], n: int, nulls_are_empty: bool = False
) -> Feed[Documents]:
    """`take(start, length)` gives a part of a column of n texts."""

    def batches(most_length: int) -> Iterator[Documents]:
        for start in range(0, n, MOST_TEXTS):
            documents = arrow_documents(take(start, MOST_TEXTS), nulls_are_empty)
            yield from in_batches(documents, most_length)

    return Feed(batches, n, _WHERE)


def in_batches(documents: Documents, most_length: int) -> Iterator[Documents]:
    for start, stop in itertools.pairwise(documents.cuts(1, 0, most_length)):
        yield documents.part(start, stop)


def arrow_documents(
    column: "pa.Array | pa.ChunkedArray", nulls_are_empty: bool = False
) -> Documents:
    """Wraps the texts of a pyarrow array, without copying them."""
    from .._arrays.arrow_columns import chunks_of, is_text, nulls_of, text_spans

    if not is_text(column.type) and column.null_count < len(column):
        raise TypeError(
            f"texts holds {column.type} values, where strings should be. {USE_FEATURES}"
        )
    parts: list[Documents] = []
    for chunk in chunks_of(column):
        if not nulls_are_empty and (is_null := nulls_of(chunk)).any():
            raise NotText(sum(part.count for part in parts) + int(is_null.argmax()), "type", None)
        parts.append(Documents(*text_spans(chunk)))
    return parts[0] if len(parts) == 1 else Documents.joined(parts)


def explain(fault: Fault, row: str) -> Exception:
    """Turns a fault into the error that the user sees. `row` names the text at fault."""
    if isinstance(fault, NotText):
        found = fault.args[2]
        is_nan = isinstance(found, float | np.floating) and found != found
        if found is None or is_nan or found is np.ma.masked or type(found).__name__ == "NAType":
            return ValueError(
                f"{row} is {'NaN' if is_nan else found}, not a text: drop the missing texts, or "
                "replace them by '' for a zero row, as fillna('') does"
            )
        advice = f". {USE_FEATURES}" * isinstance(found, Iterable)
        return TypeError(
            f"{row} is {type(found).__name__}, not str or bytes: convert it first{advice}"
        )
    causes = {
        "utf-8": "is not valid UTF-8: decode it first, as with text.decode('cp1252')",
        "surrogate": "holds a lone surrogate, which has no UTF-8 to hash: replace it first, as "
        "with text.encode(errors='replace')",
        "overflow": "gives a result that overflows float16: ask for float32, or set norm",
        "length": "is too long: the limits are 2**31 n-grams, and 512 MiB with no white space "
        '(for analyzer="unicode", in one word)',
    }
    return ValueError(
        f"{row} {causes['overflow' if isinstance(fault, NotFinite) else fault.args[1]]}"
    )
