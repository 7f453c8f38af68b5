"""The public functions on files."""

import atexit
import contextlib
import os
import weakref
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import DTypeLike

from .._base.arguments import as_python, check_flag
from .._base.foreign_types import Client, Cluster
from .._base.option_types import Integer
from .._base.pipeline import Pipeline
from .._base.result_types import check_dtype
from .._base.threads import check_n_jobs, thread_count
from .._formats.options import ReadingOptions, ReadOptions, shows_options
from .._formats.reader import Reader, reader_of
from .._formats.source import Wanted
from .._formats.spelling import python_values
from .._kinds import AnyProjection, for_kind
from .._maps.projection import Projection
from .._places import located
from .._places.place import PathLike, StorageOptions
from .._text.text_projection import TextProjection
from .copies import copied_rows
from .saved_seeds import analyzer_in
from .shards.corpus import Sharing, shards_of
from .to_file import Target, embed_whole_run

_MOST_ROWS = 4096
_unfinished: "weakref.WeakSet[Generator]" = weakref.WeakSet()


@shows_options
def embed_files(
    projection: AnyProjection,
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    dtype: DTypeLike = np.float32,
    labels: PathLike | None = None,
    force: bool = False,
    n_jobs: Integer | None = None,
    progress: bool = False,
    storage_options: StorageOptions = None,
    **options: Unpack[ReadingOptions],
) -> int:
    """Projects the rows or texts of the inputs, in order, into one file.

    Outputs appear whole or not at all. docs/reference/files.md describes the formats.

    Parameters
    ----------
    projection : Projection, TextProjection, FeatureProjection or DerandomizedProjection
        Given text or named fields, a Projection gets the default options for them. A
        FeatureProjection names the columns to read itself.
    inputs : path or iterable of paths
        Files, folders or patterns, as paths or URLs. "-" is standard input.
    output : path or URL
        A name that ends in .parquet or .npy. One with no extension gets the .npy format.
    dtype : float16, float32, float64 or "bits"
        The type of the stored vectors.
    labels : path or URL, optional
        A file that receives the svmlight labels, the kept column or the documents' paths. It gets
        a line for each row, or a float64 array if its name ends in .npy.
    force : bool
        Replace files that are no earlier outputs, and another seed beside the output.
    n_jobs : int, optional
        The number of threads. None and -1 mean all usable cores, and -2 all but one.
    progress : bool
        Show progress on standard error.
    storage_options : dict, optional
        Options for the fsspec driver that opens the URLs. If the URLs have several schemes, give
        a dictionary of options under each scheme's name.
    **options
        The reading options.

    Returns
    -------
    int
        The number of rows written.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsejl import Projection, embed_files
    >>> np.save("rows.npy", np.eye(3, 1000))
    >>> embed_files(Projection(64, seed=0), "rows.npy", "vectors.npy")
    3
    >>> np.load("vectors.npy").shape
    (3, 64)
    """
    reader = reader_of(inputs, ReadOptions(**options), storage_options)
    target = Target.of(output, labels, dtype, storage_options)
    progress, force = check_flag("progress", progress), check_flag("force", force)
    return embed_whole_run(
        reader.options.adopt(projection), reader, target, n_jobs, progress, force
    )


@shows_options
def embed_to_folder(
    projection: AnyProjection,
    inputs: PathLike | Iterable[PathLike],
    folder: PathLike,
    *,
    other_outputs: Literal["keep", "delete"] | None = None,
    rank: Integer = 0,
    world_size: Integer = 1,
    scheduler: "str | Client | Cluster | None" = None,
    storage_options: StorageOptions = None,
    dtype: DTypeLike = np.float32,
    n_jobs: Integer | None = None,
    progress: bool = False,
    **options: Unpack[ReadingOptions],
) -> int:
    """Embeds each input file, or shard, into a Parquet file of its own, under its relative path.

    Repeating a call does only what is left. docs/guides/large-corpora.md has the rules.

    Parameters
    ----------
    projection : Projection, TextProjection, FeatureProjection or DerandomizedProjection
        The projection is saved in the folder, as _sparsejl.seed.
    inputs : path or iterable of paths
        Files, folders or patterns, as paths or URLs.
    folder : path or URL
        The folder that receives the outputs.
    other_outputs : {"keep", "delete"}, optional
        What to do with outputs in the folder that no input explains. By default they are refused.
    rank, world_size : int
        Do only one of `world_size` fixed shares of the shards. `rank` counts from 0.
    scheduler : str, Dask cluster or distributed.Client, optional
        Run the shards on this Dask cluster. A string is its scheduler's address. The workers are
        sent `storage_options`, and so any credentials in it.
    storage_options : dict, optional
        Options for the fsspec driver that opens the URLs, as in `sparsejl.embed_files`.
    dtype : float16, float32, float64 or "bits"
        The type of the stored vectors.
    n_jobs : int, optional
        The number of cores to use when there is no scheduler. By default, all are used.
    progress : bool
        Show progress on standard error.
    **options
        The reading options.

    Returns
    -------
    int
        The number of rows in this share's outputs, including outputs that earlier calls made.

    Raises
    ------
    ValueError
        At once, if another seed or other options made the folder, or it has other outputs. Or at
        the end, if any shards failed: the message lists each with its cause.

    Examples
    --------
    >>> from pathlib import Path
    >>> from sparsejl import Projection, embed_to_folder
    >>> Path("corpus").mkdir()
    >>> for name in ("monday", "tuesday"):
    ...     _ = Path(f"corpus/{name}.txt").write_text(f"the news of {name}")
    >>> embed_to_folder(Projection(64, seed=0), "corpus", "vectors", format="lines")
    2
    >>> sorted(path.name for path in Path("vectors").glob("*.parquet"))
    ['monday.parquet', 'tuesday.parquet']
    """
    from .shards.to_folder import embed_corpus  # which needs pyarrow

    reading, place = ReadOptions(**options), located(folder, storage_options)
    progress = check_flag("progress", progress)
    if isinstance(inputs, set | frozenset):  # each has an output of its own, so any order serves
        inputs = sorted(inputs, key=str)
    shards = shards_of(reader_of(inputs, reading, storage_options, place).inputs, reading.format)
    if isinstance(projection, Projection) and (analyzer := analyzer_in(place, reading)):
        projection = for_kind(TextProjection, projection, analyzer=analyzer)
    projection = reading.adopt(projection)
    dtype = check_dtype(dtype, projection.n_components)
    sharing = Sharing(
        as_python(rank), as_python(world_size), check_n_jobs(n_jobs), scheduler, progress
    )
    return embed_corpus(
        projection, shards, reading, place, dtype, sharing, as_python(other_outputs)
    ).n_rows


