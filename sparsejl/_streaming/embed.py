"""Streaming files through a projection, into one .npy file."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from .._base import limits
from .._base.arguments import check_float_dtype
from .._base.machine import check_disk_space
from .._base.notices import warn
from .._base.pipeline import Pipeline
from .._base.progress import Progress
from .._base.threads import check_n_jobs, thread_count
from .._base.whole_files import PathLike, atomic_write, check_destinations, sync
from .._maps.linear_map import LinearMap
from .batch import Batch
from .readers.options import ReadOptions
from .readers.reader import Reader
from .writers.labels import LabelWriter
from .writers.npy import NpyWriter

_OUTPUT_BYTES_AT_A_TIME = 4 * limits.MIB
_DENSE_VALUES_AT_A_TIME = 2**25
_NOT_NPY = """
    .csv .tsv .txt .json .jsonl .npz .mtx .svm .libsvm .svmlight .parquet .arrow .feather .h5 .hdf5
    .h5ad .zarr .mat .pkl .pickle .pt .safetensors .xlsx .fvecs .bin .gz .bz2 .xz .zst .zip
""".split()  # noqa: SIM905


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
    zero_based: bool = False,
    weighted_labels: bool = False,
) -> int:
    """Projects the rows of the inputs, in order, into a .npy file. Returns the number of rows.

    Outputs appear whole or not at all. docs/reference/command-line.md describes the formats.

    Parameters
    ----------
    projection : Projection or DerandomizedProjection
    inputs : path or list of paths
        svmlight, Matrix Market, .npz or .npy files. "-" is standard input.
    output : path
    dtype : float16, float32 or float64
    labels : path, optional
        Receives svmlight labels: a line for each row, or float64 if the name ends in .npy.
    format : {"svmlight", "mtx", "npz", "npy"}, optional
        By default each file's content tells.
    one_based, zero_based : bool
        Subtract one from svmlight indices, or confirm that they are to be taken as written.
    weighted_labels : bool
        svmlight rows start with XGBoost's label:weight. The weight is dropped.
    n_jobs : int, optional
    progress : bool
        Show progress on standard error.
    """
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    options = ReadOptions(format, one_based, zero_based, weighted_labels, labels is not None)
    return embed(projection, Reader(paths, options), output, dtype, labels, n_jobs, progress)


def embed(
    projection: LinearMap,
    reader: Reader,
    output: PathLike,
    dtype: DTypeLike = np.float32,
    labels: PathLike | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    before_outputs_appear: Callable[[], None] = lambda: None,
) -> int:
    if not isinstance(projection, LinearMap):
        raise TypeError(f"projection must be a Projection, got {type(projection).__name__}")
    check_n_jobs(n_jobs)
    dtype = check_float_dtype(dtype)
    check_destinations([output] if labels is None else [output, labels], reader.paths)
    name, k = os.fspath(output), projection.n_components
    if os.path.splitext(name)[1].lower() in _NOT_NPY:
        warn(f"{name} gets NumPy's .npy format, whatever its name says: read it with np.load")
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(atomic_write(path)) for path in (output, labels) if path]
        writer = NpyWriter(files[0], (k,), dtype)
        label_writer = None if labels is None else LabelWriter(files[1], labels)
        pipeline = stack.enter_context(Pipeline(thread_count(n_jobs)))
        bar = stack.enter_context(Progress("embed", reader.total_bytes, "MB", progress))

        def expect_rows(n_rows: int) -> None:
            check_disk_space(name, n_rows * k * dtype.itemsize)

        def pieces() -> Iterator[Batch]:
            for batch in reader.batches(pipeline, expect_rows):
                if label_writer is not None:
                    label_writer.write(batch)
                yield from batch.split(_piece_height(batch, k * dtype.itemsize))

        project = partial(_project, projection, dtype)
        for block, n_bytes in pipeline.map(project, pieces(), Batch.bytes_held):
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
