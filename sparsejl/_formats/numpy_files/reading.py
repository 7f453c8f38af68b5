"""Mapping a .npy into memory, and loading a sparse .npz whole."""

import errno
import os
import zipfile
from collections.abc import Callable, Iterator

import numpy as np

from ..._base.deferred import sp
from ..._base.errors import is_system_failure
from ..._base.machine import check_memory, size_in_words
from ..._base.notices import warn
from ..._embedders.batch import Batch
from ..._maps.saved_objects import DAMAGE
from ..source import Matrix, Source


class _Refusal(ValueError):
    """The file is intact, but cannot be used."""


def read_npy(source: Source) -> Iterator[Batch]:
    return _read(source, _map_npy, "a whole NumPy array")


def read_npz(source: Source) -> Iterator[Batch]:
    return _read(source, _load_npz, "a whole SciPy sparse matrix")


def _read(source: Source, load: Callable[[str, str], Matrix], wanted: str) -> Iterator[Batch]:
    with source.on_disk() as path:
        matrix = _loaded(load, path, source.name, wanted)
        if isinstance(matrix, np.memmap):
            source.guard(matrix.base)
        yield from source.batches_of(matrix, os.path.getsize(path))


def _loaded(load: Callable[[str, str], Matrix], path: str, name: str, wanted: str) -> Matrix:
    try:
        return load(path, name)
    except (_Refusal, MemoryError):
        raise
    except (ValueError, AttributeError, IndexError, *DAMAGE) as error:
        if is_system_failure(error):
            raise
        if "object" in str(error).lower() and isinstance(error, ValueError):
            raise ValueError(
                f"{name} holds Python objects, and nothing is ever unpickled"
            ) from None
        raise ValueError(f"{name} is truncated, damaged, or not {wanted}: {error}") from None


def _map_npy(path: str, name: str) -> np.ndarray:
    size = os.path.getsize(path)
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        if error.errno != errno.ENOMEM:
            raise
        raise _Refusal(
            f"{name} could not be mapped: this process lacks {size_in_words(size)} of memory "
            "addresses. Raise its limit (ulimit -v), or split the rows between several files"
        ) from None
    if unread := size - array.offset - array.nbytes:
        warn(
            f"{name}: ignored {size_in_words(unread)} after the array. If np.save wrote several "
            "arrays to this file, only the first was read: save each to a file of its own"
        )
    return array


def _load_npz(path: str, name: str) -> Matrix:
    with zipfile.ZipFile(path) as archive:
        members = {member.filename: member.file_size for member in archive.infolist()}
    shown = ", ".join(list(members)[:5]) + ", ..." * (len(members) > 5)
    if "version.npy" in members and "seed.npy" in members:
        raise _Refusal(f"{name} is something that sparsejl saved, and holds no rows to embed")
    if "format.npy" not in members:
        raise _Refusal(
            f"{name} holds dense arrays ({shown}), not a SciPy sparse matrix: save the one to "
            "embed with np.save, or unzip the file and give that .npy"
        )
    check_memory(f"reading {name}", sum(members.values()), may_swap=True)
    return sp.load_npz(path)
