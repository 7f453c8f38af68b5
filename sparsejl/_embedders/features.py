"""Rows that are records of named fields."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from .._features import seed_line
from .._features.feature_projection import FeatureProjection
from .._features.options import FeatureOptions
from .._hashing.vectorizer import Feed
from .batch import Batch, Content
from .embedder import Facts, sizes_of
from .hashing import HashingEmbedder

if TYPE_CHECKING:
    import pyarrow as pa

NAME_THE_FIELDS = "name a table's columns with `categorical` and `numeric`"


class FeatureRows(Content):
    """A column for each field, under the name that the user gave it."""

    def __init__(self, fields: "pa.RecordBatch", bytes_held: int) -> None:
        self.fields, self.n_rows, self.bytes_held = fields, len(fields), bytes_held
        self.size = len(fields) * fields.num_columns

    def part(self, start: int, stop: int) -> "FeatureRows":
        return FeatureRows(self.fields[start:stop], self.bytes_held * (stop - start) // self.n_rows)

    def repaired(self, repair: Callable[[list[Any]], bool]) -> Content:
        import pyarrow as pa

        fields = self.fields
        for index, column in enumerate(fields.columns):
            if pa.types.is_dictionary(column.type):
                column = column.dictionary_decode()
            if column.type in (pa.string(), pa.large_string()):
                try:
                    column.validate(full=True)
                except pa.ArrowInvalid:
                    repair(values := column.cast(pa.large_binary()).to_pylist())
                    column = pa.array(values, pa.large_binary()).cast(pa.large_string())
                    fields = fields.set_column(index, fields.schema.names[index], column)
        return FeatureRows(fields, self.bytes_held)

    def copied(self, batch: Batch, before: Any) -> list[dict[str, Any]]:
        from .._features.arrow_fields import python_values

        try:
            columns = list(map(python_values, self.fields.columns))
        except UnicodeDecodeError:
            raise ValueError(
                f"{batch.place(0)} or a later one is not valid UTF-8. Give "
                "`decode_errors='replace'`"
            ) from None
        names = self.fields.schema.names
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


class FeatureEmbedder(HashingEmbedder):
    content, classes = FeatureRows, (FeatureProjection,)
    option_names = FeatureOptions._fields
    refusal = "this seed embeds named features, and the input is text or vectors"
    featureless = "rows have no value in any of the fields, and give zero rows"

    @property
    def reading(self) -> Mapping[str, list[str]]:
        options = self.vectorizer.options
        if not options.names:
            raise ValueError(
                "this FeatureProjection reads fields by their types, which a file need not keep. "
                "Make one that names them, with `categorical` and `numeric`"
            )
        return {"categorical": list(options.categorical), "numeric": list(options.numeric)}

    def feed_of_batch(self, batch: Batch) -> Feed:
        return replace(
            self.vectorizer.feed(cast(FeatureRows, batch.content).fields), place=batch.place
        )

    def feed_of_column(self, column: "pa.Array") -> Feed:
        return replace(self.vectorizer.feed(column), place=lambda _: "a row of the column")

    @staticmethod
    def describe(line: str) -> tuple[Facts, Facts]:
        matrix, options = seed_line.decode(line, has_counts=True)
        return sizes_of(matrix), {"kind": "features", **options._asdict()}
