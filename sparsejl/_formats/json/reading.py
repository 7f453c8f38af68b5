"""JSON Lines and JSON arrays of objects, a chunk at a time and on threads.

Arrow parses a chunk whose values have the types of the rows before. Any other chunk goes through
Python's json, which can take what Arrow cannot, or say which row and key are at fault. Both give
the same columns. Arrow is slow on long strings, so those are lifted out before it sees them.
"""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from ..._arrays.arrow_columns import as_floats, nulls_of
from ..._arrays.faults import BadCell
from ..._base.notices import warn
from ..._base.numbers import EXACT_INTEGERS, LONG_NUMBER, survives_float64
from ..._embedders.batch import Batch
from ..._features.dotted_names import inner_value, spellings
from ..._features.faults import cause_in_words
from ..._native.features.objects import ABSENT, Unfit
from ..._native.parse.json_shape import keys_in_other_case
from ..._native.parse.json_strings import lift_strings, restore_strings
from ..column_names import absent_columns, has_column, leads_to_a_name, listing
from ..options import ReadOptions
from ..source import Source
from ..streams.text import SAMPLE_BYTES
from ..tables import python_vectors
from ..tables.cells import Cells
from ..tables.python_values import FLOAT, TEXT, holding, kept_column, widened
from ..tables.table import Part, Path, Table, columns_for
from ..tables.typed_columns import columns_at
from .chunks import Chunk, chunks_of, count_objects, objects_of

Row = dict[str, Any]
_SAMPLED_ROWS = 200
_ESCAPED_LOW_SURROGATE = re.compile(rb"\\u[dD][c-fC-F](?<!\\u[dD][89abAB]..\\u..)")


def read(source: Source) -> Iterator[Batch]:
    name, options = source.name, source.options
    chunks = itertools.dropwhile(lambda chunk: not chunk.text.strip(), chunks_of(source.text))
    first = _first_chunks(chunks)
    if not first:
        return
    sample = _sample(name, first, options)
    # Rows may spell one name in several ways. The shortest path stands for them all.
    found = sorted(_paths(sample, (), options.column_names()), key=len)
    shortest = {".".join(path): path for path in reversed(found)}
    paths = [path for path in found if shortest[".".join(path)] is path]
    absent = _absent_fields(source, paths)
    paths += [tuple(field.split(".")) for field in absent]
    table = Table(source, paths + _left_out(source, paths))
    if table.columns.respells_values:
        table.keep_apart()
    parser = _Parser(table, sample, options.is_strict)
    unseen = {table.names.index(field): field for field in absent}
    del sample

    def parse(chunk: Chunk) -> tuple[Chunk, dict[int, pa.DataType], Part | None]:
        types = parser.types
        return chunk, types, parser.by_arrow(chunk, types)

    all_chunks = itertools.chain((first.pop(0) for _ in range(len(first))), chunks)
    for chunk, types, part in source.pipeline.map(parse, all_chunks, lambda chunk: len(chunk.text)):
        is_current = part is not None and types is parser.types
        for columns, n_rows in [part] if is_current else parser.by_python(chunk):
            if n_rows:
                parser.warn_of_other_spellings(chunk, columns)
                unseen = {p: f for p, f in unseen.items() if columns[p].null_count == n_rows}
                yield table.batch(Cells(columns), n_rows)
    if unseen:
        warn(f"{name}: no row has a value for {', '.join(map(repr, unseen.values()))}")


def _absent_fields(source: Source, paths: list[Path]) -> list[str]:
    """Returns the embedded keys that the first rows lack, if they may and some others are there."""
    wanted = source.options.embedded_names()
    names = [*map(".".join, paths), *source.partitions]
    absent = [field for field in wanted if not has_column(field, names)]
    return absent if columns_for(source.options).may_be_absent and absent != wanted else []


def _left_out(source: Source, paths: list[Path]) -> list[Path]:
    """Returns the kept keys that the first rows lack. Each must be known from elsewhere."""
    names = [*map(".".join, paths), *source.partitions] if source.options.keep else []
    absent = absent_columns(source.options.keep, names)
    for name in itertools.filterfalse(source.is_elsewhere, absent):
        raise ValueError(
            f"{source.name}: no column is named {name!r}. {listing(names)}. If only later rows "
            "have that key, name its type with `keep_types`"
        )
    return [tuple(name.split(".")) for name in absent]


def _first_chunks(chunks: Iterator[Chunk]) -> list[Chunk]:
    first, size = [], 0
    while size < SAMPLE_BYTES and (chunk := next(chunks, None)):
        first.append(chunk)
        size += len(chunk.text)
    return first


