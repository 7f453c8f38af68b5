"""The one interface to a file or a folder, wherever it is."""

import contextlib
import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, BinaryIO, NamedTuple, Self

PathLike = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None


class Stamp(NamedTuple):
    """A file's size and version at one moment, which show a change without a read."""

    size: int | None  # None for a pipe, and where a server does not say
    version: str | None = None  # an ETag, or the time of the last change
    is_folder: bool = False
    is_pipe: bool = False  # or a device: anything that can be read only once
    checksum: str | None = None  # of the whole content, where a store gives one
    mark: str | None = None  # changes even if a file is swapped for one of equal size and time
    is_encoded: bool = False  # stored gzipped, and served either so or unpacked


Listing = dict[str, Stamp | None]  # files by relative path, with their stamps where those are known


class OpenFile(NamedTuple):
    """A file that is open for reading."""

    stream: BinaryIO
    path: str | None = None  # if the bytes are on a disk, where a library can open or map them
    # Announces the only (start, stop) ranges that will be read next, to save requests.
    hold: Callable[[Iterable[tuple[int, int]]], None] = lambda _: None
    # Raises `Changed` if that is cheap to find out. Closing the file always checks.
    check_unchanged: Callable[[], None] = lambda: None


class Changed(OSError):
    """The file changed during a read, so its bytes might come from two versions."""

    def __init__(self, name: str | None = None) -> None:
        super().__init__(errno.EIO, "it changed while it was being read", name)


class Place(ABC):
    """The name of a file or a folder. It prints without credentials, and can be pickled."""

    __slots__ = ()

    @property
    def requests_at_once(self) -> int:
        """The threads that are worth starting for many small calls."""
        return 0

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
    def parent(self) -> "Place":
        return self.with_path(self.path.rstrip("/").rpartition("/")[0])

    def with_suffix(self, suffix: str) -> "Place":
        return self.with_path(os.path.splitext(self.path)[0] + suffix)

    def absolute(self) -> "Place":
        """The same place, named so that it does not depend on the current folder."""
        return self

    def resolved(self) -> "Place":
        """The same place, with any links followed."""
        return self

    @property
    @abstractmethod
    def location(self) -> str:
        """An absolute path or a URL, with no query and no / at its end. Outputs store it."""

    @property
    def query(self) -> str:
        return ""

    @property
    def identity(self) -> object:
        """A key that is equal for all names of one file."""
        return self.location, self.query

    def caseless(self, name: str) -> str:
        """Respells a name so that two names which would be one file here are equal."""
        return name

    def for_matching(self, name: str) -> str:
        """Respells a name, or a part of a pattern, as other programs here do to match them."""
        return name

    @abstractmethod
    def stamp(self) -> Stamp:
        """Raises FileNotFoundError if nothing is there."""

    def _stamp_if_any(self) -> Stamp | None:
        try:
            return self.stamp()
        except FileNotFoundError:
            return None

    def exists(self) -> bool:
        """Like `is_file` and `is_folder`, this raises if a server cannot say."""
        return self._stamp_if_any() is not None

    def is_file(self) -> bool:
        return (stamp := self._stamp_if_any()) is not None and not (
            stamp.is_folder or stamp.is_pipe
        )

    def is_folder(self) -> bool:
        return (stamp := self._stamp_if_any()) is not None and stamp.is_folder

    @abstractmethod
    def entries(self) -> Listing:
        """Lists one folder. The names of the folders inside it end in /."""

    def listing(self, enters: Callable[[str], bool], safe_depth: int = 0) -> Listing:
        """Lists the files at any depth. `enters` is asked about each folder's relative path, and a
        folder that it refuses is listed as "name/". A store without folders lists every file.

        Below `safe_depth` folders, a link that leads back up is refused.
        """
        found: Listing = {}
        waiting: list[tuple[str, Place, tuple[str, ...]]] = [("", self, ())]
        while waiting:
            prefix, folder, above = waiting.pop()
            if (real := folder.resolved().location) in above and len(above) > safe_depth:
                raise ValueError(f"{folder} is a link to a folder that holds it")
            for name, stamp in folder.entries().items():
                if name.endswith("/") and enters(prefix + name[:-1]):
                    waiting.append((prefix + name, folder / name[:-1], (*above, real)))
                else:
                    found[prefix + name] = stamp
        return found

    @abstractmethod
    def open(self, stamp: Stamp | None = None) -> contextlib.AbstractContextManager[OpenFile]:
        """Opens the file to read. Given the `stamp` from a listing, leaving the block raises if the
        file has changed since."""

    def peek(self, stamp: Stamp | None) -> contextlib.AbstractContextManager[OpenFile]:
        """Opens a file that is never changed in place, with the fewest requests."""
        return self.open()

    def fingerprint(self, stamp: Stamp) -> str | None:
        """A short sign of the content that a move or a copy keeps, if one is cheap to get."""
        return stamp.checksum

    def stored_version(self, version: str | None) -> str | None:
        """Respells a stamp's version so that it is the same on every machine."""
        return version

    @abstractmethod
    def at(self, location: str) -> "Place | None":
        """The place at a stored `location`, if that is local or is in the same store as this."""

    def open_seekable(self) -> contextlib.AbstractContextManager[OpenFile]:
        """Opens a saved object, which is not read from start to end."""
        return self.open()

    @abstractmethod
    def write_whole(self, replace: bool = True) -> contextlib.AbstractContextManager[BinaryIO]:
        """Opens a new file that appears here only if the block ends without an error.

        With `replace=False`, leaving the block raises FileExistsError if the name is taken by then.
        """

    @property
    def draft_folder(self) -> str | None:
        """The local folder in which `write_whole` writes first, or None for the temporary one."""
        return None

    def check_writable(self) -> None:  # noqa: B027
        """Raises early if nothing can be written here or below. Nothing is written."""

    def check_replaceable(self) -> None:
        """Raises early if `write_whole` would fail, or would replace what it must not."""
        self.check_writable()
        if self.is_folder():
            raise IsADirectoryError(f"cannot write {self}: it is a folder")

    @abstractmethod
    def make_folder(self) -> None: ...

    @abstractmethod
    def remove(self) -> None: ...
