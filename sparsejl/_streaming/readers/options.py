"""What the user has said about the inputs."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass

from ..._base.arguments import check_choice

TABLES = ("csv", "tsv", "jsonl", "parquet")
MATRICES = ("mtx", "npz", "npy", "docword")
FORMATS = ("svmlight", *MATRICES, *TABLES, "lines", "documents")


@dataclass(frozen=True)
class ReadOptions:
    """The names are those of `embed_files`, and of the command line."""

    format: str | None = None
    one_based: bool = False
    zero_based: bool = False
    weighted_labels: bool = False
    transpose: bool = False
    text_column: str | None = None
    vector_column: str | None = None
    keep: str | Sequence[str] = ()
    drop: str | Sequence[str] = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    quotes: bool = True

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.one_based and self.zero_based:
            raise ValueError("indices cannot be both one-based and zero-based")
        if self.text_column is not None and self.vector_column is not None:
            raise ValueError("give a text column or a vector column, not both")
        for name in self.column_names():
            if not isinstance(name, str):
                raise TypeError(f"a column is named by a string, got {name!r}")
        if self.column_names() and self.format not in (None, *TABLES):
            raise ValueError(f"the format {self.format!r} has no columns to name")
        separator = self.separator()
        if separator is not None and (len(separator.encode()) != 1 or separator in '"\r\n\0\1'):
            raise ValueError(f"delimiter must be one ASCII character or 'tab', got {separator!r}")
        try:
            if self.encoding is not None and "a".encode(self.encoding):
                codecs.getincrementaldecoder(self.encoding)
        except LookupError:
            raise ValueError(f"{self.encoding!r} is not an encoding that Python knows") from None

    @property
    def gives_text(self) -> bool:
        return self.text_column is not None or self.format in ("lines", "documents")

    def separator(self) -> str | None:
        return "\t" if self.delimiter in ("tab", "\\t") else self.delimiter

    def column_names(self) -> list[str]:
        content = [name for name in (self.text_column, self.vector_column) if name is not None]
        return [*content, *as_names(self.keep), *as_names(self.drop)]


def as_names(given: str | Sequence[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())
