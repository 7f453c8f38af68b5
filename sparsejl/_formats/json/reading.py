"""A JSON file's keys as a table's columns, a chunk at a time and on threads."""

import itertools
import json
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.json

from ..._arrays.arrow_columns import as_floats, list_lengths, nulls_of
from ..._arrays.faults import BadCell
from ..._base.deferred import pc
from ..._base.numbers import EXACT_INTEGERS, LONG_NUMBER, survives_float64
from ..._base.wording import option
from ..._features.dotted_names import spellings
from ..._native.parse.line_ends import count_lines
from ..._native.parse.utf8 import is_utf8
from ..agreement import HAS_FIELD
from ..bad_rows import BadRows
from ..batch import Batch
from ..column_names import absent_columns, has_column, leads_to_a_name, listing
from ..source import Source
from ..streams import text
from ..tables import python_vectors
from ..tables.advice import ROWS_FOR_ADVICE
from ..tables.table import NotNumbers, Path, Table
from ..tables.typed_columns import columns_at
from . import values
from .objects import Array, Lines, Row, decoder_for, objects_of
from .values import BOOL, FLOAT, TEXT

Chunk = Lines | list[Row]
_Types = dict[int, pa.DataType]
_SAMPLED_ROWS = 200
_TEXTS = pa.list_(TEXT)


