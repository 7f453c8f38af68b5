"""Streaming files through a projection, into one .npy file."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from . import _kernels, _limits
from ._checks import check_float_dtype
from ._files import PathLike, atomic_write, sync
from ._linear_map import LinearMap
from ._npy_writer import NpyWriter
from ._progress import Progress
from ._readers.batch import Batch
from ._readers.formats import Reader, total_bytes
from ._rows import explain_errors
from ._threads import check_n_jobs, map_ahead, thread_count
from ._transform import project_band

_OUTPUT_BYTES_AT_A_TIME = 4 * _limits.MIB
_DENSE_VALUES_AT_A_TIME = 2**25


def embed_files(
    projection: LinearMap,
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    dtype: DTypeLike = np.float32,
    labels: PathLike | None = None,
    format: str | None = None,
    one_based: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
) -> int:
    """Projects the rows of the inputs, in order, into a .npy file. Returns the number of rows.

    Outputs appear whole or not at all. docs/command-line.md describes the formats.

    Parameters
    ----------
    projection : Projection or DerandomizedProjection
    inputs : path or list of paths
        svmlight, Matrix Market, .npz or .npy files. "-" is standard input.
    output : path
    dtype : float32 or float64
    labels : path, optional
        Receives svmlight labels: a line for each row, or float64 if the name ends in .npy.
    format : {"svmlight", "mtx", "npz", "npy"}, optional
        By default each file's content tells.
    one_based : bool
        Subtract one from svmlight indices.
    n_jobs : int, optional
    progress : bool
        Show progress on standard error.
    """
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    reader = Reader(format, one_based, needs_labels=labels is not None)
    return embed(projection, paths, reader, output, dtype, labels, n_jobs, progress)


def embed(
    projection: LinearMap,
    inputs: Sequence[PathLike],
    reader: Reader,
    output: PathLike,
    dtype: DTypeLike,
    labels: PathLike | None,
    n_jobs: int | None,
    progress: bool,
    before_outputs_appear: Callable[[], None] = lambda: None,
) -> int:
    if not isinstance(projection, LinearMap):
        raise TypeError(f"projection must be a Projection, got {type(projection).__name__}")
    check_n_jobs(n_jobs)
    dtype = check_float_dtype(dtype)
    size = total_bytes(inputs)
    check_destinations([output] if labels is None else [output, labels], inputs)
    threads = thread_count(n_jobs)
    k = projection.n_components
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(atomic_write(path)) for path in (output, labels) if path]
        writer = NpyWriter(files[0], (k,), dtype)
        label_writer = None if labels is None else _LabelWriter(files[1], labels)
        pool = ThreadPoolExecutor(threads, "sparsejl")
        stack.callback(pool.shutdown, cancel_futures=True)
        bar = stack.enter_context(Progress("embed", size, "MB", progress))

        def pieces() -> Iterator[Batch]:
            for path in inputs:
                for batch in reader.batches(path, partial(map_ahead, pool, ahead=2 * threads)):
                    if label_writer is not None:
                        label_writer.write(batch)
                    yield from batch.split(_piece_height(batch, k * dtype.itemsize))

        for block, n_bytes in map_ahead(
            pool, partial(_project, projection, dtype), pieces(), 2 * threads
        ):
            writer.write(block)
            bar.advance(n_bytes)
        writer.finish()
        if label_writer is not None:
            label_writer.finish()
        # A full disk must show before any earlier file is replaced.
        for file in files:
            sync(file)
        before_outputs_appear()
    return writer.n_rows


def check_destinations(outputs: Sequence[PathLike], inputs: Iterable[PathLike]) -> None:
    taken = {_identity(path): f"the input {os.fspath(path)}" for path in inputs}
    for path in outputs:
        if os.fspath(path) in ("-", ""):
            raise ValueError(f"an output needs a file name, got {os.fspath(path)!r}")
        if os.path.isdir(path):
            raise IsADirectoryError(f"cannot write {os.fspath(path)}: it is a folder")
        identity = _identity(path)
        if identity in taken:
            raise ValueError(f"writing {os.fspath(path)} would overwrite {taken[identity]}")
        taken[identity] = f"the output {os.fspath(path)}"


def _identity(path: PathLike) -> object:
    try:
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError):
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _piece_height(batch: Batch, row_bytes: int) -> int:
    height = max(1, _OUTPUT_BYTES_AT_A_TIME // row_bytes)
    if isinstance(batch.band, np.ndarray):
        height = min(height, max(32, _DENSE_VALUES_AT_A_TIME // max(1, batch.band.shape[1])))
    return height


def _project(projection: LinearMap, dtype: np.dtype, batch: Batch) -> tuple[np.ndarray, float]:
    block = np.empty((batch.band.shape[0], projection.n_components), dtype)
    with explain_errors(batch.band, batch.first_row, dtype, batch.name):
        try:
            project_band(projection._engine, batch.band, 0, block, 1)
        except _kernels.NotFinite as error:
            if batch.lines is None:
                raise
            raise ValueError(
                f"{batch.name}, line {batch.lines[error.args[0]]}: the values are finite, but "
                f"their embedding overflows {dtype}"
            ) from None
    return block, batch.n_bytes


class _LabelWriter:
    def __init__(self, file: BinaryIO, path: PathLike) -> None:
        self._file = file
        as_array = os.fspath(path).lower().endswith(".npy")
        self._array = NpyWriter(file, (), np.dtype(np.float64)) if as_array else None

    def write(self, batch: Batch) -> None:
        assert batch.lines is not None
        if self._array is None:
            self._file.write(batch.labels)
            return
        labels = batch.labels.splitlines()
        for label, line in zip(labels, batch.lines, strict=True):
            if not label or b"," in label:
                raise ValueError(
                    f"{batch.name}, line {line}: a .npy holds one label for each row, and this row "
                    f"has {'several' if label else 'none'}; write the labels to a text file"
                )
        self._array.write(np.array([float(label) for label in labels]))

    def finish(self) -> None:
        if self._array is not None:
            self._array.finish()
