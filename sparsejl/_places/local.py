"""The places on this machine: a path, and standard input."""

import contextlib
import hashlib
import os
import stat
import sys
import unicodedata
from collections.abc import Iterator
from typing import BinaryIO

from .place import Changed, Listing, OpenFile, Place, Stamp
from .whole_files import renamed

_N_SAMPLES, _SAMPLE_BYTES = 32, 2**13  # outputs store the result, so these must not change


def local_at(location: str) -> "LocalPath | None":
    return None if "://" in location else LocalPath(location)


def caseless(name: str) -> str:
    """Folds a local path's case on Windows and macOS, whose disks usually ignore case."""
    if sys.platform == "win32":  # which compares letter by letter, and so tells ß from ss
        return "".join(upper if len(upper := letter.upper()) == 1 else letter for letter in name)
    return unicodedata.normalize("NFD", name).casefold() if sys.platform == "darwin" else name


class LocalPath(Place):
    """A path, spelled as the user gave it."""

    __slots__ = ("_name",)

    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return type(self), (self._name,)

    def __str__(self) -> str:
        return self._name

    @property
    def path(self) -> str:
        return os.path.splitdrive(self._name)[1].replace(os.sep, "/")

    def with_path(self, path: str) -> "LocalPath":
        return LocalPath(os.path.splitdrive(self._name)[0] + path.replace("/", os.sep))

    def __truediv__(self, relative: str) -> "LocalPath":
        return LocalPath(os.path.join(self._name, relative.replace("/", os.sep)))

    @property
    def parent(self) -> Place:
        return LocalPath(os.path.dirname(os.path.abspath(self._name)))

    def absolute(self) -> Place:
        if os.pardir in self._name:  # abspath gets ".." wrong after a link
            return LocalPath(os.path.join(os.getcwd(), self._name))
        return LocalPath(os.path.abspath(self._name))

    def resolved(self) -> Place:
        return LocalPath(os.path.realpath(self._name))

    @property
    def location(self) -> str:
        return os.path.abspath(self._name).replace(os.sep, "/").rstrip("/")

    @property
    def identity(self) -> object:
        with contextlib.suppress(OSError, ValueError, AttributeError):
            if (status := self._status()).st_ino:  # some network drives number every file 0
                return status.st_dev, status.st_ino
        return caseless(os.path.realpath(self._name))

    def _status(self) -> os.stat_result:
        return os.stat(self._name)

    def caseless(self, name: str) -> str:
        return caseless(name)

    def for_matching(self, name: str) -> str:
        return os.path.normcase(name)

    def stamp(self) -> Stamp:
        status = self._status()
        size = status.st_size if stat.S_ISREG(status.st_mode) else None
        is_folder = stat.S_ISDIR(status.st_mode)
        is_pipe, mark = size is None and not is_folder, f"{status.st_ino}:{status.st_ctime_ns}"
        return Stamp(size, str(status.st_mtime_ns), is_folder, is_pipe, mark=mark)

    def _stamp_if_any(self) -> Stamp | None:
        try:
            return self.stamp()
        except (OSError, ValueError):
            return None

    def exists(self) -> bool:
        return os.path.lexists(self._name)

    def entries(self) -> Listing:
        with os.scandir(self._name or os.curdir) as scan:
            return {entry.name + "/" * entry.is_dir(): None for entry in scan}

    @contextlib.contextmanager
    def open(self, stamp: Stamp | None = None) -> Iterator[OpenFile]:
        # The mark shows a rewrite even if the file was given its size and time again.
        file = LocalPath(str(self.absolute())) if stamp else self
        mark = stamp and (file._stamp_if_any() or stamp).mark

        def check() -> None:
            if stamp and not stamp.is_pipe and file._stamp_if_any() != stamp._replace(mark=mark):
                raise Changed(self._name) from None

        with open(self._name, "rb") as stream:
            try:
                path = self._name if stream.seekable() else None
                yield OpenFile(stream, path, check_unchanged=check)
            except Exception:
                check()  # a change is the likelier cause of any fault
                raise
        check()

    def fingerprint(self, stamp: Stamp) -> str:
        """Hashes a small file whole, and a larger one in evenly spread samples."""
        size, digest = stamp.size or 0, hashlib.sha256(b"%d" % (stamp.size or 0))
        with open(self._name, "rb", buffering=0) as stream:
            if size <= _N_SAMPLES * _SAMPLE_BYTES:
                digest.update(stream.readall())
            for number in range(_N_SAMPLES if size > _N_SAMPLES * _SAMPLE_BYTES else 0):
                stream.seek(number * (size - _SAMPLE_BYTES) // (_N_SAMPLES - 1))
                digest.update(stream.read(_SAMPLE_BYTES))
        return f"sample:{digest.hexdigest()[:32]}"

    def stored_version(self, version: str | None) -> str | None:
        """Rounds a time in nanoseconds down to Windows' steps of 100."""
        return f"{version[:-2]}00" if version and len(version) >= 17 else version

    def at(self, location: str) -> Place | None:
        return local_at(location)

    def write_whole(self, replace: bool = True) -> contextlib.AbstractContextManager[BinaryIO]:
        if replace:
            self.check_replaceable()
        return renamed(self._name, replace)

    @property
    def draft_folder(self) -> str:
        return os.path.dirname(os.path.realpath(self._name))

    def check_replaceable(self) -> None:
        if not os.path.exists(self._name):
            if os.path.exists(real := os.path.realpath(self._name)):  # "a.csv/", "none/../a.csv"
                raise OSError(f"cannot write {self}: no such path. Did you mean {real}?")
        elif self.is_file():
            os.close(os.open(self._name, os.O_WRONLY))  # a rename ignores the file's permissions
        else:
            super().check_replaceable()
            raise OSError(f"cannot write {self}: it is not a regular file")

    def make_folder(self) -> None:
        os.makedirs(self._name, exist_ok=True)

    def remove(self) -> None:
        os.remove(self._name)


class StandardInput(LocalPath):
    """The input that users call "-". It counts as a pipe even if a file is behind it."""

    __slots__ = ()

    @property
    def name(self) -> str:
        return "standard input"

    def _status(self) -> os.stat_result:
        return os.fstat(sys.stdin.fileno())

    def stamp(self) -> Stamp:
        return Stamp(None, is_pipe=True)

    @contextlib.contextmanager
    def open(self, stamp: Stamp | None = None) -> Iterator[OpenFile]:
        if sys.stdin is None or sys.stdin.closed:
            raise ValueError("standard input is closed")
        yield OpenFile(sys.stdin.buffer)
