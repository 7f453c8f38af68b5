"""Writing files whole or not at all."""

import contextlib
import errno
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, cast

from .._base.errors import naming_a_full_disk
from .partial_names import partial_name

_BYTES_BETWEEN_WRITEBACKS = 2**25


@contextlib.contextmanager
def renamed(path: str, replace: bool) -> Iterator[BinaryIO]:
    """Writes a local file under no name or a hidden name, and gives it its real name at the end."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    partial = target.with_name(partial_name(target.name))
    nameless = _open_nameless(target.parent)
    try:
        file = nameless or open(partial, "x+b")  # noqa: SIM115
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    try:
        with naming_a_full_disk(path), file:
            yield file
            sync(file)
            if nameless:
                with contextlib.suppress(FileExistsError):
                    _name(file, target)
                    return
                _name(file, partial)
        if replace:
            with contextlib.suppress(FileNotFoundError):
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            try:
                os.replace(partial, target)
            except OSError as error:
                raise OSError(error.errno, error.strerror, path) from None
        else:
            _rename_if_free(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _open_nameless(folder: Path) -> BinaryIO | None:
    """Opens a file that vanishes even if the process is killed, or returns None if it cannot."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return None


def _name(nameless: BinaryIO, path: Path) -> None:
    # Giving any dir_fd makes Python call linkat, which can follow this link.
    os.link(f"/proc/self/fd/{nameless.fileno()}", path, src_dir_fd=nameless.fileno())


def _rename_if_free(partial: Path, target: Path) -> None:
    """Gives `partial` the name `target`, or raises FileExistsError if that name is taken.

    A hard link does this atomically. Without hard links, the best that can be done is to look
    first.
    """
    try:
        os.link(partial, target)
    except OSError:
        if os.path.lexists(target):
            raise OSError(errno.EEXIST, os.strerror(errno.EEXIST), os.fspath(target)) from None
        os.replace(partial, target)


@contextlib.contextmanager
def uploaded(upload: Callable[[str], None]) -> Iterator[BinaryIO]:
    """Writes a local temporary file, and gives its path to `upload` at the end.

    A driver's own file would commit whatever it had been given, even after an error.
    """
    nameless = _open_nameless(Path(tempfile.gettempdir()))
    file = nameless or cast(BinaryIO, tempfile.NamedTemporaryFile(delete=False))  # noqa: SIM115
    try:
        with naming_a_full_disk(tempfile.gettempdir()), file:
            yield file
            file.flush()
            upload(f"/proc/self/fd/{file.fileno()}" if nameless else file.name)
    finally:
        if not nameless:
            os.unlink(file.name)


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