def _sample(name: str, first: list[Chunk], options: ReadOptions) -> list[Row]:
    """Returns the first rows. If those lack a column that the user named, returns all the rows that
    start in the first 2 MiB."""
    head = b"".join(chunk.text for chunk in first)
    end = re.compile(rb"[\r\n]|\Z").search(head, len(head) - len(head.lstrip()) + SAMPLE_BYTES - 1)
    chunk = first[0]._replace(text=head[: end.end() if end else None])
    del head
    # Only the types matter here, and Python would take up to four bytes for each character.
    if len(chunk.text) > 2 * SAMPLE_BYTES and (lifted := lift_strings(chunk.text)):
        chunk = chunk._replace(text=lifted[0])
        del lifted
    count_objects(name, chunk)
    rows = objects_of(name, chunk, keeps_digits=bool(options.keep))
    sample = list(itertools.islice(rows, _SAMPLED_ROWS))
    given = options.column_names()
    found = {".".join(path) for path in _paths(sample, (), given)}
    if not all(entry in found or found.issuperset(entry.split(",")) for entry in given):
        sample += rows
    return sample


def _paths(rows: list[Row], above: Path, wanted: list[str]) -> Iterator[Path]:
    """Yields the path of each key, and enters the objects that hold a wanted field."""
    is_dotted = any("." in name for name in wanted)
    for key in dict.fromkeys(itertools.chain.from_iterable(rows)):
        yield (path := (*above, key))
        if is_dotted and leads_to_a_name(path, wanted):
            yield from _paths(
                [row[key] for row in rows if type(row.get(key)) is dict], path, wanted
            )


def _values_at(rows: list[Row], path: Path) -> list[object]:
    """Returns each row's value for the name that `path` spells, or None. Raises BadCell if the way
    to it leads through a value that is not an object."""
    if "." not in (name := ".".join(path)):
        return [row.get(name) for row in rows]
    values: list[object] = []
    for row in rows:
        try:
            value = inner_value(name, row, None)
        except Unfit as fault:
            raise BadCell(len(values), 0, f"it {cause_in_words(*fault.args)}") from None
        values.append(None if value is ABSENT else value)
    return values


def _other_keys(path: Path) -> Iterator[str]:
    """Yields the keys at which another spelling of the path's name would leave the path."""
    for depth, key in enumerate(path):
        yield from (other for other, _ in spellings(".".join(path[depth:])) if other != key)


