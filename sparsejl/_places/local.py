"""The places on this machine: a path, and standard input."""

import contextlib
import os
import stat
import sys
import unicodedata
from collections.abc import Iterator
from typing import BinaryIO, Self

from .place import Listing, OpenFile, Place, Stamp, changed
from .whole_files import renamed


class LocalPath(Place):
    """A path, spelled as the user gave it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __str__(self) -> str:
        return self._name

    @property
    def path(self) -> str:
        return os.path.splitdrive(self._name)[1].replace(os.sep, "/")

    def with_path(self, path: str) -> Self:
        return type(self)(os.path.splitdrive(self._name)[0] + path.replace("/", os.sep))

    def __truediv__(self, relative: str) -> Self:
        return type(self)(os.path.join(self._name, relative.replace("/", os.sep)))

    @property
    def parent(self) -> Self:
        return type(self)(os.path.dirname(os.path.abspath(self._name)))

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
        stamp = self.stamp_if_any()
        return (stamp and stamp.inode) or self.caseless(os.path.realpath(self._name))

    def caseless(self, name: str) -> str:
        """The disks of Windows and macOS usually ignore case."""
        if sys.platform == "win32":  # which compares letter by letter, and so tells ß from ss
            return "".join(
                upper if len(upper := letter.upper()) == 1 else letter for letter in name
            )
        return unicodedata.normalize("NFD", name).casefold() if sys.platform == "darwin" else name

    def stamp(self) -> Stamp:
        status = os.stat(self._name)
        size = status.st_size if stat.S_ISREG(status.st_mode) else None
        is_folder = stat.S_ISDIR(status.st_mode)
        inode = (status.st_dev, status.st_ino) if status.st_ino else None  # some drives give all 0
        version, is_pipe = str(status.st_mtime_ns), size is None and not is_folder
        return Stamp(size, version, is_folder, is_pipe, status.st_ctime_ns, inode)

    def stamp_if_any(self) -> Stamp | None:
        with contextlib.suppress(OSError, ValueError):
            return self.stamp()
        return None

    def exists(self) -> bool:
        return os.path.lexists(self._name)

    def entries(self) -> Listing:
        with os.scandir(self._name or os.curdir) as scan:
            return {entry.name + "/" * entry.is_dir(): None for entry in scan}

    @contextlib.contextmanager
    def open(self, stamp: Stamp | None = None, checks: bool = True) -> Iterator[OpenFile]:
        # The time of status change shows a rewrite even if the size and the time were restored.
        file = self.absolute() if checks and stamp and not stamp.is_pipe else None
        opened = file and file.stamp_if_any()

        def check() -> None:
            if (
                file
                and stamp
                and not (opened and file.stamp_if_any() == opened and opened[:2] == stamp[:2])
            ):
                raise changed(self) from None

        with open(self._name, "rb") as stream:
            try:
                yield OpenFile(
                    stream, self._name if stream.seekable() else None, check_unchanged=check
                )
            except Exception:
                check()  # a change is the likelier cause of any fault
                raise
        check()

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

    @property
    def name(self) -> str:
        return "standard input"

    def stamp(self) -> Stamp:
        with contextlib.suppress(OSError, ValueError, AttributeError):
            status = os.fstat(sys.stdin.fileno())
            return Stamp(None, is_pipe=True, inode=(status.st_dev, status.st_ino))
        return Stamp(None, is_pipe=True)

    @contextlib.contextmanager
    def open(self, stamp: Stamp | None = None, checks: bool = True) -> Iterator[OpenFile]:
        if sys.stdin is None or sys.stdin.closed:
            raise ValueError("standard input is closed")
        yield OpenFile(sys.stdin.buffer)
