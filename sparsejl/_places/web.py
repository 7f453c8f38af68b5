"""Files on a web server, which are only read.

fsspec's client takes a failure for a missing file, and can mix two versions of one. So requests
fetches them, on urllib3's schedule of retries.
"""

import contextlib
import errno
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO, NoReturn, Self, cast
from urllib.parse import quote, unquote

from .._base.credentials import user_of
from .._base.errors import missing_extra
from .._base.limits import MIB
from .place import OpenFile, Stamp, changed
from .url import RemoteFile, Url

_TRIES = {"total": 4, "backoff_factor": 0.5, "retry_after_max": 600}
_SECONDS_OF_SILENCE = 60
_BUSY = (408, 425, 429, 500, 502, 503, 504)
_OK, _PARTIAL_CONTENT, _BAD_RANGE = 200, 206, 416
_RANGE = re.compile(r"bytes (\d+)-\d+/(\d+)")


class WebUrl(Url):
    requests_at_once, has_folders = 16, False

    @classmethod
    def parse(cls, text: str, options: Mapping[str, Any]) -> Self:
        user = user_of(text)
        bare, mark, query = text.replace(user, "", 1).partition("#")[0].partition("?")
        if not user and re.match(r"\w+://[^/]*:\d+/.*@", bare):
            raise ValueError(
                f"{bare.rpartition('@')[2]}: what came before its @ may be a path or a password. "
                "Write @ in a path as %40, and / in a password as %2F"
            )
        try:
            import requests  # noqa: F401
        except ImportError:
            raise missing_extra("a web URL", "remote") from None
        return replace(
            super().parse(bare.replace("://", f"://{user}", 1), options), query=mark + query
        )

    @property
    def path(self) -> str:
        return unquote(self.spelled_path, errors="surrogateescape")

    def with_path(self, path: str) -> Self:
        return replace(self, spelled_path=quote(path, "/=", errors="surrogateescape"))

    def stamp(self) -> Stamp:
        with contextlib.closing(_Download(self)) as download:
            return download.stamp

    def entries(self) -> NoReturn:
        raise ValueError(f"{self}: a web server's folders cannot be listed, so name the files")

    @contextlib.contextmanager
    def open(self, stamp: Stamp | None = None, checks: bool = True) -> Iterator[OpenFile]:
        with contextlib.closing(_Download(self)) as download:
            if checks and stamp and stamp[:2] != download.stamp[:2]:
                raise changed(self)
            file = RemoteFile(
                partial(self.ask, download.fetch), download.stamp.size, download.seeks
            )
            yield OpenFile(cast(BinaryIO, file), None, file.stop_reading_ahead)

    def check_writable(self) -> NoReturn:
        raise ValueError(f"cannot write {self}: a web server's files can only be read")

    def write_whole(self, replace: bool = True) -> NoReturn:
        self.check_writable()


class _Download:
    """Reads one version of a file: by ranges, or else from one long answer."""

    def __init__(self, url: WebUrl) -> None:
        import requests

        self._url, self._session = url, requests.Session()
        self._answer: Any = None
        self._position = 0  # the offset in the file that the open answer has reached
        url.ask(self._retrying, self._look)

    def _look(self) -> None:
        """Learns the file's stamp by asking for one byte, since a signed URL may forbid HEAD."""
        self.stamp = self._ask("0-0")
        # Without a version, nothing shows that two answers are of one file.
        self.seeks = self._answer.status_code == _PARTIAL_CONTENT and bool(self.stamp.version)
        self._end_answer()

    def _ask(self, first_to_last: str | None) -> Stamp:
        options = {"timeout": _SECONDS_OF_SILENCE, **self._url.options}
        ranged = {"Range": f"bytes={first_to_last}"} if first_to_last else {}
        options["headers"] = {**options.get("headers", {}), "Accept-Encoding": "identity", **ranged}
        answer = self._answer = self._session.get(self._url.address, stream=True, **options)
        headers, is_partial = answer.headers, answer.status_code == _PARTIAL_CONTENT
        version = headers.get("ETag") or headers.get("Last-Modified")
        version = version and version.removeprefix("W/").strip('"')
        if answer.status_code == _BAD_RANGE and headers.get("Content-Range", "/0").endswith("/0"):
            return Stamp(0, version)
        answer.raise_for_status()
        if answer.status_code not in (_OK, _PARTIAL_CONTENT):
            raise ValueError(f"its server answered {answer.status_code}, and gave no file")
        if (
            "text/html" in headers.get("Content-Type", "")
            and answer.url.partition("?")[0][-1] == "/"
        ):
            return Stamp(None, is_folder=True)
        if found := is_partial and _RANGE.fullmatch(headers.get("Content-Range", "")):
            self._position = int(found[1])
            return Stamp(int(found[2]), version)
        if is_partial or not (answer.raw.chunked or answer.raw.length_remaining is not None):
            cause = "its server gives no length, so a cut would pass for its end: download it first"
            raise OSError(errno.EIO, cause, str(self._url))
        self._position = 0
        return Stamp(answer.raw.length_remaining, version)

    def fetch(self, start: int, stop: int) -> bytes:
        data = bytearray()
        while (at := start + len(data)) < stop:
            if not (piece := self._retrying(partial(self._piece, at, stop))):
                break
            data += piece
        if self.seeks:
            self._end_answer()
        return bytes(data)

    def _piece(self, start: int, stop: int) -> bytes:
        if self._answer is None:
            if start and not self.stamp.version:
                raise ValueError("the connection dropped, and with no ETag or time it cannot go on")
            now = self._ask(f"{start}-{stop - 1}" if self.seeks else None)
            if now.version != self.stamp.version or self.stamp.size not in (
                None,
                now.size or self.stamp.size,
            ):
                raise changed(self._url)
            if self._position > start:
                raise ValueError("the server gave other bytes than were asked for")
        while piece := self._answer.raw.read(min(stop - self._position, MIB), decode_content=False):
            self._position += len(piece)
            if self._position > start:
                return piece[start - self._position :]
        if self.stamp.size is not None or self._position < start:
            raise ConnectionError(f"it ended after {self._position:,} bytes")
        return b""

    def _retrying(self, step: Callable[[], Any]) -> Any:
        """A session's own retries would not resume a download, and would log a URL's signature."""
        import requests
        import urllib3

        retry = urllib3.Retry(**_TRIES)
        dropped = (requests.ConnectionError, requests.Timeout, urllib3.exceptions.HTTPError)
        while True:
            try:
                return step()
            except (*dropped, ConnectionError, requests.HTTPError) as error:
                refusal = getattr(error, "response", None)
                if not retry.total or (refusal is not None and refusal.status_code not in _BUSY):
                    raise
            self._end_answer()
            retry = retry.increment()
            retry.sleep(getattr(refusal, "raw", None))

    def _end_answer(self) -> None:
        if (answer := self._answer) is not None:
            self._answer = None
            if (answer.raw.length_remaining or MIB) < MIB:  # the connection can then be used again
                answer.raw.drain_conn()
            answer.close()

    def close(self) -> None:
        self._session.close()
