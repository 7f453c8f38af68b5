"""Reads a corpus for near_duplicates.py, and writes files that appear whole or not at all."""

import bz2
import codecs
import contextlib
import csv
import gzip
import io
import itertools
import lzma
import math
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sparsejl import read_batches

FORMATS = ["arrow", "csv", "json", "jsonl", "lines", "parquet", "tsv"]
OTHER_ENDINGS = {"txt": "lines", "ndjson": "jsonl", "feather": "arrow"}
NOT_COPIED = (
    "the corpus's rows cannot be copied as they stand, as with a title, a JSON array or UTF-16. "
    "If it has no header, give `header=False`, or else save it as JSON Lines or Parquet first"
)
OPENERS: dict[str, Any] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
    ".zst": lambda path, mode: (
        io.BufferedReader(pa.input_stream(path, "zstd"))
        if mode == "rb"
        else pa.output_stream(path, "zstd")
    ),
}


def open_bytes(path: Path, mode: str) -> IO[bytes]:
    return OPENERS.get(path.suffix.lower(), open)(path, mode)


def format_by_name(path: Path) -> str | None:
    name = Path(path.stem) if path.suffix.lower() in OPENERS else path
    ending = name.suffix.lower().removeprefix(".")
    return ending if ending in FORMATS else OTHER_ENDINGS.get(ending)


def read_corpus(
    path: Path, text_column: str = "text", id_column: str | None = None, **options: Any
) -> tuple[list[object], list[str]]:
    """Returns the ids and the texts. A null text is empty, and ids default to row numbers."""
    is_named_txt = not options.get("format") and format_by_name(path) == "lines"
    if is_named_txt or options.get("format") == "lines":
        if (text_column, id_column) != ("text", None):
            raise ValueError("plain lines have no columns")
        options["format"] = "lines"
    else:
        options |= {"text_column": text_column, "keep": id_column}
    ids: list[object] = []
    texts: list[str] = []
    try:
        for batch in read_batches(path, **options):
            if len(batch.kept) > 1:
                raise ValueError("`id_column` takes one column")
            texts += batch.rows
            ids += map(as_json_value, next(iter(batch.kept.values()), []))
    except ValueError as error:
        if not str(error).endswith(": it is empty"):  # an empty corpus has no groups
            raise
    if is_named_txt and texts and "\t" in texts[0]:  # Excel names its tables .txt too
        raise ValueError("its first line has a tab, so give `format` tsv or `format` lines")
    return ids or list(range(1, len(texts) + 1)), texts


def as_json_value(id: object) -> object:
    """JSON has no NaN, which stands for a missing id, and no bytes."""
    if isinstance(id, float) and not math.isfinite(id):
        return None
    return id.hex() if isinstance(id, bytes) else id


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Gives a path in a hidden folder, so that a failure leaves any earlier output as it was."""
    target = path.resolve()  # write through a link, not over it
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as folder:
            yield (partial := Path(folder, path.name))
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
    except OSError as error:
        sys.exit(f"Cannot write {path}: {error.strerror or error}")


def write_whole(path: Path, lines: Iterable[str]) -> None:
    with whole_file(path) as partial, open_bytes(partial, "wb") as file:
        file.writelines(line.encode() for line in lines)


def check_copy(corpus: Path, target: Path, format: str | None) -> str:
    """Returns the format in which the corpus's rows would be copied, or says why they cannot be."""
    if not corpus.is_file():
        raise ValueError("the corpus is read twice, so it must be one regular file")
    if not (format := format or format_by_name(corpus)):
        raise ValueError("the corpus's name does not tell its format, so give --format")
    if format_by_name(target) not in (None, format, format_by_name(corpus)):
        raise ValueError(f"rows are copied and never converted, so name a file of {format}")
    if format in ("parquet", "arrow") and target.suffix.lower() in OPENERS:
        raise ValueError(f"a file of {format} cannot end in {target.suffix}")
    return format


