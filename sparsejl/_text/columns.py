"""Anything that a user passes as texts, turned into batches."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Set, Sized
from typing import Any, NamedTuple

import numpy as np

from .._native.text.documents import BadText, Documents, take_texts

MOST_TEXTS = 2**16  # in a batch
_FIRST_SLICE = 2**8


class Texts(NamedTuple):
    """`batches` takes the most characters that a batch should hold. It may raise BadText."""

    batches: Callable[[int], Iterator[Documents]]
    n_texts: int | None  # None for an iterator, which is read only once
    place: Callable[[int], str] = "row {} of texts".format  # for messages


class NotText(BadText):
    """args are the number in its batch of something that is no text, "type", and the thing."""


def as_texts(texts: Any) -> Texts:
    if isinstance(texts, Texts):
        return texts
    if isinstance(texts, str | bytes):
        texts = [texts]
    _refuse_tables(texts)
    if (take := _arrow_slicer(texts)) is not None:
        return Texts(lambda most: _arrow_batches(take, len(texts), most), len(texts))
    is_repeatable = isinstance(texts, Sized) and not isinstance(texts, Iterator)
    return Texts(lambda most: object_batches(texts, most), len(texts) if is_repeatable else None)


def _refuse_tables(texts: Any) -> None:
    """Iterating over these would quietly give their column names or keys, or no fixed order."""
    kind = type(texts).__name__
    if hasattr(texts, "dask"):
        raise TypeError(f"texts is a Dask {kind}: use sparsejl.dask")
    if isinstance(texts, Mapping | Set | bytearray) or not (
        isinstance(texts, Iterable) or hasattr(texts, "__getitem__")
    ):
        raise TypeError(f"texts must be a string, or a list or other sequence of them, got {kind}")
    if len(getattr(texts, "shape", (0,))) != 1:
        raise TypeError(f"texts is a {kind} of shape {texts.shape}: give one column of it")


def object_batches(texts: Iterable, most_length: int) -> Iterator[Documents]:
    iterator = iter(texts)
    while taken := take_texts(iterator, MOST_TEXTS, most_length):
        yield object_documents(taken)


def object_documents(texts: tuple) -> Documents:
    try:
        return Documents(texts)
    except BadText as fault:
        raise NotText(*fault.args, texts[fault.args[0]]) from None


def _arrow_slicer(texts: Any) -> Callable[[int, int], Any] | None:
    """A function that gives rows as Arrow data, if that is what the column holds."""
    library = type(texts).__module__.partition(".")[0]
    if library == "polars":
        with contextlib.suppress(ImportError):
            import pyarrow  # noqa: F401

            return lambda start, length: texts.slice(start, length).to_arrow()
    elif library == "pandas":
        if getattr(texts.dtype, "storage", "").startswith("pyarrow"):
            return getattr(texts, "array", texts).__arrow_array__().slice
    elif library == "pyarrow":
        return texts.slice
    return None


def _arrow_batches(
    take: Callable[[int, int], Any], n: int, most_length: int
) -> Iterator[Documents]:
    start, length = 0, _FIRST_SLICE
    while start < n:
        documents = arrow_documents(take(start, length))
        yield documents
        start += documents.count
        fitting = most_length * documents.count // (documents.total_length + 1)
        length = max(1, min(fitting, MOST_TEXTS))


def arrow_documents(column: Any, nulls_are_empty: bool = False) -> Documents:
    """The texts of a pyarrow Array or ChunkedArray. Those of one plain chunk are not copied."""
    pa = sys.modules["pyarrow"]
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    plain = (pa.string(), pa.binary(), pa.large_string(), pa.large_binary())
    if pa.types.is_dictionary(column.type):
        chunks = [_large(chunk.dictionary, pa).take(chunk.indices) for chunk in chunks]
    elif column.type not in plain or len(chunks) != 1:
        chunks = [_large(chunk, pa) for chunk in chunks]
    if not len(column):
        return Documents(())
    array = chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)
    if array.null_count and not nulls_are_empty:
        raise NotText(array.is_null().index(True).as_py(), "type", None)
    _, offsets, data = array.buffers()
    offsets = np.frombuffer(
        offsets, np.int32 if array.type in plain[:2] else np.int64, array.offset + len(array) + 1
    )
    return Documents(
        np.frombuffer(data or b"", np.uint8), np.require(offsets[array.offset :], requirements="A")
    )


def _large(array: Any, pa: Any) -> Any:
    if (
        not any(word in str(array.type) for word in ("string", "binary", "null"))
        or array.type.num_fields
    ):
        raise TypeError(f"texts holds {array.type} values, where strings should be")
    return array.cast(pa.large_binary())


def explain(fault: BadText, row: str) -> Exception:
    """`row` names the text at fault."""
    if isinstance(fault, NotText):
        found = fault.args[2]
        is_nan = isinstance(found, float | np.floating) and found != found
        if found is None or is_nan or found is np.ma.masked or type(found).__name__ == "NAType":
            return ValueError(
                f"{row} is {'NaN' if is_nan else found}, not a text: drop the missing texts, or "
                "replace them by '' for a zero row, as fillna('') does"
            )
        return TypeError(f"{row} is {type(found).__name__}, not str or bytes: convert it first")
    causes = {
        "utf-8": "is not valid UTF-8: decode it first, as with text.decode('cp1252')",
        "surrogate": "holds a lone surrogate, which has no UTF-8 to hash: replace it first, as "
        "with text.encode(errors='replace')",
        "overflow": "gives a result that overflows float16: ask for float32, or set norm",
        "length": "is too long: the limits are 2**31 n-grams, and 512 MiB with no white space",
    }
    return ValueError(f"{row} {causes[fault.args[1]]}")
