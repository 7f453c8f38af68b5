"""Anything that a user passes as records, turned into batches."""

from collections.abc import Iterable, Iterator, Mapping, Set, Sized
from functools import partial
from typing import Any

import numpy as np

from .._base.deferred import is_sparse
from .._base.notices import warn
from .._hashing.vectorizer import Feed
from .._native.features.objects import ObjectField, Role
from .._native.features.records import Records
from . import frames
from .options import FeatureOptions
from .values import inner_value, plain

MOST_RECORDS = 2**16  # in a batch
_PLACE = "row {} of records".format


class RecordReader:
    """Reads records for one set of options. Threads may share it."""

    def __init__(self, options: FeatureOptions) -> None:
        self._names = options.names
        self._roles = dict.fromkeys(options.categorical, Role.CATEGORICAL)
        self._roles |= dict.fromkeys(options.numeric, Role.NUMERIC)
        fields = tuple((name, role, _other_way(name)) for name, role in self._roles.items())
        self.fields = fields or None

    def feed(self, given: Any) -> Feed[Records]:
        if isinstance(given, Feed):
            return given
        given = [given] if isinstance(given, Mapping) else given
        if isinstance(given, np.ma.MaskedArray):
            raise TypeError(
                "records is a masked array: give it as a frame, in which masked values are nulls"
            )
        if hasattr(type(given), "__dask_graph__"):
            raise TypeError(f"records is a Dask {type(given).__name__}: use sparsejl.dask")
        if (frame := frames.frame_of(given)) is not None:
            columns = frames.chosen(frame, self._roles)
            return Feed(partial(frames.batches, columns, frame.n_rows), frame.n_rows, _PLACE)
        if (column := frames.arrow_column(given)) is not None:
            return Feed(partial(self._arrow_batches, column), len(given), _PLACE)
        if frames.is_stream(given):
            return Feed(partial(self._streamed_batches, given), None, _PLACE)
        _check_iterable(given)
        is_repeatable = isinstance(given, Sized) and not isinstance(given, Iterator)
        n_rows = len(given) if is_repeatable else None
        return Feed(partial(self._object_batches, given, not is_repeatable), n_rows, _PLACE)

    def _object_batches(
        self, records: Iterable[object], is_read_once: bool, most_entries: int
    ) -> Iterator[Records]:
        iterator, n_rows = iter(records), 0
        unseen: list[str | None] = [*self._names]
        read = partial(plain, is_read_once=True) if is_read_once else plain
        while (
            field := ObjectField(read).of_records(
                iterator, self.fields, unseen, MOST_RECORDS, most_entries
            )
        ).n_rows:
            n_rows += field.n_rows
            yield Records((field,), field.n_rows)
        if n_rows >= frames.ENOUGH_TO_DOUBT and any(unseen):
            absent = ", ".join(map(repr, filter(None, unseen)))
            warn(f"no record has the field {absent}, which is named in the options")

    def _arrow_batches(self, column: frames.Column, most_entries: int) -> Iterator[Records]:
        """Reads a column that has a whole record in each row."""
        from .arrow_fields import holds_records, python_rows

        if not self._roles and holds_records(column.take(0, 0).type):
            return frames.batches([column], column.n_rows, most_entries)
        return self._object_batches(python_rows(column.take, column.n_rows), False, most_entries)

    def _streamed_batches(self, stream: Any, most_entries: int) -> Iterator[Records]:
        for part in frames.parts_of_stream(stream):
            yield from self.feed(part).batches(most_entries)


def _other_way(name: str) -> Any:
    """Returns a function that finds a field in a record that has no key of that name, or None."""
    if name.isascii() and name.isdecimal() and len(name) < 20 and name == str(int(name)):
        return lambda record: record.get(int(name))
    return partial(inner_value, name) if "." in name else None


def _check_iterable(given: Any) -> None:
    kind = type(given).__name__
    if is_sparse(given) or (isinstance(given, np.ndarray) and given.ndim != 1):
        raise TypeError(
            f"records is a {kind} of shape {given.shape}. Vectors of numbers go to Projection. For "
            "columns of categories give a frame, and for rows of tokens a list of lists"
        )
    if isinstance(given, str | bytes | bytearray | Set) or not (
        isinstance(given, Iterable) or (hasattr(given, "__getitem__") and isinstance(given, Sized))
    ):
        raise TypeError(
            f"records must be a frame, a dict, or an iterable of dicts or of lists of tokens, got "
            f"{kind}"
        )
