"""Projecting Dask arrays, bags, series and frames, and embedding files on a cluster.

Only the seed goes to the workers, with any IDF counts. Each task uses one thread, since Dask
already runs one task for each core.
"""

import itertools
import pickle
import re
from collections.abc import Iterable, Sized
from functools import partial
from typing import Any, TypeAlias, Unpack, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ._base.errors import USE_FEATURES, missing_extra
from ._base.foreign_types import Bag, DataFrame, Delayed, Series
from ._base.option_types import Integer
from ._engines.bits import bits_of
from ._features.dotted_names import spellings
from ._features.feature_projection import FeatureProjection
from ._features.values import PRINTED_LIST
from ._formats.agreement import Agreement
from ._formats.listing.inputs import list_inputs
from ._formats.options import ReadingOptions, shows_options
from ._hashing.hashing_projection import HashingProjection, feed_of, internals_of, with_frequencies
from ._kinds import AnyProjection, for_hashing, kind_of, seed_line_of, unpickled
from ._maps.projection import Projection
from ._text.text_projection import TextProjection

try:
    import dask
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph
except ImportError as error:
    raise missing_extra("sparsejl.dask", "dask") from error

from ._arrays.number_types import result_dtype, sum_dtype
from ._base.arguments import as_list, check_flag
from ._base.notices import collected
from ._base.result_types import BITS, check_dtype, check_sparse_output, name_of, row_width
from ._base.threads import check_n_jobs
from ._formats.options import ReadOptions
from ._formats.reader import Reader
from ._hashing.frequencies import Frequencies, added
from ._hashing.vectorizer import Feed
from ._jobs.shards.report import Outcome, Report
from ._jobs.to_file import Target, embed_whole_run
from ._places import located
from ._places.destinations import check_destinations, identified
from ._places.place import PathLike, StorageOptions

__all__ = ["embed_shards", "transform", "with_idf"]

_PARTS_IN_A_SUM = 8
_ROWS_LOOKED_AT = 16
_PRINTED_VECTOR = re.compile(r"(?s)\[(?:[-+\d.e,\s)]|np\.\w+\(|nan|inf)*\]|<[^>]*[Ss]parse .*")
# The objects that give other features than their printed forms do.
_PRINTED = rf"{PRINTED_LIST}|\d{{4}}-\d\d-\d\d 00:00:00"
_PRINTED_WHERE_TYPES_DECIDE = rf"{_PRINTED}|True|False|-?\d+\.\d+(e[-+]\d+)?|-?\de[-+]\d+"
_Block: TypeAlias = "np.ndarray | sp.sparray | sp.spmatrix"


