"""JSON Lines, a chunk at a time and on threads.

Arrow parses a chunk whose values have the types that the first rows had. Any other chunk goes
through Python's json, which can take what Arrow cannot, or say which row and key are at fault.
"""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.json

from ...._base.pipeline import Pipeline
from ...batch import Batch
from .. import text
from ..compression import Counted
from ..options import ReadOptions
from . import vectors
from .cells import BadCell
from .table import Shards, Table

_SNIFFED_LINES = 200
_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_WORDS: dict[type, str] = {str: "text", list: "list values", dict: "struct values"}


def read_json_lines(
    source: Counted,
    chunks: Iterator[bytes],
    options: ReadOptions,
    shards: Shards,
    pipeline: Pipeline,
) -> Iterator[Batch]:
    name = source.name
    pieces = (
        (text.without_end_mark(chunk), line, source.position)
        for chunk, line in text.checked_chunks(name, chunks)
    )
    first = next((piece for piece in pieces if piece[0].strip()), None)
    if first is None:
        return
    sample = list(itertools.islice(_objects(name, *first[:2]), _SNIFFED_LINES))
    if not all(any(wanted in row for row in sample) for wanted in options.column_names()):
        sample = list(_objects(name, *first[:2]))
    names = list(dict.fromkeys(key for row in sample for key in row))
    parser = _Parser(Table(name, names, options, shards), sample, options)
    done = 0

    def parse(piece: tuple[bytes, int, int]) -> tuple[Any, ...]:
        return parser.by_arrow(piece[0]), *piece

    for columns, chunk, line, position in pipeline.map(
        parse, itertools.chain([first], pieces), lambda piece: len(piece[0])
    ):
        columns = columns or parser.by_python(list(_objects(name, chunk, line)))
        if len(next(iter(columns.values()), ())):
            yield parser.table.batch(columns, position - done)
            done = position


def _objects(name: str, chunk: bytes, first_line: int) -> Iterator[dict[str, Any]]:
    for number, line in enumerate(chunk.splitlines(), first_line):
        if line.strip():
            try:
                row = json.loads(line.decode("utf-8-sig"), strict=False)
            except (ValueError, RecursionError) as error:
                cause = (
                    f"{error.msg} at character {error.colno}"
                    if isinstance(error, json.JSONDecodeError)
                    else error
                )
                raise ValueError(
                    f"{name}, line {number}: this is not one whole JSON object ({cause})"
                ) from None
            if not isinstance(row, dict):
                raise ValueError(f"{name}, line {number}: this is JSON, but not an object")
            yield row


class _Parser:
    def __init__(self, table: Table, sample: list[dict[str, Any]], options: ReadOptions) -> None:
        self.table = table
        self._types: dict[int, Any] = {}
        for place in table.kept.values():
            kinds = {type(row.get(table.names[place])) for row in sample} - {type(None)}
            if any(
                type(v := row.get(table.names[place])) is int and abs(v) >= 2**63 for row in sample
            ):
                kinds = {str}  # ids too long for int64 keep their digits as text
            kinds = {float} if kinds == {int, float} else kinds
            self._types[place] = (
                _TYPES.get(kinds.pop(), pa.string()) if len(kinds) == 1 else pa.string()
            )
        self._vector = None if options.vector_column is None else table.content[0]
        for place in table.content:
            values = [value for row in sample if (value := row.get(table.names[place])) is not None]
            if options.text_column is not None:
                self._types[place] = pa.string()
            elif place == self._vector:
                is_struct = bool(values) and isinstance(values[0], dict)
                self._types[place] = vectors.STRUCT if is_struct else vectors.LIST
            elif values and all(type(value) in _WORDS for value in values):
                raise table.not_numbers(place, _WORDS[type(values[0])])
            else:
                self._types[place] = (
                    pa.bool_() if values and type(values[0]) is bool else pa.float64()
                )
        self._known = set(table.names)

    def by_arrow(self, chunk: bytes) -> dict[int, Any] | None:
        names, is_numeric = self.table.names, self.table.is_numeric
        schema = pa.schema([(names[place], kind) for place, kind in self._types.items()])
        if not chunk.startswith(b"{"):
            return None
        try:
            parsed = pyarrow.json.read_json(
                pa.BufferReader(chunk),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(chunk) + 1),
                pyarrow.json.ParseOptions(
                    explicit_schema=schema,
                    unexpected_field_behavior="infer" if is_numeric else "ignore",
                ),
            )
        except pa.ArrowException:
            return None
        columns = {place: parsed[names[place]].combine_chunks() for place in self._types}
        vector = columns.get(-1 if self._vector is None else self._vector)
        has_other_keys = (
            vector is not None
            and pa.types.is_struct(vector.type)
            and vector.field("values").null_count
        )
        return (
            None if has_other_keys or not self._known.issuperset(parsed.column_names) else columns
        )

    def by_python(self, rows: list[dict[str, Any]]) -> dict[int, Any]:
        table, columns = self.table, {}
        for number, row in enumerate(rows if table.is_numeric else ()):
            if unknown := row.keys() - self._known:
                cause = f"it has the key {min(unknown)!r}, which the first rows lack"
                raise table.bad_cell(number, None, cause)
        for place, kind in self._types.items():
            values = [row.get(table.names[place]) for row in rows]
            try:
                if place == self._vector:
                    columns[place] = vectors.from_objects(values)
                else:
                    is_content = place in table.content
                    kind = pa.float64() if is_content and table.is_numeric else kind
                    cells = [_cell(*numbered, kind, is_content) for numbered in enumerate(values)]
                    columns[place] = pa.array(cells, kind)
            except BadCell as fault:
                raise table.bad_cell(fault.args[0], place, fault.args[2]) from None
        return columns


def _cell(row: int, value: Any, kind: Any, is_content: bool) -> Any:
    if value is None or value != value:  # Python's json writes NaN for a missing text
        return None
    if kind == pa.string():
        if not isinstance(value, str) and not is_content:
            return json.dumps(value)
        if isinstance(value, str):  # an escape may be half of a surrogate pair
            return value.encode(errors="replace")
    elif kind == pa.float64() and type(value) in (int, float, bool):
        if abs(value) < 2**1023 or type(value) is float:
            return float(value)
    elif _TYPES.get(type(value)) == kind and -(2**63) <= value < 2**63:
        return value
    wanted = (
        "text"
        if kind == pa.string()
        else "a number"
        if is_content
        else f"{kind}, as in the first rows"
    )
    raise BadCell(row, 0, f"{json.dumps(value)[:40]} is not {wanted}")
