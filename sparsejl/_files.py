"""Writing files whole or not at all, and decoding text however it was saved."""

import codecs
import contextlib
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only if the block ends without an error."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {os.fspath(path)}: it is a folder")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {os.fspath(path)}: it is not a regular file")
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")
    nameless = _open_nameless(target.parent)
    try:
        file = nameless or open(partial, "xb")  # noqa: SIM115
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
            return open(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb")
    return None


def sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec of text that starts with `head`, or None for single bytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no BOM, ASCII text shows its encoding by where the zero bytes fall.
    return {
        (True, False, True, False): "utf-16-le",
        (False, True, False, True): "utf-16-be",
        (True, False, False, False): "utf-32-le",
        (False, False, False, True): "utf-32-be",
    }.get(tuple(byte != 0 for byte in head[:4]))  # type: ignore[arg-type]