def transform(
    projection: AnyProjection,
    array: "da.Array | Bag | Series | DataFrame",
    *,
    dtype: DTypeLike | None = None,
    dense_output: bool = True,
) -> "da.Array":
    """Applies `projection.transform` lazily to a Dask array, or to texts or records.

    Parameters
    ----------
    projection : Projection, TextProjection, FeatureProjection or DerandomizedProjection
        Given text, a Projection gets TextProjection's default options.
    array : Dask array, bag, series or frame
        An array of shape (n, d) or (d,), with NumPy or SciPy sparse blocks, whose row chunks may
        have unknown sizes. Or a bag or a series of texts. Or a frame, a bag or a series of records.
    dtype : float16, float32, float64 or "bits", optional
        By default, the type that `projection.transform` would give.
    dense_output : bool
        False gives CSR blocks, and needs a two-dimensional array, or records.

    Returns
    -------
    dask.array.Array of shape (n, k) or (k,)
        The result has one column chunk, and the input's row chunks. For texts and records, it has a
        row chunk of unknown size for each partition.

    Examples
    --------
    >>> import dask.array as da
    >>> import sparsejl.dask
    >>> from sparsejl import Projection
    >>> X = da.ones((6, 1000), chunks=(3, 500))
    >>> Y = sparsejl.dask.transform(Projection(64, seed=0), X)
    >>> Y.chunks
    ((3, 3), (64,))
    >>> Y.compute().shape
    (6, 64)
    """
    if da.Array is not da.core.Array:  # the setting counts only when dask.array is first imported
        raise ValueError(
            "sparsejl cannot build the arrays of Dask's array.query-planning: turn that setting "
            "off before dask.array is imported"
        )
    dense_output = check_flag("dense_output", dense_output)
    if isinstance(projection, Projection) and _is_a_series(array):
        parts = map(dask.delayed(_refuse_vectors, pure=True), _partitions(array))
        return _transform_parts(for_hashing(projection), parts, dtype, dense_output)
    if kind_of(projection) is not Projection or _is_a_series(array):
        projection = for_hashing(projection)
        return _transform_parts(projection, _parts_for(projection, array), dtype, dense_output)
    if not isinstance(array, da.Array):
        advice = f". {USE_FEATURES}" * hasattr(array, "columns")
        raise TypeError(f"array must be a Dask array, got {type(array).__name__}{advice}")
    if array.ndim == 1 and dense_output:
        return transform(projection, array[None, :], dtype=dtype)[0]
    if array.ndim != 2:
        raise ValueError(f"array must have 2 dimensions, got shape {array.shape}")
    row_chunks, column_chunks = array.chunks
    if any(np.isnan(width) for width in column_chunks[:-1]):
        raise ValueError(
            "the column chunks have unknown widths, so features cannot be numbered: "
            "call compute_chunk_sizes()"
        )
    default = result_dtype(array.dtype, "array")
    dtype = default if dtype is None else check_dtype(dtype, projection.n_components)
    if not dense_output:
        check_sparse_output(dtype)
    summed = np.dtype(np.float64) if dtype == BITS else sum_dtype(dtype)  # bits take any scale
    part_dtype = dtype if len(column_chunks) == 1 else summed

    state = pickle.dumps(projection)
    name = f"sparsejl-{tokenize(seed_line_of(projection), array.name, dtype, dense_output)}"
    graph: dict[tuple, object] = {(shared := (f"seed-{name}", 0)): state}
    for i in range(len(row_chunks)):
        first = 0
        tasks: list[tuple] = []
        for j, width in enumerate(column_chunks):
            project = partial(_project_block, first, part_dtype, dense_output, (i, j))
            tasks.append((project, shared, (array.name, i, j)))
            first += 0 if np.isnan(width) else int(width)
        # A fixed tree of sums gives the same bits on every run, in bounded memory.
        while len(tasks) > 1:
            keys = [(f"part-{name}", i, len(tasks), j) for j in range(len(tasks))]
            graph.update(zip(keys, tasks, strict=True))
            starts = range(0, len(keys), _PARTS_IN_A_SUM)
            add = partial(_add, dtype if len(starts) == 1 else part_dtype)
            tasks = [(add, *keys[start : start + _PARTS_IN_A_SUM]) for start in starts]
        graph[name, i, 0] = tasks[0]

    meta = np.empty((0, 0), dtype)
    if not dense_output:
        meta = (sp.csr_matrix if isinstance(array._meta, sp.spmatrix) else sp.csr_array)(meta)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[array])
    width = row_width(dtype, projection.n_components)
    return da.Array(layers, name, (row_chunks, (width,)), meta=meta)


@overload
def with_idf(projection: Projection | TextProjection, texts: "Bag | Series") -> TextProjection: ...


@overload
def with_idf(
    projection: FeatureProjection, texts: "Bag | Series | DataFrame"
) -> FeatureProjection: ...


