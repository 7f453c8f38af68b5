"""Streaming files through a projection, into one .npy file."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from .._base import limits
from .._base.arguments import check_float_dtype
from .._base.progress import Progress
from .._base.threads import check_n_jobs, map_ahead, thread_count
from .._base.whole_files import PathLike, atomic_write, check_destinations, sync
from .._maps.linear_map import LinearMap
from .batch import Batch
from .readers.formats import Reader, total_bytes
from .writers.labels import LabelWriter
from .writers.npy import NpyWriter

_OUTPUT_BYTES_AT_A_TIME = 4 * limits.MIB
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

    Outputs appear whole or not at all. docs/reference/command-line.md describes the formats.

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
        label_writer = None if labels is None else LabelWriter(files[1], labels)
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


def _piece_height(batch: Batch, row_bytes: int) -> int:
    height = max(1, _OUTPUT_BYTES_AT_A_TIME // row_bytes)
    if isinstance(batch.band, np.ndarray):
        height = min(height, max(32, _DENSE_VALUES_AT_A_TIME // max(1, batch.band.shape[1])))
    return height


def _project(projection: LinearMap, dtype: np.dtype, batch: Batch) -> tuple[np.ndarray, float]:
    return projection.transform(batch.rows(), dtype=dtype, n_jobs=1), batch.n_bytes
