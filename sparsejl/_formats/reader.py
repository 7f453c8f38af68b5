"""The one way to read inputs: any files in, batches of rows out."""

import contextlib
import copy
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import BinaryIO, cast

from .._base.notices import collected, warn
from .._base.pipeline import Pipeline
from .._base.wording import plain_text_formats
from .._places.destinations import identified
from .._places.place import OpenFile, PathLike, Place, StorageOptions
from .agreement import FORMAT, KEPT, Agreement
from .bad_bytes import refusing_bad_bytes, replacing_bad_bytes
from .batch import Batch
from .column_names import names_in_header, names_with_no_header, numbers_in
from .formats import FORMATS, ZIP_STARTS
from .lines import read_documents
from .listing.inputs import File, Input, list_inputs
from .options import ReadOptions
from .recognising import check_options, doubted_head, format_of, is_prose, refuse_a_pipe
from .source import Source, Wanted
from .streams.archives import data_member, open_member
from .streams.compression import Counted

_ONLY_ROWS = Wanted()
_MOST_ASKED = 1000


class Reader:
    """Reads the listed inputs in order, each time that `batches` is called.

    A reader that is given an `agreement` reads one part of a corpus. Its inputs may then be empty,
    and it leaves the agreement's report to the caller. `total_bytes` is None if any input is a
    pipe, or of unknown size.
    """

    def __init__(
        self,
        inputs: list[Input],
        options: ReadOptions,
        agreement: Agreement | None = None,
        siblings: "Siblings | None" = None,
    ) -> None:
        self.inputs, self.options = inputs, options
        self.agreement, self._is_a_part = agreement or Agreement(), agreement is not None
        self._files = [file for input in inputs for file in input.files]
        self._siblings = siblings or Siblings(self._files, options)
        sizes = [file.stamp.size for file in self._files]
        self.total_bytes = None if None in sizes else sum(filter(None, sizes))
        self.has_a_pipe = any(file.stamp.is_pipe for file in self._files)

    @cached_property
    def identified(self) -> dict[object, str]:
        """Describes each input file, under a key that all names of that file share."""
        return identified(file.place for file in self._files)

    def batches(
        self, pipeline: Pipeline, wanted: Wanted = _ONLY_ROWS
    ) -> Generator[Batch, None, None]:
        if self.options.format == "documents":
            yield from self._documents(wanted)
            return
        for place, _, stamp in self._files:
            with place.open(stamp) as file:
                raw = Counted(file.stream, place.name)
                source = Source(
                    place,
                    file,
                    raw,
                    self.options,
                    self.agreement,
                    pipeline,
                    wanted,
                    self._is_elsewhere,
                )
                if stamp.is_pipe:
                    refuse_a_pipe(source)
                for batch in self._watched(source.name, self._unpacked(source)):
                    file.check_unchanged()
                    yield batch
        if self._is_a_part:
            return
        if not self.agreement.values(FORMAT):
            others = ", and so is every other input" * (len(self._files) > 1)
            raise ValueError(f"{source.name}: it is empty{others}")
        self.agreement.check_fields()
        self.agreement.report(self.options, len(self._files))

    def has_rows(self) -> bool:
        """Reads the first batch, in silence."""
        with collected(), contextlib.closing(self.batches(Pipeline(0))) as batches:
            return next(batches, None) is not None

    def _is_elsewhere(self, column: str) -> bool:
        known = [*(self.agreement.first(KEPT) or ()), *(self.options.keep_types or ())]
        return column in known or self._siblings.have(column)

    def _unpacked(self, source: Source, is_member: bool = False) -> Iterator[Batch]:
        """Reads a file, or the one data file in a ZIP archive."""
        if not source.raw.head.startswith(ZIP_STARTS):
            yield from self._read(source)
            return
        with source.on_disk() as path:
            if (member := data_member(path, source.name)) is None:
                yield from self._read(replace(source, file=source.file._replace(path=path)))
                return
            if is_member:
                raise ValueError(f"{source.name} is a ZIP archive inside another: unpack it first")
            share = os.path.getsize(path) / max(1, member.file_size)
            with open_member(path, source.name, member) as raw:
                inside = replace(source, file=OpenFile(cast(BinaryIO, raw)), raw=raw)
                for batch in self._unpacked(inside, is_member=True):
                    yield batch._replace(n_bytes=batch.n_bytes * share)

    def _read(self, source: Source) -> Iterator[Batch]:
        if (format := format_of(source)) is None:
            return
        check_options(source.name, format, self.options, source.wanted)
        self.agreement.check_format(format, source.name)
        batches, done = format.function(format.read)(source), 0
        if format.starts:
            yield from refusing_bad_bytes(batches) if self.options.is_strict else batches
            return
        n_rows, head = 0, doubted_head(source, format)
        try:
            for batch in batches:
                n_bytes, done = source.raw.position - done, source.raw.position
                yield batch._replace(n_bytes=n_bytes)
                n_rows += batch.n_rows
            source.bad_rows.report(n_rows)
            if not n_rows and is_prose(head):
                raise ValueError("it has a header, and no row")
        except ValueError as error:
            if n_rows or not is_prose(head):
                raise
            raise ValueError(
                f"{source.name} is mostly words. For plain text, give "
                f"{plain_text_formats()}. Read as {format.name}, it has this fault: {error}"
            ) from None

    def _documents(self, wanted: Wanted) -> Iterator[Batch]:
        check_options("a folder of documents", FORMATS["documents"], self.options, wanted)
        for name, _, files, _ in self.inputs:
            yield from self._watched(name, read_documents(name, files, self.options))

    def _watched(self, name: str, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Passes on one input's batches, and warns of zero rows and of replaced bytes."""
        n_rows = size = n_empty = 0
        if not self.options.is_strict:
            batches = replacing_bad_bytes(name, batches)
        if self.options.keep_types:
            from .tables.declared import with_declared_types

            batches = map(partial(with_declared_types, self.options.keep_types), batches)
        if self.options.split:
            from .tables.splitting import with_split_cells

            batches = (with_split_cells(self.options.marks_of_fields(), b) for b in batches)
        for batch in batches:
            n_rows, size = n_rows + batch.n_rows, size + batch.size
            n_empty += batch.n_empty_texts
            yield batch
        if n_empty:
            warn(f"{name}: {n_empty:,} of {n_rows:,} texts are empty or null, and give zero rows")
        elif n_rows and not size and batch.is_band:
            warn(f"{name}: no row has a feature, so all {n_rows:,} vectors are zero")


class Siblings:
    """The files of a corpus, which can be asked whether any of them starts with some kept column.

    JSON writers leave out a key that has no value, so one file's lack of it is no proof of a typo.
    """

    def __init__(self, files: list[File], options: ReadOptions) -> None:
        files = [file for file in files if not file.stamp.is_pipe] if len(files) > 1 else []
        self._files, self._options = files[:: 1 + len(files) // _MOST_ASKED], options
        self._answers: dict[str, bool] = {}

    def have(self, column: str) -> bool:
        if column not in self._answers:
            options = copy.copy(self._options)
            options.keep, options.keep_types = [column], None
            self._answers[column] = any(self._has(file, options) for file in self._files)
        return self._answers[column]

    def _has(self, file: File, options: ReadOptions) -> bool:
        try:
            return Reader([Input(file.id, file.place, [file])], options, Agreement()).has_rows()
        except ValueError:
            return False


def reader_of(
    inputs: PathLike | Iterable[PathLike | Place],
    options: ReadOptions,
    storage_options: StorageOptions = None,
    outputs: Place | None = None,
) -> Reader:
    """A seed holds the names of its fields, so any that `options` gives by number are looked up
    now, in the first table. A pipe cannot be looked at twice."""
    listed = list_inputs(inputs, options.format, storage_options, outputs)
    if any(numbers_in(name, 0) for names in options.fields.values() for name in names):
        first = Reader(listed, options)
        options.name_fields(names_with_no_header if first.has_a_pipe else _naming(first))
    return Reader(listed, options)


class _FirstColumns(Exception):
    """Stops a reader at its first table. The args are the names of its columns."""


def _naming(reader: Reader) -> Callable[[str], list[str]]:
    def stop(names: list[str]) -> None:
        raise _FirstColumns(*names)

    try:
        with collected():
            next(reader.batches(Pipeline(0), Wanted(expect_columns=stop)), None)
    except _FirstColumns as found:
        return partial(names_in_header, reader.inputs[0].name, found.args)
    return names_with_no_header
