"""JSON text as Python's objects. Bytes that are not UTF-8 become lone surrogates."""

import codecs
import io
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from ..._base.numbers import exact_float
from ..bad_rows import BadRows
from ..streams import text

Row = dict[str, Any]
_LONGEST_ITEM = 2**28
_SPACES = " \t\r\n\f\v\ufeff"  # files that were joined with cat may each have a BOM
_SPACE = re.compile(f"[{_SPACES}]*")


class Lines(NamedTuple):
    text: bytes
    first_line: int


def decoder_for(keeps_digits: bool) -> json.JSONDecoder:
    """With `keeps_digits`, a decimal that would lose digits becomes a LongNumber."""
    return json.JSONDecoder(strict=False, parse_float=exact_float if keeps_digits else None)


def objects_of(
    stream: text.TextStream, lines: Lines, decoder: json.JSONDecoder, bad_rows: BadRows
) -> Iterator[Row]:
    """A line that was cut off may end in half a character, so only sound lines are checked."""
    parts = (part for line in io.BytesIO(lines.text) for part in line.splitlines())
    for number, raw in enumerate(parts, lines.first_line):
        line, end, rows = raw.decode(errors="surrogateescape").rstrip(_SPACES), 0, []
        try:
            while end < len(line):
                row, end = decoder.raw_decode(line, _past_space(line, end))
                rows.append(row)
        except (ValueError, RecursionError) as error:
            bad_rows.add(number, _cause(error))
            continue
        if not all(isinstance(row, dict) for row in rows):
            bad_rows.add(number, "this is JSON, but not an object")
            continue
        if bad_rows.are_skipped and not line.isascii():  # or else its chunk was checked
            stream.check(raw, number)
        yield from rows


def _cause(error: Exception) -> str:
    cause = "its brackets are nested too deep" if isinstance(error, RecursionError) else str(error)
    if isinstance(error, json.JSONDecodeError):
        cause = f"{error.msg.removesuffix(' at')} at character {error.colno}"
        if error.pos >= len(error.doc):
            cause = "it is cut off, or goes on in the next line. `jq -c .` puts each on one line"
    return f"this is not one whole JSON object ({cause})"


def _past_space(line: str, start: int) -> int:
    return cast(re.Match[str], _SPACE.match(line, start)).end()


class Array:
    """One long JSON array, whose items are parsed as its text arrives."""

    def __init__(self, stream: text.TextStream, decoder: json.JSONDecoder) -> None:
        self._stream, self._pieces, self._decoder = stream, stream.pieces(), decoder
        errors = "strict" if stream.is_strict else "surrogateescape"
        self._utf8 = codecs.getincrementaldecoder("utf-8")(errors)
        self._text, self._at, self._n_items, self._n_characters = "", 0, 0, 0

    def chunks(self) -> Iterator[list[Row]]:
        rows, mark = [], self._take_mark()
        if self._next_character() == "]":
            mark = self._take_mark()
        while mark != "]":
            rows.append(self._take_item())
            if (mark := self._take_mark()) not in (",", "]"):
                raise self._fault("a comma is missing" if mark else "the array is cut off")
            if self._n_characters >= text.CHUNK_BYTES or mark == "]":
                yield rows
                rows, self._n_characters = [], 0
        if self._next_character():
            raise self._fault("more follows the end of the array. Save each array apart")

    def _next_character(self) -> str:
        """Skips white space, and returns the next character, or "" at the end of the text."""
        self._at = _past_space(self._text, self._at)
        while self._at == len(self._text) and self._read_more():
            self._at = _past_space(self._text, 0)
        return self._text[self._at : self._at + 1]

    def _take_mark(self) -> str:
        mark = self._next_character()
        self._at += len(mark)
        return mark

    def _take_item(self) -> Row:
        if (first := self._next_character()) != "{":
            raise self._fault("each item must be an object" if first else "the array is cut off")
        while True:
            try:
                row, end = self._decoder.raw_decode(self._text, self._at)
                break
            except (ValueError, RecursionError) as error:
                is_at_the_end = getattr(error, "pos", -16) > len(self._text) - 16
                may_be_cut = is_at_the_end or str(error).startswith("Unterminated")
                if len(self._text) - self._at > _LONGEST_ITEM:
                    raise self._fault("it is longer than the limit of 256 MiB") from None
                if not (may_be_cut and self._read_more()):
                    cause = getattr(error, "msg", "it is nested too deep, or a number is too long")
                    raise self._fault(f"this is not one whole JSON object ({cause})") from None
        self._n_characters += end - self._at
        self._at, self._n_items = end, self._n_items + 1
        return row

    def _read_more(self) -> bool:
        """At least doubles the unread text, so that a long item is not parsed again and again."""
        rest, parts, size = self._text[self._at :], [], 0
        try:
            while size <= len(rest) and (piece := next(self._pieces, None)) is not None:
                parts.append(self._utf8.decode(piece))
                size += len(parts[-1])
            self._utf8.decode(b"", final=not size)
        except UnicodeDecodeError:
            raise self._fault(f"from here on, {text.not_decodable()}") from None
        self._text, self._at = "".join([rest, *parts]), 0
        return size > 0

    def _fault(self, cause: str) -> ValueError:
        return ValueError(f"{self._stream.name}, item {self._n_items + 1}: {cause}")
