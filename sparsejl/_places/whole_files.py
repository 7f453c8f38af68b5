"""Writing local files whole or not at all."""

import contextlib
import errno
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .._base.errors import naming_a_full_disk

_BYTES_BETWEEN_WRITEBACKS = 2**25
_NEW_FILE = os.O_CREAT | os.O_EXCL | os.O_RDWR | getattr(os, "O_BINARY", 0)
_OWN_FILES = "/proc/self/fd"
PARTIAL_END = re.compile(r"[0-9a-f]{8}\.partial$")


def partial_name(name: str) -> str:
    """The hidden name that a file has until it is whole. Only its PARTIAL_END differs each time."""
    return f".{name[:50]}.{zlib.crc32(os.fsencode(name)):08x}{os.urandom(4).hex()}.partial"


@contextlib.contextmanager
def renamed(path: str, replace: bool) -> Iterator[BinaryIO]:
    """Writes a draft under no name or a hidden name, and gives it its real name at the end."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    partial = target.with_name(partial_name(target.name))
    earlier = target.stat() if os.path.exists(target) else None
    mode = earlier.st_mode & 0o600 if earlier else 0o666
    nameless = _open_nameless(target.parent, mode)
    with _naming(path):
        file = nameless or open(os.open(partial, _NEW_FILE, mode), "w+b")  # noqa: SIM115
    try:
        with naming_a_full_disk(path), file:
            yield file
            sync(file)
            draft = f"{_OWN_FILES}/{file.fileno()}" if nameless else partial
            if earlier:
                _give_access(draft, earlier)
            if nameless:  # any dir_fd makes Python call linkat, which can follow that link
                with contextlib.suppress(FileExistsError):
                    return os.link(draft, target, src_dir_fd=file.fileno())
                os.link(draft, partial, src_dir_fd=file.fileno())
        with _naming(path):
            if not replace:  # a hard link takes a free name atomically. Without one, look first
                with contextlib.suppress(OSError):
                    return os.link(partial, target)
                if os.path.lexists(target):
                    raise OSError(errno.EEXIST, os.strerror(errno.EEXIST))
            os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None


def _give_access(draft: str | Path, earlier: os.stat_result) -> None:
    """Copies a file's group and permissions. Another group gets no access."""
    with contextlib.suppress(OSError, AttributeError):
        os.chown(draft, -1, earlier.st_gid)
    os.chmod(draft, earlier.st_mode & (0o777 if os.stat(draft).st_gid == earlier.st_gid else 0o707))


def _open_nameless(folder: Path | str, mode: int) -> BinaryIO | None:
    """Opens a file that vanishes even if the process is killed, or returns None if it cannot."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir(_OWN_FILES):
        with contextlib.suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, mode), "w+b")
    return None


@contextlib.contextmanager
def nameless_file(folder: str) -> Iterator[tuple[BinaryIO, str]]:
    """Gives a private temporary file, and a path by which a library can open it too."""
    if (nameless := _open_nameless(folder, 0o600)) is not None:
        with nameless:
            yield nameless, f"{_OWN_FILES}/{nameless.fileno()}"
        return
    with tempfile.TemporaryDirectory(dir=folder) as own, open(f"{own}/draft", "w+b") as file:
        yield file, file.name


def sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


class Writeback:
    """Sends a growing file to the disk early, so that little is left for the final `sync`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._started = file, 0

    def nudge(self) -> None:
        """Asks the system to start writing out the new bytes, once enough have gathered."""
        waiting = self._file.tell() - self._started
        if waiting >= _BYTES_BETWEEN_WRITEBACKS and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(self._file.fileno(), self._started, waiting, os.POSIX_FADV_DONTNEED)
            self._started += waiting
