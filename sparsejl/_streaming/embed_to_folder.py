"""The public function for a corpus of many shards. It needs pyarrow only once it is called."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._base.arguments import check_float_dtype
from .._base.places import PathLike, StorageOptions, located
from .embedders import Embedder
from .readers.inputs import list_inputs
from .readers.options import ReadOptions


def embed_to_folder(
    projection: Embedder,
    inputs: PathLike | Sequence[PathLike],
    folder: PathLike,
    *,
    rank: int = 0,
    world_size: int = 1,
    scheduler: Any = None,
    storage_options: StorageOptions = None,
    dtype: DTypeLike = np.float32,
    n_jobs: int | None = None,
    progress: bool = False,
    **reading: Any,
) -> int:
    """Embeds each input file into a Parquet file of its own, under its relative path.

    The same call again does only what is left. docs/guides/large-corpora.md has the rules.

    Parameters
    ----------
    projection : Projection, TextProjection or DerandomizedProjection
        It is saved in the folder, as _sparsejl.seed.
    inputs : path or list of paths
        Files, folders or patterns, as paths or URLs.
    folder : path or URL
    rank, world_size : int
        Do only one of `world_size` fixed shares of the shards. `rank` counts from 0.
    scheduler : str or distributed.Client, optional
        Run the shards on this Dask cluster.
    storage_options : dict, optional
        For fsspec's driver of the URLs. With several schemes, a dictionary for each, by its name.
    dtype : float16, float32 or float64
    n_jobs : int, optional
        The cores to use, without a scheduler. By default, all.
    progress : bool
        Show progress on standard error.
    **reading
        `text_column`, `keep` and the other options of `embed_files` for reading.

    Returns
    -------
    int
        The number of rows in this share's outputs, with those that earlier calls made.

    Raises
    ------
    ValueError
        At once, if another seed or other options made the folder. Or at the end, if any shards
        failed: the message lists each with its cause, and the others are done.
    """
    from .shards.corpus import Corpus
    from .shards.to_folder import embed_corpus

    options, place = ReadOptions(**reading), located(folder, storage_options)
    dtype = check_float_dtype(dtype)
    corpus = Corpus(list_inputs(inputs, options.format, storage_options), options.format, place)
    how = (rank, world_size, n_jobs, scheduler, progress)
    return embed_corpus(projection, corpus, options, place, dtype, *how).n_rows
