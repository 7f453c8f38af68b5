"""Pickle-free files: a line of text, or a .npz whose "format" and "version" say what it holds."""

import contextlib
import io
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO, ClassVar, Self

import numpy as np

from .._base.errors import came_from_a_signal, is_system_failure
from .._matrix.seed import MAX_TEXT_BYTES
from .._places import located
from .._places.place import PathLike, Place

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


_OWNERS = {
    "sparsejl.sketch": "Sketch",
    "sparsejl.derandomized": "DerandomizedProjection",
    "sparsejl.text": "TextProjection",
    "sparsejl.features": "FeatureProjection",
}


@contextlib.contextmanager
def _opened(place: Place) -> Iterator[BinaryIO]:
    """An archive is not read from start to end, so one from a pipe is first read into memory."""
    with place.open() as file:
        if (stream := file.stream).seekable():
            yield stream
        else:
            head = stream.read(MAX_TEXT_BYTES + 1)
            yield io.BytesIO(head + stream.read() if head.startswith(b"PK") else head)


def archive_owner(place: Place) -> str | None:
    """The class that saved this file, if it is one of these archives."""
    try:
        with _opened(place) as file, zipfile.ZipFile(file) as archive:
            with archive.open("format.npy") as member:
                head = io.BytesIO(member.read(1024))
            return _OWNERS.get(str(np.load(head, allow_pickle=False)))
    except (ValueError, *DAMAGE) as error:
        if came_from_a_signal(error) or isinstance(error, ConnectionError):
            raise
        return None


def saved_bytes(saved: "Saved") -> bytes:
    """The content of the object's file, which is also its state in a pickle."""
    state: Any = saved.__getstate__()
    return f"{state}\n".encode() if isinstance(state, str) else state


class Saved:
    """Gives a class `save` and `load`."""

    __slots__ = ()

    def _read(self, file: BinaryIO) -> None:
        """Sets up this object from its file. Raises ValueError if that holds anything else."""
        raise NotImplementedError

    def save(self, path: PathLike | Place) -> None:
        """Writes this object to one pickle-free file, atomically.

        Parameters
        ----------
        path : str or path-like
            A path or a URL.

        Examples
        --------
        >>> from sparsejl import Projection
        >>> Projection(64, seed=0).save("projection.seed")
        """
        with located(path).write_whole() as file:
            file.write(saved_bytes(self))

    @classmethod
    def load(cls, path: PathLike | Place) -> Self:
        """Reads an object of this class from a file.

        Parameters
        ----------
        path : str or path-like
            The path or URL of a file that `save` wrote.

        Returns
        -------
        object of this class
            A copy of the object that was saved.

        Examples
        --------
        >>> from sparsejl import Projection
        >>> Projection(64, seed=0).save("projection.seed")
        >>> Projection.load("projection.seed").n_components
        64
        """
        result, place = cls.__new__(cls), located(path)
        with _opened(place) as file:
            try:
                result._read(file)
            except ValueError as error:
                owner = archive_owner(place) if place.is_file() else None
                is_other = owner not in (None, cls.__name__)
                hint = f". It is a saved {owner}: use {owner}.load" * is_other
                raise ValueError(f"{place}: {error}{hint}") from None
            except DAMAGE as error:
                if is_system_failure(error):
                    raise
                raise ValueError(f"{place} is truncated or damaged: {error}") from None
        return result


class Archived(Saved):
    """Is saved as an archive. A pickle holds the bytes of the file."""

    __slots__ = ()
    _KIND: ClassVar[str]
    _FORMAT_VERSION: ClassVar[int]

    def _stored(self) -> dict[str, Any]:
        """Returns the arrays and scalars to save, by name."""
        raise NotImplementedError

    def _restore(self, stored: Mapping[str, Any]) -> None:
        """Sets up this object from saved arrays. Raises ValueError if they do not fit together."""
        raise NotImplementedError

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
