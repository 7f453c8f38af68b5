"""What stores and web servers share: a name with credentials, and a file that is read in ranges."""

import errno
import io
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from .._base.credentials import secrets_of, user_of, without_credentials
from .._base.errors import came_from_a_signal, missing_extra
from .._base.limits import MIB
from .._base.pipeline import interruptibly
from .place import Place

# Reading ahead starts small, since the first bytes may be all that is wanted.
_FIRST_BLOCK, _LARGEST_BLOCK, _GROWTH = 2**14, 16 * MIB, 32


@dataclass(frozen=True, eq=False, repr=False)
class Url(Place):
    origin: str  # the scheme, with any user, and the bucket or host
    spelled_path: str  # empty, or from a slash on
    options: Mapping[str, Any]
    query: str = ""

    @classmethod
    def parse(cls, text: str, options: Mapping[str, Any]) -> Self:
        """`options` are those of the client, or a dictionary of them by scheme."""
        scheme, _, rest = text.partition("://")
        scheme, rest = scheme.lower(), rest.removeprefix(user := user_of(text))
        if "::" in scheme or "/" in user:
            cause = (
                "chained URLs are not supported"
                if "::" in scheme
                else "write / in a password as %2F"
            )
            raise ValueError(f"{without_credentials(text)}: {cause}")
        try:
            from fsspec import available_protocols
        except ImportError:
            raise missing_extra(f"a {scheme}:// URL", "remote") from None
        if options and options.keys() <= {*available_protocols()}:
            options = options.get(scheme, {})
        host, slash, path = rest.partition("/")
        return cls(f"{scheme}://{user}{host}", slash + path, options)

    def __str__(self) -> str:
        return self.origin.replace(user_of(self.origin), "", 1) + self.path

    @property
    def location(self) -> str:
        return re.sub("^s3a:", "s3:", str(self).rstrip("/"))

    @property
    def address(self) -> str:
        return self.origin + self.spelled_path + self.query

    def ask(self, request: Callable[..., Any], *arguments: object, **options: object) -> Any:
        return self.explained(interruptibly, partial(request, *arguments, **options))

    def explained(self, request: Callable[..., Any], *arguments: object) -> Any:
        """Calls a client, and turns its failure into a plain error that holds no secret."""
        try:
            return request(*arguments)
        except Exception as error:
            is_ours = getattr(error, "filename", None) == str(self)
            if is_ours or isinstance(error, MemoryError) or came_from_a_signal(error):
                raise
            said = re.sub(r"\?\S+", "", " ".join(str(error).split())) or type(error).__name__
            status = getattr(getattr(error, "response", None), "status_code", None)
            is_missing = isinstance(error, FileNotFoundError) or status in (404, 410)
            is_refused = isinstance(error, PermissionError) or status in (401, 403)
        # These are raised outside the handler, so that the client's error is not attached.
        said = without_credentials(said, secrets_of(self.address, self.options))
        if is_missing:
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), str(self))
        if is_refused:
            raise OSError(errno.EACCES, f"access was refused ({said})", str(self))
        raise ConnectionError(f"{self}: {said}")


class RemoteFile(io.RawIOBase):
    """`fetch(start, stop)` gives exactly those bytes, or with no `size` fewer at the end."""

    def __init__(self, fetch: Callable[[int, int], bytes], size: int | None, seeks: bool) -> None:
        self._fetch_range, self._size, self._seeks = fetch, size, seeks
        self._position, self._ahead = 0, _FIRST_BLOCK
        self._held_from, self._held = 0, b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._seeks

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (position := offset + (0, self._position, self._size or 0)[whence]) < 0:
            raise OSError("cannot seek before the start of a file")
        self._position = position
        return position

    def stop_reading_ahead(self) -> None:
        self._ahead = 0

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(partial(self.read, _LARGEST_BLOCK), b""))
        at = self._position - self._held_from
        data = self._held[at : at + size] if at >= 0 else b""
        if n_missing := size - len(data):
            start = self._position + len(data)
            block = self._fetch(start, start + max(n_missing, self._ahead))
            data += block[:n_missing]
            if self._ahead:
                self._held_from, self._held = start, block
                self._ahead = min(_GROWTH * self._ahead, _LARGEST_BLOCK)
        self._position += len(data)
        return data

    def _fetch(self, start: int, stop: int) -> bytes:
        stop = stop if self._size is None else min(stop, self._size)
        return self._fetch_range(start, stop) if start < stop else b""
