"""Cuts JSON text into chunks with an object on each line, and parses chunks with Python's json."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..._base.numbers import exact_float
from ..._native.parse import json_shape
from ..._native.parse.line_ends import count_lines
from ..streams import text
from ..streams.compression import BadStream

MOST_DEPTH = 200
_LONGEST_ITEM = 2**28
_TOO_DEEP = f"its brackets are nested more than {MOST_DEPTH} deep"
_SPACES = " \t\r\n\f\v\ufeff"  # files that were joined with cat may each have a BOM
_SPACE = re.compile(f"[{_SPACES}]*")


class Chunk(NamedTuple):
    text: bytes
    first_line: int
    unit: str = "line"  # what messages call a line


def chunks_of(stream: text.TextStream) -> Iterator[Chunk]:
    if stream.first(2**16).lstrip().startswith(b"["):
        return _Array(stream).chunks()
    return (Chunk(part, line) for part, line in stream.checked_chunks())


def count_objects(name: str, chunk: Chunk) -> int:
    """Counts the chunk's objects. Returns -1 unless the chunk has the shape of JSON Lines."""
    try:
        return json_shape.count_objects(chunk.text, MOST_DEPTH)
    except json_shape.TooDeep as fault:
        line = chunk.first_line + count_lines(chunk.text[: fault.args[0]])
        raise ValueError(f"{name}, {chunk.unit} {line}: {_TOO_DEEP}") from None


def objects_of(name: str, chunk: Chunk, keeps_digits: bool) -> Iterator[dict[str, Any]]:
    """Yields the chunk's objects. Bytes that are not UTF-8 become lone surrogates. With
    `keeps_digits`, a decimal that would lose digits becomes a LongNumber."""
    decoder = json.JSONDecoder(strict=False, parse_float=exact_float if keeps_digits else None)
    for number, raw in enumerate(chunk.text.splitlines(), chunk.first_line):
        line, end = raw.decode(errors="surrogateescape").rstrip(_SPACES), 0
        while end < len(line):
            try:
                row, end = decoder.raw_decode(
                    line, end if line[end] == "{" else _past_space(line, end)
                )
            except (ValueError, RecursionError) as error:
                raise ValueError(
                    f"{name}, {chunk.unit} {number}: this is not one whole JSON object "
                    f"({_cause(error)})"
                ) from None
            if not isinstance(row, dict):
                raise ValueError(f"{name}, {chunk.unit} {number}: this is JSON, but not an object")
            yield row


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError) and error.pos >= len(error.doc):
        return "it is cut off, or goes on in the next line. `jq -c .` puts each object on one line"
    if isinstance(error, json.JSONDecodeError):
        return f"{error.msg.removesuffix(' at')} at character {error.colno}"
    return str(error)


def _past_space(line: str, start: int) -> int:
    found = _SPACE.match(line, start)
    assert found is not None
    return found.end()


class _Array:
    """Rewrites one long JSON array as JSON Lines. Python's json finds where each item ends."""

    def __init__(self, stream: text.TextStream) -> None:
        self._stream, self._pieces = stream, stream.pieces()
        self._utf8 = codecs.getincrementaldecoder("utf-8")(
            "strict" if stream.is_strict else "surrogateescape"
        )
        self._skipper = json.JSONDecoder(parse_float=len, parse_int=len)
        self._text, self._at, self._n_items = "", 0, 0

    def chunks(self) -> Iterator[Chunk]:
        lines: list[str] = []
        size = 0
        for item in self._items():
            lines.append(item.replace("\n", " ").replace("\r", " "))
            size += len(item)
            if size >= text.CHUNK_BYTES:
                yield self._chunk(lines)
                lines, size = [], 0
        yield self._chunk(lines)

    def _chunk(self, lines: list[str]) -> Chunk:
        content = "\n".join([*lines, ""]).encode(errors="surrogateescape")
        first = self._n_items - len(lines) + 1
        return Chunk(content, first, "item")

    def _items(self) -> Iterator[str]:
        mark = self._take_mark()
        if self._next_character() == "]":
            mark = self._take_mark()
        while mark in ("[", ","):
            yield self._take_item()
            if (mark := self._take_mark()) not in (",", "]"):
                raise self._fault("a comma is missing" if mark else "the array is cut off")
        if self._next_character():
            raise self._fault("more follows the end of the array. Save each array apart")

    def _next_character(self) -> str:
        """Skips white space, and returns the next character, or "" at the end of the text."""
        while (at := _past_space(self._text, self._at)) == len(self._text):
            self._at = at
            if not self._read_more():
                return ""
        self._at = at
        return self._text[at]

    def _take_mark(self) -> str:
        mark = self._next_character()
        self._at += len(mark)
        return mark

    def _take_item(self) -> str:
        if (first := self._next_character()) != "{":
            raise self._fault("each item must be an object" if first else "the array is cut off")
        while True:
            try:
                _, end = self._skipper.raw_decode(self._text, self._at)
                break
            except RecursionError:
                raise self._fault(_TOO_DEEP) from None
            except json.JSONDecodeError as error:
                may_be_cut = (
                    error.msg.startswith("Unterminated") or error.pos > len(self._text) - 16
                )
                if len(self._text) - self._at > _LONGEST_ITEM:
                    raise self._fault("it is longer than the limit of 256 MiB") from None
                if not (may_be_cut and self._read_more()):
                    raise self._fault(f"this is not one whole JSON object ({error.msg})") from None
        item, self._at, self._n_items = self._text[self._at : end], end, self._n_items + 1
        return item

    def _read_more(self) -> bool:
        """At least doubles the unread text, so that a long item is not parsed again and again."""
        rest, parts = self._text[self._at :], []
        size = 0
        try:
            while size <= len(rest) and (piece := next(self._pieces, None)) is not None:
                parts.append(self._utf8.decode(piece))
                size += len(parts[-1])
            parts.append(self._utf8.decode(b"", final=True) if not size else "")
        except BadStream as fault:
            raise self._fault(str(fault)) from None
        except UnicodeDecodeError:
            raise self._fault(f"from here on, {text.NOT_UTF8}") from None
        self._text, self._at = "".join([rest, *parts]), 0
        return any(parts)

    def _fault(self, cause: str) -> ValueError:
        return ValueError(f"{self._stream.name}, item {self._n_items + 1}: {cause}")