def with_idf(
    projection: Projection | TextProjection | FeatureProjection, texts: "Bag | Series | DataFrame"
) -> TextProjection | FeatureProjection:
    """Applies `projection.with_idf` to a Dask collection. The counting is not lazy.

    Parameters
    ----------
    projection : TextProjection, FeatureProjection or Projection
        A Projection gets TextProjection's default options.
    texts : Dask bag, series or frame
        The texts, or the records.

    Returns
    -------
    TextProjection or FeatureProjection
        A copy that weights features by their inverse document frequency in these rows.

    Examples
    --------
    >>> import dask.bag as db
    >>> import sparsejl.dask
    >>> from sparsejl import Projection, TextProjection
    >>> T = TextProjection(Projection(64, seed=0))
    >>> texts = ["red apples", "green apples", "ripe pears"]
    >>> bag = db.from_sequence(texts, npartitions=2)
    >>> sparsejl.dask.with_idf(T, bag) == T.with_idf(texts)
    True
    """
    shared = _shared(projection := for_hashing(projection))
    count_part = dask.delayed(_count_part)
    counts = [count_part(shared, *part) for part in enumerate(_parts_for(projection, texts))]
    while len(counts) > 1:
        starts = range(0, len(counts), _PARTS_IN_A_SUM)
        counts = [dask.delayed(added)(counts[start : start + _PARTS_IN_A_SUM]) for start in starts]
    return with_frequencies(projection, counts[0].compute())


def _transform_parts(
    projection: HashingProjection,
    parts: Iterable["Delayed"],
    dtype: DTypeLike | None,
    is_dense: bool,
) -> "da.Array":
    dtype = check_dtype(np.float32 if dtype is None else dtype, projection.n_components)
    if not is_dense and isinstance(projection, TextProjection):
        raise ValueError("texts give only dense output")
    if not is_dense:
        check_sparse_output(dtype)
    options = {"dtype": name_of(dtype)} | ({} if is_dense else {"dense_output": False})
    shared, embed_part = _shared(projection), dask.delayed(_embed_part, pure=True)
    blocks = [embed_part(shared, options, *part) for part in enumerate(parts)]
    shape, meta = (np.nan, row_width(dtype, projection.n_components)), np.empty((0, 0), dtype)
    meta = meta if is_dense else sp.csr_array(meta)
    return da.concatenate([da.from_delayed(block, shape, meta=meta) for block in blocks])


def _parts_for(projection: HashingProjection, given: Any) -> list["Delayed"]:
    """Returns the partitions, of which only records may come from a frame."""
    is_frame = hasattr(given, "npartitions") and hasattr(given, "select_dtypes")
    are_records, inside = isinstance(projection, FeatureProjection), internals_of(projection)
    if not (_is_a_series(given) or (is_frame and are_records)):
        noun, advice = inside.vectorizer.noun, f". {USE_FEATURES}" * is_frame
        raise TypeError(f"{noun}s must be a Dask bag or series, got {type(given).__name__}{advice}")
    names = inside.options.names if are_records else ()
    if is_frame and names:  # Dask then reads no other column
        wanted = {key for name in names for key, _ in spellings(name)}
        given = given[[label for label in given.columns if str(label) in wanted] or given.columns]
    prints = dask.config.get("dataframe.convert-string", None) is not False
    if prints and hasattr(given, "dtypes") and are_records:
        pattern = _PRINTED if names else _PRINTED_WHERE_TYPES_DECIDE
        refuse = dask.delayed(_refuse_printed_objects, pure=True)
        return [refuse(partition, pattern) for partition in _partitions(given)]
    return _partitions(given)


def _refuse_printed_objects(partition: Any, pattern: str) -> Any:
    """Dask prints a column of objects into strings, unasked, and each would pass for a category."""
    frame = partition if partition.ndim == 2 else partition.to_frame()
    for label, column in frame.select_dtypes("string").items():
        for value in column[column.str.fullmatch(f"(?s:{pattern})", na=False)][:1]:
            raise TypeError(
                f"the column {label!r} has {value[:40]!r}, which may be a list or another object "
                "that Dask turned into a string. Before you make the frame, call "
                "dask.config.set({'dataframe.convert-string': False})"
            )
    return partition


