"""The bytes of a file or a pipe, decompressed: all of them, or an error.

The standard library's bzip2 and xz openers take padding, or damage at the start of a later member,
for trailing garbage, and silently drop the rest.
"""

import bz2
import contextlib
import functools
import importlib
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..._base.extras import missing_extra
from ..._base.notices import warn
from ..._base.places import Place
from ..._base.remote.url import Url
from ..._base.saved_objects import is_system_failure

_HEAD_BYTES = 512
_READ_BYTES = 2**16
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # 16 asks for gzip's header and checksum
_GZIP_FLAGS, _AT_MOST_ONE_FIELD = 3, (0, 4, 8)  # that byte's place, and its values


class BadStream(Exception):
    """The text stops making sense after the lines that were already given."""


def open_input(place: Place) -> contextlib.AbstractContextManager[Any]:
    if isinstance(place, Url):
        return place.open()
    if place != "-":
        return open(place, "rb")
    if sys.stdin is None or sys.stdin.closed:
        raise ValueError("standard input is closed")
    return contextlib.nullcontext(sys.stdin.buffer)


class Counted(io.RawIOBase):
    """A stream that shows its first bytes, which a pipe could not seek back to, and counts."""

    def __init__(self, stream: Any, name: str) -> None:
        self._stream = stream
        self.name = name
        self.head: bytes = stream.read(_HEAD_BYTES)
        self.position = 0

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        data = self.head[self.position :][:size] or self._stream.read(size)
        self.position += len(data)
        return data


class _Compression(NamedTuple):
    name: str
    magics: tuple[bytes, ...]
    decompressor: Callable[[], Any]  # of one member
    padding_unit: int = 1
    harmless_tail: int = 0  # bytes that its own tool ignores, and that are too few to be a member


@functools.cache
def _zlib() -> Any:
    """The optional isal inflates about three times as fast."""
    try:
        from isal import isal_zlib
    except ImportError:
        return zlib
    return isal_zlib


class _Inflater:
    """One gzip member, with the methods of the other formats' decompressors."""

    def __init__(self) -> None:
        self._stream: Any = None
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, most_bytes: int) -> bytes:
        if self._stream is None:  # isal misreads a header of several fields if it comes in pieces
            is_simple = len(data) > _GZIP_FLAGS and data[_GZIP_FLAGS] in _AT_MOST_ONE_FIELD
            self._stream = (_zlib() if is_simple else zlib).decompressobj(_GZIP_WINDOW)
        stream = self._stream
        text = stream.decompress(stream.unconsumed_tail + data, most_bytes)
        self.eof, self.unused_data = stream.eof, stream.unused_data
        self.needs_input = not (text or stream.unconsumed_tail)
        return text


def _zstd() -> Any:
    try:
        return importlib.import_module(
            "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
        )
    except ImportError:
        raise missing_extra("reading zstd", "zstd") from None


def _zstd_decompressor() -> Any:
    """It takes the longest windows, which large public dumps use."""
    zstd = _zstd()
    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: 31})


_SKIPPED_FRAMES = [b"%c\x2a\x4d\x18" % first for first in range(0x50, 0x60)]
_COMPRESSIONS = (
    _Compression("gzip", (b"\x1f\x8b",), _Inflater),
    _Compression(
        "bzip2", tuple(b"BZh%d" % n for n in range(1, 10)), bz2.BZ2Decompressor, harmless_tail=32
    ),
    _Compression("xz", (b"\xfd7zXZ\0",), lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), 4),
    _Compression("zstd", (b"\x28\xb5\x2f\xfd", *_SKIPPED_FRAMES), _zstd_decompressor),
)


def compression_of(head: bytes) -> _Compression | None:
    return next((kind for kind in _COMPRESSIONS if head.startswith(kind.magics)), None)


def decompressed(source: Counted, most_bytes: int) -> Iterator[bytes]:
    kind = compression_of(source.head)
    if kind is None:
        while data := source.read(most_bytes):
            yield data
        return
    damage = _zstd().ZstdError if kind.name == "zstd" else lzma.LZMAError
    damage = _zlib().error if kind.name == "gzip" else damage
    try:
        yield from _members(source, kind, most_bytes)
    except EOFError:
        raise BadStream(f"the {kind.name} stream is cut off") from None
    except (OSError, zlib.error, damage) as error:
        if is_system_failure(error):
            raise
        raise BadStream(f"the {kind.name} stream is damaged ({error})") from None


def _members(source: Counted, kind: _Compression, most_bytes: int) -> Iterator[bytes]:
    waiting = source.read(_READ_BYTES)
    while waiting:
        member = kind.decompressor()
        while not member.eof:
            if member.needs_input and not waiting and not (waiting := source.read(_READ_BYTES)):
                raise EOFError
            if data := member.decompress(waiting, most_bytes):
                yield data
            waiting = b""
        waiting = _next_member(source, kind, member.unused_data)


def _next_member(source: Counted, kind: _Compression, waiting: bytes) -> bytes:
    """The first bytes of the next member, or none at the end."""
    padding = 0
    while True:
        padding += len(waiting)
        waiting = waiting.lstrip(b"\0")
        padding -= len(waiting)
        if len(waiting) > kind.harmless_tail or not (more := source.read(_READ_BYTES)):
            break
        waiting += more
    if padding % kind.padding_unit:
        raise OSError(f"its padding is not a multiple of {kind.padding_unit} bytes")
    starts_well = any(magic.startswith(waiting[: len(magic)]) for magic in kind.magics)
    if not starts_well and len(waiting) <= kind.harmless_tail:
        warn(f"{source.name}: ignored {len(waiting)} stray bytes after the {kind.name} stream")
        return b""
    if not starts_well:
        raise OSError("other bytes follow its end")
    return waiting