def read(source: Source) -> Iterator[Batch]:
    options, decoder = source.options, decoder_for(bool(source.options.keep))

    def rows_of(chunk: Chunk, bad_rows: BadRows = source.bad_rows) -> Iterator[Row]:
        if isinstance(chunk, Lines):
            return objects_of(source.text, chunk, decoder, bad_rows)
        return iter(chunk)

    texts = source.text.chunks(is_checked=not options.skips_bad_rows)
    chunks: Iterator[Chunk] = (Lines(*each) for each in texts if not each[0].isspace())
    start = rb"\s*\[\s*[]{]" if options.skips_bad_rows else rb"\s*\["  # a stray line may be [INFO]
    if re.match(start, source.text.first(2**16)):
        chunks = Array(source.text, decoder).chunks()
    first = list(itertools.islice(chunks, max(1, text.SAMPLE_BYTES // text.CHUNK_BYTES)))
    bad_in_sample = BadRows(source.name, options.skips_bad_rows)  # which are met again below
    rows = (row for chunk in first for row in rows_of(chunk, bad_in_sample))
    sample = list(itertools.islice(rows, _SAMPLED_ROWS))
    given = options.column_names()
    found = {".".join(path) for path in _paths(sample, (), given)}
    if not all(entry in found or found.issuperset(entry.split(",")) for entry in given):
        sample += rows
    if not sample:
        bad_in_sample.report(0)
        return
    if len(sample) == 1 and _holds_columns(sample[0]) and "." not in "".join(given):
        raise ValueError(
            f"{source.name} holds one object of columns, and no rows. In pandas, save it with "
            "orient='records'"
        )
    table, absent = _table_of(source, sample)
    parser = _Parser(source, table, sample)
    del sample, rows

    def parse(chunk: Chunk) -> tuple[Chunk, _Types, dict[int, pa.Array] | None]:
        types = parser.types
        arrays = parser.by_arrow(chunk.text, types) if isinstance(chunk, Lines) else None
        return chunk, types, arrays

    chunks = itertools.chain((first.pop(0) for _ in range(len(first))), chunks)
    for chunk, types, arrays in source.pipeline.map(parse, chunks, lambda chunk: len(chunk[0])):
        if types is not parser.types:  # so that no result depends on how far the threads had got
            *_, arrays = parse(chunk)
        if arrays:
            yield table.batch(arrays, len(next(iter(arrays.values()))))
            continue
        for batch in parser.by_python(list(rows_of(chunk))):
            for field in (f for f in absent if any(row[f] is not None for row in batch.rows)):
                source.agreement.note((HAS_FIELD, field), True, source.name)
            yield batch


def _holds_columns(row: Row) -> bool:
    """Whether each value is an object with the same keys, which are those of a frame's index."""
    keys = {tuple(value) if type(value) is dict else () for value in row.values()}
    return len(keys) == 1 and all(keys) and (len(row) > 1 or min(keys)[0] == "0")


def _table_of(source: Source, sample: list[Row]) -> tuple[Table, list[str]]:
    """Also returns the named fields that the sample lacks. Writers leave out keys with no value."""
    options = source.options
    # Rows may spell one name in several ways. The shortest path stands for them all.
    found = sorted(_paths(sample, (), options.column_names()), key=len)
    shortest = {".".join(path): path for path in reversed(found)}
    paths = [path for path in found if shortest[".".join(path)] is path]
    names, fields = [*map(".".join, paths), *source.partitions], options.embedded_names()
    absent = [field for field in fields if options.fields and not has_column(field, names)]
    absent = [] if absent == fields else absent
    left_out = absent_columns(options.keep, names + absent)
    for name in itertools.filterfalse(source.is_elsewhere, left_out):
        raise ValueError(
            f"{source.name}: no column is named {name!r}. {listing(names)}. If only later rows "
            f"have that key, name its type with {option('keep_types')}"
        )
    paths += [tuple(name.split(".")) for name in absent + left_out]
    first = {key: [row.get(key) for row in sample[:ROWS_FOR_ADVICE]] for key, *_ in paths}
    texts = {(key,) for key in first if options.text_column and str in map(type, first[key])}
    return Table(source, paths, absent=absent, texts=texts, sample=first), absent


def _paths(rows: list[Row], above: Path, wanted: list[str]) -> Iterator[Path]:
    """Yields the path of each key, and enters the objects that hold a wanted field."""
    is_dotted = any("." in name for name in wanted)
    for key in dict.fromkeys(itertools.chain.from_iterable(rows)):
        yield (path := (*above, key))
        if is_dotted and leads_to_a_name(path, wanted):
            yield from _paths(_objects_at(rows, key)[0], path, wanted)


def _objects_at(rows: list[Row], key: str) -> tuple[list[Row], int]:
    """Returns the objects under a key, and the depth of the lists that hold them."""
    found, objects, depth = [row.get(key) for row in rows], list[Row](), -1
    while found:
        objects += (value for value in found if type(value) is dict)
        found, depth = [item for value in found if type(value) is list for item in value], depth + 1
    return objects, depth


def _list_depths(rows: list[Row], path: Path) -> Iterator[tuple[Path, int]]:
    for end, key in enumerate(path[:-1], 1):
        rows, depth = _objects_at(rows, key)
        yield path[:end], depth


class _Parser:
    """Parses one file's chunks into columns, by Arrow or by Python.

    `types` holds each column's Arrow type. It is replaced and never changed in place, so a chunk
    that a thread parsed with older types can be recognised.
    """

    def __init__(self, source: Source, table: Table, sample: list[Row]) -> None:
        self._table, self._options = table, source.options
        self._paths = {at: table.paths[at] for at in table.needed}
        self._known = {path[0] for path in table.paths} | {*table.names}
        self._named = {table.names[at] for at in {*table.needed, *table.dropped}}
        self._embedded, self._amounts = {*table.embedded}, {*table.numeric} - {*table.kept.values()}
        self._takes_all = source.options.wants_numbers and not source.options.columns
        depths = (each for path in self._paths.values() for each in _list_depths(sample, path))
        self._lists = {path: depth for path, depth in depths if depth > 0}
        self.types: _Types = dict.fromkeys(self._paths, values.NULL)
        with table.naming_cells():
            self._learn({at: values.values_at(sample, table.names[at], at) for at in self._paths})

    def _learn(self, columns: dict[int, list[object]]) -> None:
        types = {at: self._type_for(at, column) for at, column in columns.items()}
        self.types = self.types if types == self.types else types

    def _type_for(self, at: int, column: list[object]) -> pa.DataType:
        options, table = self._options, self._table
        first = next((value for value in column if value is not None), None)
        if at not in self._embedded or (options.fields and at in table.kept.values()):
            return values.holding(column, self.types[at])
        if options.fields:
            return values.field_type(column, self.types[at], at in table.numeric)
        if options.vector_column is not None:
            return python_vectors.STRUCT if isinstance(first, dict) else python_vectors.LIST
        kinds: dict[type, pa.DataType] = {
            str: TEXT,
            list: python_vectors.LIST,
            dict: python_vectors.STRUCT,
        }
        if options.wants_numbers and not table.n_rows and type(first) in kinds:
            raise NotNumbers(at, kinds[type(first)])
        if options.text_column:
            is_list = self.types[at] == _TEXTS if first is None else type(first) is list
            return _TEXTS if is_list else TEXT
        return BOOL if type(first) is bool else FLOAT

    def by_arrow(self, text: bytes, types: _Types) -> dict[int, pa.Array] | None:
        """Parses a chunk on any thread. Returns None if `by_python` must do it."""
        if not (fields := _fields({self._paths[at]: k for at, k in types.items()}, self._lists)):
            return None
        skips = self._options.skips_bad_rows  # and so the text has not been checked
        if skips and self._options.is_strict and not is_utf8(text):
            return None
        try:
            parsed = pyarrow.json.read_json(
                pa.BufferReader(text),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
                pyarrow.json.ParseOptions(
                    explicit_schema=pa.schema(fields),
                    unexpected_field_behavior="infer" if self._takes_all else "ignore",
                ),
            )
            if not len(parsed) or not self._known.issuperset(parsed.column_names):
                return None
            if skips and len(parsed) != count_lines(text) + (not text.endswith(b"\n")):
                return None  # Arrow may have made one row of two broken lines
            columns = columns_at(parsed.combine_chunks().to_batches()[0], self._paths)
            gappy = [self._paths[at] for at, column in columns.items() if _has_gaps(column)]
            if gappy and _has_other_spellings(text, gappy):
                return None
        except (pa.ArrowException, UnicodeError):
            return None
        return columns if all(self._is_sound(text, *each) for each in columns.items()) else None

    def _is_sound(self, text: bytes, at: int, column: pa.Array) -> bool:
        """Arrow would round a long number, and overlook a vector's unknown keys."""
        if column.type == python_vectors.STRUCT:
            kinds, _, indices, numbers = column.flatten()
            is_dense = as_floats(kinds) == python_vectors.SPARK_DENSE
            return not numbers.null_count and bool((is_dense | ~nulls_of(indices)).all())
        if column.type != FLOAT or at in self._amounts:
            return True
        if (np.abs(as_floats(column)) >= EXACT_INTEGERS).any():
            return False
        key = self._paths[at][-1]
        after = re.escape(json.dumps(key)[1:]) if key.isascii() and "/" not in key else '"'
        long_or_tiny = rf"[0-9.eE+-]{{{LONG_NUMBER}}}|[0-9.-]+[eE]-[0-9]{{3}}"
        long = rf"{after}\s*:\s*(?={long_or_tiny})([0-9.eE+-]+)".encode()
        return all(survives_float64(found.decode()) for found in re.findall(long, text))

    def by_python(self, rows: list[Row]) -> Iterator[Batch]:
        """A batch ends where a kept column first needs text, so that the writer sees the change."""
        cuts = {0, len(rows)}
        for at in (at for at in self._table.kept_from_file if self.types[at] is not TEXT):
            with self._table.naming_cells():
                column = values.values_at(rows, self._table.names[at], at)
            cuts.add(values.count_before_text(column, self.types[at]))
        return (self._batch(rows[start:stop]) for start, stop in itertools.pairwise(sorted(cuts)))

    def _batch(self, rows: list[Row]) -> Batch:
        table, options, records = self._table, self._options, None
        with table.naming_cells():
            self._check_keys(rows)
            columns = {at: values.values_at(rows, table.names[at], at) for at in self._paths}
            self._learn(columns)
            arrays = {
                at: values.kept_column(columns[at], self.types[at], options.is_strict, at)
                for at in {*table.kept_from_file, *(at for at, _ in table.in_json.values())}
                if options.fields or at not in table.embedded
            }
        if options.fields:
            columns |= {at: [value] * len(rows) for at, value in table.partitions.items()}
            fields, cells = (
                options.embedded_names(),
                zip(*map(columns.get, table.embedded), strict=True),
            )
            records = [dict(zip(fields, row, strict=True)) for row in cells]
        for at in () if records else columns.keys() & self._embedded:
            with table.naming_cells([at]):
                arrays[at] = values.embedded_column(columns[at], table.names[at], options)
        return table.batch(arrays, len(rows), records=records)

    def _check_keys(self, rows: list[Row]) -> None:
        """Refuses a key in another letter case, as in joined exports, whose rows would pass for
        nulls. Among numbers, refuses any new key."""
        wanted = {self._table.names[at].casefold(): self._table.names[at] for at in self._paths}
        for key in sorted(set(itertools.chain.from_iterable(rows)) - self._named):
            name, is_new = wanted.get(key.casefold()), self._takes_all and key not in self._known
            for number, row in enumerate(rows if name or is_new else ()):
                if key in row and (is_new or name not in row):
                    cause = "which the first rows lack" if is_new else f"and no {name!r}: rename it"
                    raise BadCell(number, None, f"it has the key {key!r}, {cause}")


def _has_gaps(column: pa.Array) -> bool:
    """A field within lists comes as a large list, which is empty where a row lacks it."""
    if pa.types.is_large_list(column.type):
        return bool(column.values.null_count) or not list_lengths(column).all()
    return bool(column.null_count)


def _has_other_spellings(text: bytes, paths: list[Path]) -> bool:
    """Whether a key in another letter case, or with its dots elsewhere, may explain some nulls."""
    patterns = set()
    for path in paths:
        for depth, key in enumerate(path):
            others = {other for other, _ in spellings(".".join(path[depth:]))}
            others = (others | {key.lower(), key.upper(), key.title()}) - {key}
            patterns |= {re.escape(json.dumps(other)[1:-1]) for other in others}
            patterns |= set(map(re.escape, others))
            for at in (at for at, letter in enumerate(key) if letter.swapcase() != letter):
                start, rest = re.escape(key[:at] + key[at].swapcase()), re.escape(key[at + 1 :])
                patterns.add(f"{start}(?i:{rest})")
    offsets = pa.py_buffer(np.array([0, len(text)], np.int64))
    whole = pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(text)])
    pattern = rf'"(?:{"|".join(patterns)})"\s*:'
    return bool(patterns) and pc.match_substring_regex(whole, pattern)[0].as_py()


def _fields(
    types: dict[Path, pa.DataType], lists: dict[Path, int], above: Path = ()
) -> list[tuple[str, pa.DataType]] | None:
    """Returns the fields of Arrow's schema, or None if one wanted column lies inside another.
    `lists` has the depth of the lists at each path that has any."""
    groups: dict[str, dict[Path, pa.DataType]] = {}
    for path, kind in types.items():
        groups.setdefault(path[0], {})[path[1:]] = kind
    fields = []
    for key, inner in groups.items():
        nested = None if () in inner else _fields(inner, lists, (*above, key))
        if nested is None and list(inner) != [()]:
            return None
        kind = inner[()] if nested is None else pa.struct(nested)
        if nested is None and any(above[: len(path)] == path for path in lists):
            if not pa.types.is_list(kind):
                return None
            kind = kind.value_type  # since the column's type is that of all its items together
        for _ in range(0 if nested is None else lists.get((*above, key), 0)):
            kind = pa.list_(kind)
        fields.append((key, kind))
    return fields
