"""Versioned, pickle-free files: a .npz whose "format" and "version" say what the rest holds."""

import io
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO, ClassVar, Self

import numpy as np

from .._base.errors import came_from_a_signal, is_system_failure
from .locating import located
from .place import PathLike, Place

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


def archive_owner(place: Place) -> str | None:
    """The class that saved this file, if it is one of these archives."""
    try:
        with place.open_seekable() as file, zipfile.ZipFile(file.stream) as archive:
            with archive.open("format.npy") as member:
                head = io.BytesIO(member.read(1024))
            return _OWNERS.get(str(np.load(head, allow_pickle=False)))
    except (ValueError, *DAMAGE) as error:
        if came_from_a_signal(error) or isinstance(error, ConnectionError):
            raise
        return None


def other_owner(place: Place, wanted: type) -> str:
    """A hint to append to an error if another class saved this file, or else ""."""
    owner = archive_owner(place) if place.is_file() else None
    return "" if owner in (None, wanted.__name__) else f". It is a saved {owner}: use {owner}.load"


class Archived:
    """Gives a class `save`, `load` and pickling. A pickle holds the bytes of the file."""

    __slots__ = ()
    _KIND: ClassVar[str]
    _FORMAT_VERSION: ClassVar[int]

    def _stored(self) -> dict[str, Any]:
        """Returns the arrays and scalars to save, by name."""
        raise NotImplementedError

    def _restore(self, stored: Mapping[str, Any]) -> None:
        """Sets up this object from saved arrays. Raises ValueError if they do not fit together."""
        raise NotImplementedError

    def save(self, path: PathLike | Place) -> None:
        """Writes this object to one pickle-free file, atomically.

        Parameters
        ----------
        path : str or path-like
            A path or a URL.

        Examples
        --------
        >>> from sparsejl import Projection, Sketch
        >>> Sketch(Projection(64, seed=0)).save("counts.sketch")
        """
        with located(path).write_whole() as file:
            file.write(self.__getstate__())

    @classmethod
    def load(cls, path: PathLike | Place) -> Self:
        """Reads an object of this class from a file.

        Parameters
        ----------
        path : str or path-like
            The path or URL of a file that `save` wrote.

        Returns
        -------
        Sketch, TextProjection, FeatureProjection or DerandomizedProjection
            An object of the class on which `load` was called.

        Examples
        --------
        >>> from sparsejl import Projection, Sketch
        >>> Sketch(Projection(64, seed=0)).save("counts.sketch")
        >>> Sketch.load("counts.sketch").squared_norm()
        0.0
        """
        result, place = cls.__new__(cls), located(path)
        with place.open_seekable() as file:
            try:
                result._read(file.stream)
            except ValueError as error:
                raise ValueError(f"{place}: {error}{other_owner(place, cls)}") from None
            except DAMAGE as error:
                if is_system_failure(error):
                    raise
                raise ValueError(f"{place} is truncated or damaged: {error}") from None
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