@dataclass(frozen=True)
class RowBatch:
    """Some consecutive rows of one input, as `read_batches` describes them."""

    rows: Any
    kept: dict[str, list[Any]]


@shows_options
def read_batches(
    inputs: PathLike | Iterable[PathLike],
    *,
    n_jobs: Integer | None = None,
    storage_options: StorageOptions = None,
    **options: Unpack[ReadingOptions],
) -> Generator[RowBatch, None, None]:
    """Reads the rows that `embed_files` would embed, in order and in bounded memory.

    Leaving the loop early stops the threads. If a variable still holds the generator, `close` it.

    Parameters
    ----------
    inputs : path or iterable of paths
        Files, folders or patterns, as paths or URLs. "-" is standard input.
    n_jobs : int, optional
        The number of threads that parse ahead. None and -1 mean all usable cores.
    storage_options : dict, optional
        Options for the fsspec driver that opens the URLs, as in `sparsejl.embed_files`.
    **options
        The reading options.

    Returns
    -------
    generator of batches, each of 1 to 4,096 rows
        `batch.rows` is a list of str, a list of dicts, a NumPy array or a SciPy CSR array, which
        `transform` takes. A null text is "". Unless the file declares its width, a CSR array is as
        wide as the rows so far need. `batch.kept` maps each kept column's name to a list of its
        values. svmlight files keep "label", and documents "path".

    Examples
    --------
    >>> from pathlib import Path
    >>> from sparsejl import read_batches
    >>> _ = Path("news.jsonl").write_text('{"id": 7, "body": "red apples"}')
    >>> for batch in read_batches("news.jsonl", text_column="body", keep="id"):
    ...     print(batch.kept["id"], batch.rows)
    [7] ['red apples']
    """
    reader = reader_of(inputs, ReadOptions(**options), storage_options)
    n_jobs = check_n_jobs(n_jobs)
    _unfinished.add(batches := _in_one_process(_copied_batches(reader, thread_count(n_jobs))))
    return batches


def _copied_batches(reader: Reader, n_threads: int) -> Generator[RowBatch, None, None]:
    rows = None
    with Pipeline(n_threads) as pipeline:
        for whole in reader.batches(pipeline, Wanted(kept=True)):
            for batch in whole.split(_MOST_ROWS):
                rows = copied_rows(batch, rows)
                kept = {name: python_values(column) for name, column in batch.kept.items()}
                yield RowBatch(rows, kept)


def _in_one_process(batches: Generator[RowBatch, None, None]) -> Generator[RowBatch, None, None]:
    """A forked child has none of the reader's threads, and shares its files. So the child may
    neither go on with the reader nor close it, not even at its exit."""
    owner = os.getpid()
    try:
        for batch in batches:
            yield batch
            if os.getpid() != owner:
                raise RuntimeError("a forked process cannot go on with its parent's read_batches")
    finally:
        if os.getpid() == owner:
            batches.close()
        else:
            import ctypes

            ctypes.pythonapi.Py_IncRef(ctypes.py_object(batches))  # so it is never collected


@atexit.register
def _stop_reading() -> None:
    """Closes the generators that are left, while their threads can still be waited for."""
    for batches in list(_unfinished):
        with contextlib.suppress(ValueError):  # another thread is running it
            batches.close()
