"""The bytes of a file or a pipe, decompressed: all of them, or an error.

A compressed file may be several members, one after another. The standard library's bzip2 and xz
openers take padding, or damage at the start of a later member, for trailing garbage, and silently
drop the rest. So the members are read one by one here.
"""

import bz2
import functools
import importlib
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, NamedTuple, Protocol

from ..._base.errors import is_system_failure, missing_extra
from ..._base.notices import warn

_HEAD_BYTES = 512
_READ_BYTES = 2**16
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # 16 asks for gzip's header and checksum
_GZIP_FLAGS = 3  # the offset of the flags in a gzip header
_AT_MOST_ONE_FIELD = (0, 4, 8)  # the flags for no optional field, only "extra", and only a name


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Counted(io.RawIOBase):
    """A stream that counts the bytes read, in `position`. Its first bytes can be looked at
    beforehand, in `head`, since a pipe could not seek back to them."""

    def __init__(self, stream: _Readable, name: str) -> None:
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


class _Decompressor(Protocol):
    """Decompresses one member, as `bz2.BZ2Decompressor` does."""

    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, most_bytes: int, /) -> bytes: ...


class _Compression(NamedTuple):
    name: str
    magics: tuple[bytes, ...]
    decompressor: Callable[[], _Decompressor]
    padding_unit: int = 1  # the zero bytes after a member must be a multiple of this
    harmless_tail: int = 0  # this many stray bytes at the end, too few for a member, are ignored


@functools.cache
def _zlib() -> ModuleType:
    """Returns isal's zlib if that is installed, since it inflates about three times as fast."""
    try:
        from isal import isal_zlib
    except ImportError:
        return zlib
    return isal_zlib


class _Inflater:
    """The _Decompressor for gzip, since zlib's own has another interface."""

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


def _zstd() -> ModuleType:
    try:
        return importlib.import_module(
            "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
        )
    except ImportError:
        raise missing_extra("reading zstd", "zstd") from None


def _zstd_decompressor() -> _Decompressor:
    """Makes a decompressor that accepts the longest windows, which large public dumps use."""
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
        raise ValueError(f"{source.name}: the {kind.name} stream is cut off") from None
    except (OSError, zlib.error, damage) as error:
        if is_system_failure(error):
            raise
        raise ValueError(f"{source.name}: the {kind.name} stream is damaged ({error})") from None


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
    """Skips any padding, and returns the first bytes of the next member, or b"" at the end."""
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
