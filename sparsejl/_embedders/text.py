"""Rows that are texts."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from .._hashing.vectorizer import Feed
from .._native.text.documents import Documents
from .._text import seed_line
from .._text.options import TextOptions
from .._text.text_projection import TextProjection
from .._text.texts import arrow_documents, in_batches
from .batch import Batch, Content
from .embedder import Facts, sizes_of
from .hashing import HashingEmbedder

if TYPE_CHECKING:
    import pyarrow as pa

NAME_THE_TEXT = (
    "name a table's column with `text_column`, or give `format='lines'` or `format='documents'`"
)


class TextRows(Content):
    def __init__(self, documents: Documents) -> None:
        self.documents, self.n_rows, self.n_empty = documents, documents.count, documents.n_empty
        self.size = self.bytes_held = documents.total_length

    def part(self, start: int, stop: int) -> "TextRows":
        return TextRows(self.documents.part(start, stop))

    def repaired(self, repair: Callable[[list[Any]], bool]) -> Content:
        texts = self.documents.to_bytes()
        return TextRows(Documents(tuple(texts))) if repair(texts) else self

    def copied(self, batch: Batch, before: Any) -> list[str]:
        texts: list[str] = []
        try:
            texts.extend(map(bytes.decode, self.documents.to_bytes()))
        except UnicodeDecodeError:
            raise ValueError(
                f"{batch.place(len(texts))}: the text is not valid UTF-8. Give "
                "`decode_errors='replace'`"
            ) from None
        return texts


def _documents_of(batch: Batch) -> Documents:
    return cast(TextRows, batch.content).documents


class TextEmbedder(HashingEmbedder):
    content, classes = TextRows, (TextProjection,)
    option_names = TextOptions._fields
    refusal = f"this seed embeds text: {NAME_THE_TEXT}"
    featureless = (
        "texts are not empty and yet give zero rows, since no token or n-gram was found in them"
    )

    def feed_of_batch(self, batch: Batch) -> Feed:
        batches = partial(in_batches, _documents_of(batch))
        return Feed(batches, batch.n_rows, lambda row: f"{batch.place(row)}: the text")

    def feed_of_column(self, column: "pa.Array") -> Feed:
        documents = arrow_documents(column, nulls_are_empty=True)
        return Feed(partial(in_batches, documents), len(column), lambda _: "a text in the column")

    @staticmethod
    def describe(line: str) -> tuple[Facts, Facts]:
        matrix, options = seed_line.decode(line, [])
        stop_words = "a list" if seed_line.names_a_stop_list(line) else options.stop_words
        return sizes_of(matrix), {"kind": "text", **options._asdict(), "stop_words": stop_words}
