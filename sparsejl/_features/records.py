"""Anything that a user passes as records, turned into batches."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Set, Sized
from functools import partial
from typing import Any

import numpy as np

from .._arrays.frames import arrow_slicer
from .._base.deferred import is_sparse
from .._base.notices import warn
from .._hashing.vectorizer import Feed
from .._native.features.objects import ABSENT, ObjectField, Role, Unfit
from .._native.features.records import Records
from . import columns, frames
from .columns import Column, slicer_of
from .dotted_names import inner_value
from .options import FeatureOptions
from .roles import Floats, role_by_type
from .values import simplified

MOST_RECORDS = 2**16  # in a batch
_WHERE = "row {} of records".format
_ENOUGH_TO_TELL = 100  # among fewer records, a field may well be absent by chance
_MOST_KNOWN_KEYS = 2**14
_MOST_LISTED = 10


class RecordReader:
    """Reads records for one set of options. Threads may share it."""

    def __init__(self, options: FeatureOptions) -> None:
        self._names = options.names
        self._roles = dict.fromkeys(options.categorical, Role.CATEGORICAL)
        self._roles |= dict.fromkeys(options.numeric, Role.NUMERIC)
        fields = tuple((name, role, _finder(name)) for name, role in self._roles.items())
        self.fields = fields or None
        self._by_folded_name = {name.casefold(): name for name in self._names}
        self._known_keys: set[object] = {*self._names}  # which are no name in another letter case

    def object_field(self, is_read_once: bool = False) -> ObjectField:
        read = partial(simplified, is_read_once=True) if is_read_once else simplified
        return ObjectField(read, self._known_keys, self._check_keys)

    def _check_keys(self, record: dict) -> None:
        """Refuses a record that has a named field only in another letter case."""
        for key in record.keys() - self._known_keys:
            name = self._by_folded_name.get(key.casefold()) if isinstance(key, str) else None
            if name is not None and name not in record:
                raise Unfit("case", key)
            if name is None and len(self._known_keys) < _MOST_KNOWN_KEYS:
                self._known_keys.add(key)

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
            batches = self._frame_batches(frame, floats := Floats())
            floats.check()
            return Feed(batches, frame.n_rows, _WHERE)
        if (take := arrow_slicer(given)) is not None:
            return Feed(partial(self._arrow_batches, take, len(given)), len(given), _WHERE)
        if frames.is_stream(given):
            return Feed(partial(self._streamed_batches, given), None, _WHERE)
        _check_iterable(given)
        is_repeatable = isinstance(given, Sized) and not isinstance(given, Iterator)
        n_rows = len(given) if is_repeatable else None
        return Feed(partial(self._object_batches, given, not is_repeatable), n_rows, _WHERE)

    def _frame_batches(
        self, frame: frames.Frame, floats: Floats
    ) -> Callable[[int], Iterator[Records]]:
        chosen = []
        for name, values in () if self._roles else frame.all_columns():
            chosen.append(column := Column(name, role_by_type(name, values), slicer_of(values)))
            if column.role == Role.COLUMN and not frame.floats_are_amounts:
                floats.look_at(name, column.take, frame.n_rows)
        named = {name: take for name in self._roles if (take := frame.named(name))}
        if len(named) < len(self._roles):
            return lambda most: self._object_batches(frame.dicts(self._names), False, most)
        chosen += (Column(name, role, named[name]) for name, role in self._roles.items())
        return partial(columns.batches, chosen, frame.n_rows)

    def _object_batches(
        self, records: Iterable[object], is_read_once: bool, most_entries: int
    ) -> Iterator[Records]:
        iterator, n_rows, stray_keys = iter(records), 0, None
        unseen: list[str | None] = [*self._names]
        while (
            field := self.object_field(is_read_once).of_records(
                iterator, self.fields, unseen, MOST_RECORDS, most_entries
            )
        ).n_rows:
            n_rows, stray_keys = n_rows + field.n_rows, stray_keys or field.stray_keys
            yield Records((field,), field.n_rows)
        absent = [name for name in unseen if name is not None]
        if stray_keys and all(unseen):
            raise ValueError(
                f"no record has any of the named fields, {_listed(absent)}, and one has "
                f"{_listed(stray_keys)}. Mend the names, or give None for a missing value"
            )
        if absent and n_rows >= _ENOUGH_TO_TELL:
            warn(f"no record has the field {_listed(absent)}, which is named in the options")

    def _arrow_batches(self, take: Any, n_rows: int, most_entries: int) -> Iterator[Records]:
        """Reads a column that has a whole record in each row."""
        from .arrow_fields import holds_records

        if not self._roles and holds_records(take(0, 0).type):
            return columns.batches([Column(None, Role.RECORD, take)], n_rows, most_entries)
        return self._object_batches(columns.python_rows(take, n_rows), False, most_entries)

    def _streamed_batches(self, stream: Any, most_entries: int) -> Iterator[Records]:
        floats = Floats()
        for part in frames.reader_of_stream(stream):
            frame = frames.Frame(part.schema.names, len(part), part.column)
            yield from self._frame_batches(frame, floats)(most_entries)
        floats.check()


def _finder(name: str) -> Any:
    """Returns a function that finds a field which may lie under another key, or else None."""
    if name.isascii() and name.isdecimal() and len(name) < 20 and name == str(int(name)):
        return partial(_numbered_value, name, int(name))
    return partial(inner_value, name) if "." in name else None


def _numbered_value(name: str, number: int, record: dict) -> object:
    value = record.get(name, record.get(number, ABSENT))
    return "" if value is None else value


def _listed(keys: list[Any]) -> str:
    return ", ".join(map(repr, keys[:_MOST_LISTED])) + " and more" * (len(keys) > _MOST_LISTED)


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
