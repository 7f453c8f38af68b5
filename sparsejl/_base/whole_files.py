"""Writing files whole or not at all, and never over an input."""

import contextlib
import os
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only if the block ends without an error."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    _check_replaceable(path)
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")
    nameless = _open_nameless(target.parent)
    try:
        file = nameless or open(partial, "x+b")  # noqa: SIM115
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    try:
        with file:
            yield file
            sync(file)
            if nameless:
                # Giving any dir_fd makes Python call linkat, which can follow this link.
                os.link(f"/proc/self/fd/{file.fileno()}", partial, src_dir_fd=file.fileno())
        with contextlib.suppress(FileNotFoundError):
            partial.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _open_nameless(folder: Path) -> BinaryIO | None:
    """A file that vanishes even if the process is killed, where the system has such files."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return None


def sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def identified(inputs: Iterable[PathLike | None]) -> dict[object, str]:
    """Each input's description, under a key that every name of its file shares."""
    return {_identity(path): f"the input {os.fspath(path)}" for path in inputs if path}


def check_destinations(
    outputs: Sequence[PathLike], inputs: dict[object, str], unchanged: Iterable[PathLike] = ()
) -> None:
    """`inputs` are `identified`. `unchanged` outputs are right already, and may be read-only."""
    kept = set(map(_identity, unchanged))
    taken = dict(inputs)
    for path in outputs:
        if os.fspath(path) in ("-", ""):
            raise ValueError(f"an output needs a file name, got {os.fspath(path)!r}")
        identity = _identity(path)
        if identity in taken:
            raise ValueError(f"writing {os.fspath(path)} would overwrite {taken[identity]}")
        if identity not in kept:
            _check_replaceable(path)
        taken[identity] = f"the output {os.fspath(path)}"


def _identity(path: PathLike) -> object:
    try:
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError, AttributeError):  # standard input may be closed, or None
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _check_replaceable(path: PathLike) -> None:
    if os.path.isdir(path):
        raise IsADirectoryError(f"cannot write {os.fspath(path)}: it is a folder")
    if os.path.isfile(path):
        os.close(os.open(path, os.O_WRONLY))  # renaming over a file ignores its permissions
    elif os.path.exists(path):
        raise OSError(f"cannot write {os.fspath(path)}: it is not a regular file")
    elif os.path.exists(resolved := os.path.realpath(path)):  # as for "a.csv/" or "none/../a.csv"
        raise OSError(f"cannot write {os.fspath(path)}: no such path. Did you mean {resolved}?")
