"""Reading a .npy a band at a time, and a sparse .npz whole.

A .npy is not mapped into memory, since a mapped file that shrinks ends the process.
"""

import contextlib
import math
import os
import zipfile
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..._arrays.any_input import as_rows
from ..._base.deferred import sp
from ..._base.errors import is_system_failure
from ..._base.limits import MIB
from ..._base.machine import check_memory, size_in_words
from ..._maps.saved_objects import DAMAGE
from ..batch import Batch
from ..source import Source

_BAND_BYTES, _LARGEST_BAND = 8 * MIB, 128 * MIB
_FEWEST_ROWS = 32  # that share the cost of hashing a wide band's columns


@contextlib.contextmanager
def _naming_damage(name: str, wanted: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, AttributeError, IndexError, *DAMAGE) as error:
        if is_system_failure(error):
            raise
        if "object" in str(error).lower() and isinstance(error, ValueError):
            raise ValueError(
                f"{name} holds Python objects, and nothing is ever unpickled"
            ) from None
        raise ValueError(f"{name} is truncated, damaged, or not {wanted}: {error}") from None


def read_npy(source: Source) -> Iterator[Batch]:
    name, npy = source.name, np.lib.format
    with source.on_disk() as path, open(path, "rb", buffering=0) as file:
        with _naming_damage(name, "a whole NumPy array"):
            is_old = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
            shape, is_by_column, dtype = read_header(file)
            start, size = file.tell(), math.prod(shape) * dtype.itemsize
            if dtype.hasobject or (spare := os.path.getsize(path) - start - size) < 0:
                raise ValueError("objects" if dtype.hasobject else f"it lacks {-spare:,} bytes")
            outline = np.broadcast_to(np.zeros((), dtype), shape)
        if spare:
            raise ValueError(
                f"{name} has {size_in_words(spare)} after the array. If np.save wrote several "
                "arrays to it, save each to a file of its own"
            )
        as_rows(outline, name)  # which checks the shape and the type
        n_rows, width = (1, *shape)[-2:]
        if source.options.transpose:
            n_rows, width, is_by_column = width, n_rows, not is_by_column
        source.expect_dense(n_rows, width)
        row_bytes = max(1, width * dtype.itemsize)
        if is_by_column:  # each band costs a read for each column
            height = max(_FEWEST_ROWS, _LARGEST_BAND // 4 // row_bytes)
        else:
            height = max(_BAND_BYTES // row_bytes, min(_FEWEST_ROWS, _LARGEST_BAND // row_bytes), 1)
        for first in range(0, n_rows, height):
            band_shape = min(height, n_rows - first), width
            band = np.empty(band_shape, dtype, "F" if is_by_column else "C")
            if is_by_column and len(band) < n_rows:
                for number, column in enumerate(band.T):
                    _fill(column, file, start + (number * n_rows + first) * dtype.itemsize)
            else:
                _fill(band.ravel("K"), file, start + first * width * dtype.itemsize)
            yield from source.batches_of(band, band.nbytes, first)


def _fill(values: np.ndarray, file: BinaryIO, start: int) -> None:
    file.seek(start)
    unfilled = values.view(np.uint8).data
    while unfilled:
        if not (n_read := file.readinto(unfilled)):  # type: ignore[attr-defined]
            raise OSError("the file ended early")
        unfilled = unfilled[n_read:]


def read_npz(source: Source) -> Iterator[Batch]:
    name, wanted = source.name, "a whole SciPy sparse matrix"
    with source.on_disk() as path:
        with _naming_damage(name, wanted), zipfile.ZipFile(path) as archive:
            members = {member.filename: member.file_size for member in archive.infolist()}
        if "version.npy" in members and "seed.npy" in members:
            raise ValueError(f"{name} is something that sparsejl saved, and holds no rows to embed")
        if "format.npy" not in members:
            shown = ", ".join(list(members)[:5]) + ", ..." * (len(members) > 5)
            raise ValueError(
                f"{name} holds dense arrays ({shown}), not a SciPy sparse matrix: save the one to "
                "embed with np.save, or unzip the file and give that .npy"
            )
        check_memory(f"reading {name}", sum(members.values()), may_swap=True)
        with _naming_damage(name, wanted):
            matrix = sp.load_npz(path)
        yield from source.batches_of_whole(matrix, os.path.getsize(path))
