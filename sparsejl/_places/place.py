"""The one interface to a file or a folder, wherever it is."""

import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, BinaryIO, NamedTuple, Self

PathLike = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None


class Stamp(NamedTuple):
    """A file's size and version at one moment, which show a change without a read."""

    size: int | None  # None for a pipe, and where a server does not say
    version: str | None = None  # an ETag, or the time of the last change
    is_folder: bool = False
    is_pipe: bool = False  # or a device: anything that can be read only once
    changed_at: int | None = None  # a disk's time of status change, which no program can set
    inode: tuple[int, int] | None = None
    is_encoded: bool = False  # stored gzipped, and unpacked on its way here


Listing = dict[str, Stamp | None]  # files by relative path, with their stamps where those are known


class OpenFile(NamedTuple):
    stream: BinaryIO
    path: str | None = None  # if the bytes are on a disk, where a library can open them
    stop_reading_ahead: Callable[[], None] = lambda: None  # for a reader that skips about
    # Raises if the file has changed, and that is cheap to find out. Closing it always checks.
    check_unchanged: Callable[[], None] = lambda: None


def changed(name: object) -> OSError:
    return OSError(errno.EIO, "it changed while it was being read", str(name))


class Place(ABC):
    """The name of a file or a folder. It prints without credentials, and can be pickled."""

    requests_at_once = 0  # the threads that are worth starting for many small calls
    has_folders = True  # which can be listed
    query = ""

    @property
    def name(self) -> str:
        """What messages call the file."""
        return str(self)

    @property
    @abstractmethod
    def path(self) -> str:
        """What follows the drive, bucket or host, with / between its parts."""

    @abstractmethod
    def with_path(self, path: str) -> Self: ...

    def __truediv__(self, relative: str) -> Self:
        return self.with_path(f"{self.path.rstrip('/')}/{relative}")

    @property
    def parent(self) -> Self:
        return self.with_path(self.path.rstrip("/").rpartition("/")[0])

    @property
    def suffix(self) -> str:
        return os.path.splitext(self.path)[1][1:].lower()

    def absolute(self) -> "Place":
        """The same place, named so that it does not depend on the current folder."""
        return self

    def resolved(self) -> "Place":
        """The same place, with any links followed."""
        return self

    @property
    @abstractmethod
    def location(self) -> str:
        """An absolute path or a URL, with no credentials, no query and no / at its end."""

    @property
    def identity(self) -> object:
        """A key that is equal for all names of one file."""
        return self.location, self.query

    def caseless(self, name: str) -> str:
        """Respells a name so that two names which would be one file here are equal."""
        return name

    @abstractmethod
    def stamp(self) -> Stamp:
        """Raises FileNotFoundError if nothing is there."""

    def stamp_if_any(self) -> Stamp | None:
        """Raises if a server cannot say, as do the next three."""
        try:
            return self.stamp()
        except FileNotFoundError:
            return None

    def exists(self) -> bool:
        return self.stamp_if_any() is not None

    def is_file(self) -> bool:
        return bool((stamp := self.stamp_if_any()) and not (stamp.is_folder or stamp.is_pipe))

    def is_folder(self) -> bool:
        return bool((stamp := self.stamp_if_any()) and stamp.is_folder)

    @abstractmethod
    def entries(self) -> Listing:
        """Lists a folder, with / after the names of folders. A store with none lists all below."""

    @abstractmethod
    def open(
        self, stamp: Stamp | None = None, checks: bool = True
    ) -> AbstractContextManager[OpenFile]:
        """With `checks`, leaving the block raises if the file no longer has this `stamp`."""

    @abstractmethod
    def write_whole(self, replace: bool = True) -> AbstractContextManager[BinaryIO]:
        """Opens a new file that appears here only if the block ends without an error. With
        `replace=False`, leaving the block raises FileExistsError if the name is taken by then."""

    @property
    def draft_folder(self) -> str | None:
        """The local folder in which `write_whole` writes first, or None for the temporary one."""
        return None

    def check_writable(self) -> None:  # noqa: B027
        """Raises early if nothing can be written here or below."""

    def check_replaceable(self) -> None:
        """Raises early if `write_whole` would fail, or would replace what it must not."""
        self.check_writable()
        if self.path.endswith("/") or self.is_folder():
            raise IsADirectoryError(f"cannot write {self}: it is a folder")

    def make_folder(self) -> None:
        raise NotImplementedError

    def remove(self) -> None:
        raise NotImplementedError