def _refuse_vectors(partition: Iterable[object]) -> Iterable[object]:
    """Dask prints a series of arrays into strings, unasked, and those would pass for texts."""
    partition = partition if isinstance(partition, Sized) else list(partition)
    first = list(map(str, itertools.islice(partition, _ROWS_LOOKED_AT)))
    if first and all(map(_PRINTED_VECTOR.fullmatch, first)):
        raise TypeError(
            "a bag or a series is read as texts, and this one holds vectors: give them as a Dask "
            "array. If they are texts after all, give a TextProjection, and for lists of tokens a "
            "FeatureProjection"
        )
    return partition


def _shared(projection: object) -> "Delayed":
    """Makes the projection a task's result, so that each worker receives its IDF counts once."""
    return dask.delayed(pickle.loads, pure=True)(pickle.dumps(projection))


def _is_a_series(given: object) -> bool:
    """Whether this is a Dask series, or a bag."""
    is_partitioned = hasattr(given, "npartitions") and not isinstance(given, da.Array)
    return is_partitioned and getattr(given, "ndim", 1) == 1


def _partitions(given: "Bag | Series | DataFrame") -> list["Delayed"]:
    if hasattr(given, "simplify"):
        # Full optimisation would merge the partitions. Simplifying still skips unused columns.
        return list(given.simplify().to_delayed(optimize_graph=False))
    return list(given.to_delayed())


def _embed_part(projection: Any, options: dict[str, object], number: int, part: object) -> _Block:
    return projection.transform(_feed(projection, number, part), n_jobs=1, **options)


def _count_part(projection: HashingProjection, number: int, part: object) -> Frequencies:
    return internals_of(projection).vectorizer.frequencies(_feed(projection, number, part), 1)


def _feed(projection: HashingProjection, number: int, partition: object) -> Feed:
    return feed_of(projection, partition, lambda row: f"row {row} of partition {number}")


@shows_options
def embed_shards(
    projection: AnyProjection,
    inputs: Iterable[PathLike],
    outputs: Iterable[PathLike],
    *,
    labels: Iterable[PathLike] | None = None,
    force: bool = False,
    storage_options: StorageOptions = None,
    dtype: DTypeLike = np.float32,
    n_jobs: Integer | None = 1,
    progress: bool = False,
    **options: Unpack[ReadingOptions],
) -> list[int]:
    """Embeds inputs[i] into outputs[i], as `sparsejl.embed_files` would, on Dask's scheduler.

    `sparsejl.embed_to_folder` is the alternative that names the outputs itself, and can resume.
    This matches columns to the first shard's, stops at a bad shard, and raises the workers'
    warnings here.

    Parameters
    ----------
    projection : Projection, TextProjection, FeatureProjection or DerandomizedProjection
        The map to apply, as in `sparsejl.embed_files`.
    inputs, outputs : list of paths or URLs
        An input and an output for each shard. The workers open them, so paths should be absolute.
    labels : list of paths or URLs, optional
        A file for each shard's labels.
    force : bool
        Replace files that are no earlier outputs, as in `sparsejl.embed_files`.
    storage_options : dict, optional
        Options for the fsspec driver that opens the URLs.
    dtype : float16, float32, float64 or "bits"
        The type of the stored vectors.
    n_jobs : int or None
        The number of threads for each shard. None and -1 mean all of a worker's usable cores.
    progress : bool
        Show each shard's progress on its worker's standard error.
    **options
        The reading options.

    Returns
    -------
    list of int
        The number of rows in each output.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsejl.dask
    >>> from sparsejl import Projection
    >>> np.save("a.npy", np.eye(2, 1000))
    >>> np.save("b.npy", np.eye(3, 1000))
    >>> P = Projection(64, seed=0)
    >>> sparsejl.dask.embed_shards(P, ["a.npy", "b.npy"], ["a.out.npy", "b.out.npy"])
    [2, 3]
    """
    n_jobs = check_n_jobs(n_jobs)
    reading, progress = ReadOptions(**options), check_flag("progress", progress)
    sources = [located(path, storage_options) for path in as_list("inputs", inputs)]
    if "-" in map(str, sources):
        raise ValueError("workers cannot read standard input")
    outputs = _one_for_each("outputs", outputs, len(sources))
    label_paths = _one_for_each(
        "labels", [None] * len(sources) if labels is None else labels, len(sources)
    )
    targets = [
        Target.of(output, label_path, dtype, storage_options)
        for output, label_path in zip(outputs, label_paths, strict=True)
    ]
    check_destinations([place for t in targets for place in t.places], identified(sources))
    shared = _shared(reading.adopt(projection))
    how = n_jobs, progress, check_flag("force", force)
    embed_shard = dask.delayed(partial(_embed_shard, reading, how, len(sources) > 1))
    # The shards travel as pickles, so that Dask does not look inside them for its own collections.
    shards = list(map(pickle.dumps, zip(sources, targets, strict=True)))
    # Rows of numbers must have the same features in all shards, so the first rows settle them.
    first = dask.delayed(partial(_first_agreement, reading))(
        shards if reading.kind is Projection else []
    )
    results = dask.compute(*(embed_shard(shared, first, shard) for shard in shards))
    report, agreement = Report(), Agreement()
    for source, (_, agreed, warnings) in zip(sources, results, strict=True):
        report.add(str(source), Outcome(warnings=warnings))
        agreement.merge(agreed)
    report.give_warnings()
    agreement.check_fields()
    agreement.report(reading, len(sources))
    return [n_rows for n_rows, _, _ in results]


