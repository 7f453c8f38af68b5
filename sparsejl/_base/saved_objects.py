"""Versioned, pickle-free files: a .npz whose "format" and "version" say what the rest holds."""

import errno
import io
import os
import signal
import tokenize
import traceback
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO, ClassVar, TypeVar

import numpy as np

from .whole_files import PathLike, atomic_write

# What NumPy's and zipfile's readers raise on a damaged file.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    NotImplementedError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    tokenize.TokenError,
)


def is_system_failure(error: BaseException) -> bool:
    """As against damage, for which a reader gives no errno, or seeks to an impossible place."""
    if isinstance(error, TimeoutError | ConnectionError) or _came_from_a_signal(error):
        return True
    return isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)


def _came_from_a_signal(error: BaseException) -> bool:
    """A handler runs inside whatever is being read, and may raise the same types as damage does."""
    handlers = {getattr(signal.getsignal(n), "__code__", None) for n in signal.valid_signals()}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


_OWNERS = {
    "sparsejl.sketch": "Sketch",
    "sparsejl.derandomized": "DerandomizedProjection",
    "sparsejl.text": "TextProjection",
}


def archive_owner(path: PathLike) -> str | None:
    """The class that saved this file, if it is one of these archives."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("format.npy") as member:
            return _OWNERS.get(str(np.load(io.BytesIO(member.read(1024)), allow_pickle=False)))
    except (ValueError, *DAMAGE) as error:
        if _came_from_a_signal(error):
            raise
        return None


_Self = TypeVar("_Self", bound="Archived")


def other_owner(path: PathLike, wanted: type) -> str:
    owner = archive_owner(path) if os.path.isfile(path) else None
    return "" if owner in (None, wanted.__name__) else f". It is a saved {owner}: use {owner}.load"


class Archived:
    """Gives a class `save`, `load` and pickling. A pickle holds the bytes of the file."""

    __slots__ = ()
    _KIND: ClassVar[str]
    _FORMAT_VERSION: ClassVar[int]

    def _stored(self) -> dict[str, Any]:
        raise NotImplementedError

    def _restore(self, stored: Mapping[str, Any]) -> None:
        """Raises ValueError if the arrays do not fit together."""
        raise NotImplementedError

    def save(self, path: PathLike) -> None:
        """Writes one pickle-free file, atomically."""
        with atomic_write(path) as file:
            file.write(self.__getstate__())

    @classmethod
    def load(cls: type[_Self], path: PathLike) -> _Self:
        """Reads what `save` wrote."""
        result = cls.__new__(cls)
        with open(os.fspath(path), "rb") as file:
            try:
                result._read(file)
            except ValueError as error:
                raise ValueError(f"{os.fspath(path)}: {error}{other_owner(path, cls)}") from None
            except DAMAGE as error:
                if is_system_failure(error):
                    raise
                raise ValueError(f"{os.fspath(path)} is truncated or damaged: {error}") from None
        return result

    def __getstate__(self) -> bytes:
        buffer = io.BytesIO()
        stamp: dict[str, Any] = {
            "format": f"sparsejl.{self._KIND}",
            "version": self._FORMAT_VERSION,
        }
        np.savez_compressed(buffer, **stamp, **self._stored())
        return buffer.getvalue()

    def __setstate__(self, state: bytes) -> None:
        self._read(io.BytesIO(state))

    def _read(self, file: BinaryIO) -> None:
        foreign = ValueError(f"this is not a saved sparsejl {self._KIND}")
        if file.read(2) != b"PK":
            raise foreign
        file.seek(0)
        with np.load(file, allow_pickle=False) as stored:
            if "format" not in stored.files or str(stored["format"]) != f"sparsejl.{self._KIND}":
                raise foreign
            if int(stored["version"]) > self._FORMAT_VERSION:
                raise ValueError(
                    f"it has the newer format version {stored['version']}, and this sparsejl "
                    f"reads version {self._FORMAT_VERSION}: upgrade sparsejl"
                )
            self._restore(stored)