def write_survivors(
    corpus: Path, target: Path, texts: list[str], survives: list[bool], **options: Any
) -> None:
    """Copies the rows that survive, in the corpus's own format. `options` are `read_corpus`'s."""
    format = check_copy(corpus, target, options.get("format"))
    with whole_file(target) as partial:
        if format == "parquet":
            copy_parquet(corpus, partial, survives)
        elif format == "arrow":
            copy_arrow(corpus, partial, survives)
        else:
            copy_lines(corpus, partial, survives, format, options)
        # sparsejl found the rows and other code copied them, so make sure that the two agreed.
        options |= {"id_column": None} | ({"format": "lines"} if format == "lines" else {})
        expected = list(itertools.compress(texts, survives))
        try:
            with warnings.catch_warnings(action="ignore"):  # they were shown for the corpus
                is_faithful = not expected or read_corpus(partial, **options)[1] == expected
        except ValueError:
            is_faithful = False
        if not is_faithful:
            raise ValueError(NOT_COPIED)


def copy_lines(
    corpus: Path, target: Path, survives: list[bool], format: str, options: dict[str, Any]
) -> None:
    """Copies a text file's header and surviving rows byte for byte."""
    with open_bytes(corpus, "rb") as file:
        rows = file.readlines()
    if format in ("csv", "tsv") and rows:
        if options.get("quotes") is not False:
            rows = list(csv_rows(rows, options.get("delimiter")))
        if options.get("header") is not False:
            survives = [True, *survives]
    if len(rows) != len(survives):  # most formats have no row for a blank line
        rows = [row for row in rows if row.strip()]
    if len(rows) != len(survives):
        raise ValueError(NOT_COPIED)
    with open_bytes(target, "wb") as file:
        file.writelines(itertools.compress(rows, survives))


def csv_rows(lines: list[bytes], delimiter: str | None) -> Iterator[bytes]:
    """Joins the lines that a quoted cell spans."""
    csv.field_size_limit(2**31 - 1)
    delimiter = delimiter or max("\t,;|", key=lines[0].decode("latin-1").count)
    # Only quotes and delimiters matter here, and Latin-1 takes any byte. A lone CR ends no line.
    cells = (line.removeprefix(codecs.BOM_UTF8).replace(b"\r", b"") for line in lines)
    reader = csv.reader(
        (line.decode("latin-1") for line in cells), delimiter=delimiter, skipinitialspace=True
    )
    start = 0
    for _ in reader:
        yield b"".join(lines[start : reader.line_num])
        start = reader.line_num


def copy_batches(batches: Iterable[pa.RecordBatch], writer: Any, survives: list[bool]) -> None:
    start = 0
    for batch in batches:
        # Slices serve every type, where `filter` cannot take the string views that polars writes.
        edges = np.flatnonzero(np.diff([0, *survives[start : start + len(batch)], 0]))
        if parts := [batch[first:stop] for first, stop in edges.reshape(-1, 2)]:
            writer.write_batch(pa.concat_batches(parts))
        start += len(batch)


def check_index(schema: pa.Schema) -> None:
    """pandas stores a range of labels only as its ends, which would no longer fit the rows."""
    for index in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and (index["name"], index["start"], index["step"]) != (
            None,
            0,
            1,
        ):
            raise ValueError("pandas' index would be renumbered: make it a column with reset_index")


def copy_parquet(corpus: Path, target: Path, survives: list[bool]) -> None:
    with pq.ParquetFile(corpus, page_checksum_verification=True) as source:
        check_index(source.schema_arrow)
        with pq.ParquetWriter(target, source.schema_arrow, compression="zstd") as writer:
            copy_batches(source.iter_batches(), writer, survives)
        if " (Variant" in str(source.schema):
            raise ValueError("pyarrow would change the type of a column of variants")
        for old, new in zip(source.schema, pq.read_metadata(target).schema, strict=True):
            if old.physical_type == "INT96" or type_of(old) != type_of(new):
                raise ValueError(f"pyarrow would change the type of the column {old.path!r}")


def type_of(column: pq.ColumnSchema) -> str:
    """Names a column's logical type, leaving out what some writers state and others imply."""
    name = str(column.logical_type).partition(", is_from_converted_type")[0]
    return "None" if name.endswith(("32, isSigned=true)", "64, isSigned=true)")) else name


def copy_arrow(corpus: Path, target: Path, survives: list[bool]) -> None:
    with pa.OSFile(str(corpus)) as file:
        is_stream = file.read_at(6, 0) != b"ARROW1"
        file.seek(0)
        table = (pa.ipc.open_stream if is_stream else pa.ipc.open_file)(file).read_all()
    check_index(table.schema)
    with (pa.ipc.new_stream if is_stream else pa.ipc.new_file)(target, table.schema) as writer:
        copy_batches(table.to_batches(), writer, survives)