def _one_for_each(name: str, paths: object, n_shards: int) -> list[PathLike]:
    if len(listed := as_list(name, paths)) != n_shards:
        raise ValueError(f"{name} must be a list with one path for each shard")
    return listed


def _project_block(
    first: int,
    dtype: np.dtype,
    dense_output: bool,
    place: tuple[int, int],
    state: bytes,
    block: _Block,
) -> _Block:
    try:
        return unpickled(state).transform(
            block, None, name_of(dtype), dense_output, first, n_jobs=1
        )
    except ValueError as error:
        raise ValueError(f"in block {place}: {error}") from None


def _add(dtype: np.dtype, *parts: _Block) -> _Block:
    """Adds up the projections of blocks that hold the same rows."""
    with np.errstate(over="ignore", invalid="ignore"):
        total = sum(parts[1:], parts[0])
        total = total if dtype == BITS else total.astype(dtype, copy=False)
    if not np.isfinite(total.data if sp.issparse(total) else total).all():
        raise ValueError(f"the array is finite, but its result overflows {total.dtype}")
    return bits_of(total) if dtype == BITS else total


def _first_agreement(reading: ReadOptions, shards: list[bytes]) -> Agreement:
    for source, _ in map(pickle.loads, shards):
        reader = Reader(list_inputs([source], reading.format), reading, Agreement())
        if reader.has_rows():
            return reader.agreement.on_features()
    return Agreement()


def _embed_shard(
    reading: ReadOptions,
    how: tuple[int | None, bool, bool],
    is_one_of_many: bool,
    projection: AnyProjection,
    first: Agreement,
    shard: bytes,
) -> tuple[int, Agreement, tuple[str, ...]]:
    """Returns the number of rows, what the shard must agree on with others, and its warnings."""
    (source, target), agreement = pickle.loads(shard), first.on_features()
    with collected() as messages:
        inputs = list_inputs([source], reading.format)
        reader = Reader(inputs, reading, agreement if is_one_of_many else None)
        n_rows = embed_whole_run(projection, reader, target, *how)
    return n_rows, agreement, tuple(messages)