class _Parser:
    """Parses one file's chunks into columns, by Arrow or by Python.

    `types` holds each column's Arrow type. When a kept column must widen, `types` is replaced and
    never changed in place, so a chunk that a thread parsed with the old types can be recognised.
    """

    def __init__(self, table: Table, sample: list[Row], is_strict: bool) -> None:
        self.table, self._columns, self._is_strict = table, table.columns, is_strict
        self._paths = {place: table.paths[place] for place in table.needed}
        self._content = set(table.columns.places)
        dotted = [".".join(path) for path in self._paths.values() if path[1:]]
        self._known = {path[0] for path in table.paths if path}.union(dotted)
        # Arrow reads a dotted name in only one way. These keys show any other.
        self._other_keys = {
            json.dumps(key, ensure_ascii=escapes).encode(errors="replace")
            for path in self._paths.values()
            for key in _other_keys(path)
            for escapes in (False, True)
        }
        self._wanted_keys = {path[-1] for path in self._paths.values()}
        self._unwarned = set(self._paths)
        self.types = {place: self._first_type(place, sample) for place in self._paths}

    def _values(self, rows: list[Row], place: int) -> list[object]:
        try:
            return _values_at(rows, self._paths[place])
        except BadCell as fault:
            raise self.table.bad_cell(fault.args[0], place, fault.args[2]) from None

    def _first_type(self, place: int, sample: list[Row]) -> pa.DataType:
        values = [value for value in self._values(sample, place) if value is not None]
        return self._columns.type_of(place, values) if place in self._content else holding(values)

    def by_arrow(self, chunk: Chunk, types: dict[int, pa.DataType]) -> Part | None:
        """Parses a chunk with Arrow, on any thread. Returns None if `by_python` must do it."""
        lifted = lift_strings(chunk.text) if self._columns.has_long_texts else None
        if lifted is not None:
            chunk = chunk._replace(text=lifted[0])
        n_rows = count_objects(self.table.name, chunk)
        kinds = {self._paths[place]: kind for place, kind in types.items()}
        is_one_each = all(kinds[self._paths[place]] == kind for place, kind in types.items())
        fields = _fields(kinds) if is_one_each else None
        if n_rows < 1 or not fields or any(key in chunk.text for key in self._other_keys):
            return None
        try:
            parsed = pyarrow.json.read_json(
                pa.BufferReader(chunk.text),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(chunk.text) + 1),
                pyarrow.json.ParseOptions(
                    explicit_schema=pa.schema(fields),
                    unexpected_field_behavior="infer" if self._columns.takes_the_rest else "ignore",
                ),
            )
            if len(parsed) != n_rows or not self._known.issuperset(parsed.column_names):
                return None
        except (pa.ArrowException, UnicodeError):
            return None
        (whole,) = parsed.combine_chunks().to_batches()
        columns = columns_at(whole, self._paths)
        if not all(self._is_sound(chunk, *placed) for placed in columns.items()):
            return None
        if lifted is not None:
            columns = {place: _restored(column, *lifted[1:]) for place, column in columns.items()}
        return columns, n_rows

    def _is_sound(self, chunk: Chunk, place: int, column: pa.Array) -> bool:
        """Whether Arrow's column can be trusted. Arrow would round a long number, overlook a
        vector's unknown keys, and make bad UTF-8 of half a surrogate pair."""
        if column.type == TEXT:
            data = np.frombuffer(column.buffers()[2] or b"", np.uint8)
            may_have_half = data.max(initial=0) >= 0xED and (data == 0xED).any()
            return not (may_have_half and _ESCAPED_LOW_SURROGATE.search(chunk.text))
        if column.type == python_vectors.STRUCT:
            kinds, _, indices, values = column.flatten()
            is_dense = as_floats(kinds) == python_vectors.SPARK_DENSE
            return not values.null_count and bool((is_dense | ~nulls_of(indices)).all())
        if place in self._content or column.type != FLOAT:
            return True
        if (np.abs(as_floats(column)) >= EXACT_INTEGERS).any():
            return False
        key = self._paths[place][-1]
        after = re.escape(json.dumps(key)[1:]) if key.isascii() and "/" not in key else '"'
        long_or_tiny = rf"[0-9.eE+-]{{{LONG_NUMBER}}}|[0-9.-]+[eE]-[0-9]{{3}}"
        long = rf"{after}\s*:\s*(?={long_or_tiny})([0-9.eE+-]+)".encode()
        return all(survives_float64(found.decode()) for found in re.findall(long, chunk.text))

    def warn_of_other_spellings(self, chunk: Chunk, columns: dict[int, pa.Array]) -> None:
        """Warns if a wanted key also appears in another letter case, as it may in joined exports.
        The rows with the other spelling would pass for nulls."""
        for place in [place for place in self._unwarned if columns[place].null_count]:
            key = self._paths[place][-1]
            quoted = json.dumps(key, ensure_ascii=False).encode(errors="replace")
            found = keys_in_other_case(chunk.text, quoted)
            if others := set(map(json.loads, found)) - self._wanted_keys:
                self._unwarned.remove(place)
                warn(
                    f"{self.table.name}: some rows have no {key!r}, and some have {min(others)!r}. "
                    "That is another key, and was not read"
                )

    def by_python(self, chunk: Chunk) -> Iterator[Part]:
        """Parses a chunk with Python's json. A part ends at the row where a kept column widens, so
        that no row's type depends on where the chunks were cut."""
        rows = list(objects_of(self.table.name, chunk, keeps_digits=bool(self.table.kept)))
        while rows:
            n_rows = self._widen_for_first(rows)
            part, rows = rows[:n_rows], rows[n_rows:]
            for number, row in enumerate(part if self._columns.takes_the_rest else ()):
                if unknown := row.keys() - self._known:
                    cause = f"it has the key {min(unknown)!r}, which the first rows lack"
                    raise self.table.bad_cell(number, None, cause)
            yield {place: self._column(part, place) for place in self._paths}, n_rows

    def _widen_for_first(self, rows: list[Row]) -> int:
        """Widens the kept columns to hold the first row, and returns how many leading rows fit."""
        n_rows = len(rows)
        for place in self._paths.keys() - self._content:
            values = self._values(rows, place)
            if (kind := widened(self.types[place], values[0])) is not self.types[place]:
                self.types = {**self.types, place: kind}
            misfits = (row for row, value in enumerate(values) if widened(kind, value) is not kind)
            n_rows = min(n_rows, next(misfits, n_rows))
        return n_rows

    def _column(self, rows: list[Row], place: int) -> pa.Array:
        values = self._values(rows, place)
        if place not in self._content:
            return kept_column(values, self.types[place], self._is_strict)
        try:
            return self._columns.array_of(place, values)
        except BadCell as fault:
            raise self.table.bad_cell(fault.args[0], place, fault.args[2]) from None


def _restored(column: pa.Array, lifted_offsets: np.ndarray, lifted_data: np.ndarray) -> pa.Array:
    """Puts back the long strings that `lift_strings` took out before Arrow read the column."""
    if column.type != TEXT or not len(lifted_data):
        return column
    validity, offsets, data = column.buffers()
    offsets = np.frombuffer(offsets, np.int32, column.offset + len(column) + 1)
    data = np.frombuffer(data or b"", np.uint8)
    buffers = map(pa.py_buffer, restore_strings(offsets, data, lifted_offsets, lifted_data))
    return pa.Array.from_buffers(TEXT, len(column), [validity, *buffers], offset=column.offset)


def _fields(types: dict[Path, pa.DataType]) -> list[tuple[str, pa.DataType]] | None:
    """Returns the fields of Arrow's schema, or None if one wanted column lies inside another."""
    groups: dict[str, dict[Path, pa.DataType]] = {}
    for path, kind in types.items():
        groups.setdefault(path[0], {})[path[1:]] = kind
    fields = []
    for key, inner in groups.items():
        nested = None if () in inner else _fields(inner)
        if nested is None and list(inner) != [()]:
            return None
        fields.append((key, inner[()] if nested is None else pa.struct(nested)))
    return fields
