"""Streaming files through a projection, into one .npy or Parquet file."""

import contextlib
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from .._base import limits
from .._base.errors import naming_a_full_disk
from .._base.notices import warn
from .._base.option_types import Integer
from .._base.pipeline import Pipeline
from .._base.progress import Progress
from .._base.result_types import BITS, as_dtype, check_n_bits, name_of, row_width
from .._base.threads import check_n_jobs, thread_count
from .._base.wording import option
from .._features.feature_projection import FeatureProjection
from .._formats.batch import Batch
from .._formats.formats import BY_SUFFIX
from .._formats.labels import LabelWriter
from .._formats.numpy_files.writing import NpyWriter
from .._formats.reader import Reader
from .._formats.source import Wanted
from .._hashing.hashing_projection import HashingProjection, embed_feed
from .._kinds import AnyProjection, kind_of
from .._places import located
from .._places.destinations import check_destinations, check_disk_space
from .._places.place import PathLike, Place, StorageOptions
from .._places.whole_files import sync
from .._text.text_projection import TextProjection
from .replacing import refuse_foreign
from .seed_beside import appearing_with_seed

_OUTPUT_BYTES_AT_A_TIME = 4 * limits.MIB
_BLOCKS_WAITING = 8  # enough for the projection to go on while a row group is written
_FEATURELESS = {
    TextProjection: "texts are not empty and yet give zero rows, since no token or n-gram was "
    "found in them",
    FeatureProjection: "rows have no value in any of the fields, and give zero rows",
}


class _Writer(Protocol):
    def write(self, vectors: np.ndarray, batch: Batch, /) -> None: ...

    def finish(self) -> None: ...


def _as_it_is(batch: Batch) -> Batch:
    return batch


class Target(NamedTuple):
    """What to write, and where."""

    output: Place
    labels: Place | None
    dtype: np.dtype
    metadata: Mapping[bytes, str] = {}  # for a Parquet output, beside the seed
    conform: Callable[[Batch], Batch] = _as_it_is  # fits kept columns to other outputs

    @classmethod
    def of(
        cls,
        output: PathLike,
        labels: PathLike | None,
        dtype: DTypeLike,
        storage_options: StorageOptions = None,
    ) -> "Target":
        label_place = None if labels is None else located(labels, storage_options)
        return cls(located(output, storage_options), label_place, as_dtype(dtype))

    @property
    def places(self) -> list[Place]:
        return [self.output] if self.labels is None else [self.output, self.labels]


def check_target(target: Target, reader: Reader, k: int, force: bool) -> None:
    """Refuses, before any work, an output that would be misnamed, or would lose something."""
    output, labels = target.output, target.labels
    if target.dtype == BITS:
        check_n_bits(k)
    check_destinations(target.places, reader.identified)
    is_named = any(map(str.isalpha, output.suffix))  # unlike run.1
    if is_named and BY_SUFFIX.get(output.suffix) not in ("npy", "parquet"):
        raise ValueError(f"{output} would not be what its name says: name it .npy or .parquet")
    if reader.options.keep and BY_SUFFIX.get(output.suffix) != "parquet" and labels is None:
        raise ValueError(
            f"a .npy has no room for what {option('keep')} names: name a file for it with "
            f"{option('labels')}, or write a .parquet"
        )
    reader.options.check_ids(BY_SUFFIX.get(output.suffix) == "parquet" or labels is not None)
    if not force:
        refuse_foreign(output, labels, k, target.dtype)


def embed_whole_run(
    projection: AnyProjection,
    reader: Reader,
    target: Target,
    n_jobs: Integer | None,
    progress: bool,
    force: bool,
    saves_seed: bool = False,
) -> int:
    """Checks the arguments and the destinations, and then runs `embed` with a progress bar."""
    threads = thread_count(check_n_jobs(n_jobs))
    check_target(target, reader, projection.n_components, force)
    own = {*reader.identified, target.output.identity}
    appearing = appearing_with_seed(target.output, projection, saves_seed, force, own)
    with Progress("embed", reader.total_bytes, "B", progress) as bar:
        return embed(projection, reader, target, threads, bar.advance, appearing)


def embed(
    projection: AnyProjection,
    reader: Reader,
    target: Target,
    n_helpers: int,
    advance: Callable[[float], None],
    appearing: Callable[
        [Sequence[str]], contextlib.AbstractContextManager
    ] = contextlib.nullcontext,
) -> int:
    """Projects all that the reader gives into the target, and returns the number of rows.

    `n_helpers` threads share the work, and with 0 the calling thread does it all. `advance` is
    called with each further number of input bytes that are done. The outputs, once complete, get
    their names within the context that `appearing` makes of the columns of numbers.
    """
    output, labels, dtype, metadata, conform = target
    name, n_rows, n_featureless = str(output), 0, 0
    width = row_width(dtype, projection.n_components)
    is_table = BY_SUFFIX.get(output.suffix) == "parquet"
    wanted = Wanted(
        kept=is_table or labels is not None,
        labels=labels is not None,
        expect_rows=lambda count: check_disk_space(output, count * width * dtype.itemsize),
        is_written=True,
    )
    with contextlib.ExitStack() as last, contextlib.ExitStack() as stack:
        files = [stack.enter_context(place.write_whole()) for place in target.places]
        # Each writer stands under the name by which a full disk is reported.
        writers: dict[str, _Writer] = {str(labels): LabelWriter(files[1], labels)} if labels else {}
        draft = name if (folder := output.draft_folder) else tempfile.gettempdir()
        if is_table:
            from .._formats.parquet.writing import ParquetWriter

            parquet = ParquetWriter(files[0], projection, dtype, metadata, folder, reader.agreement)
            writers[draft] = parquet
            stack.callback(parquet.close_spool)
        else:
            writers[draft] = NpyWriter(files[0], (width,), dtype)
        # A single helper writes the blocks in order, while the calling thread reads.
        writing = Pipeline(min(1, n_helpers), _BLOCKS_WAITING)
        with Pipeline(n_helpers) as pipeline, writing:
            batches = map(conform, reader.batches(pipeline, wanted))
            height = max(1, _OUTPUT_BYTES_AT_A_TIME // (width * dtype.itemsize))
            pieces = (piece for batch in batches for piece in batch.split(height))
            blocks = pipeline.map(partial(_project, projection, dtype), pieces, lambda b: b.size)
            written = writing.map(partial(_write, writers), blocks, lambda b: b.batch.size)
            for batch, n_more in written:
                n_rows, n_featureless = n_rows + batch.n_rows, n_featureless + n_more
                advance(batch.n_bytes)
        if n_featureless:
            warn(f"{n_featureless:,} of {n_rows:,} {_FEATURELESS[kind_of(projection)]}")
        for where, writer in writers.items():
            with naming_a_full_disk(where):
                writer.finish()
        # A full disk must show before any file is replaced. A shard has only one.
        if not reader.agreement.is_settled:
            for file, place in zip(files, target.places, strict=True):
                with naming_a_full_disk(place):
                    sync(file)
        last.enter_context(appearing(reader.agreement.feature_names))
    return n_rows


class _Block(NamedTuple):
    """A batch with its projected vectors, on the way to the writers."""

    batch: Batch
    vectors: np.ndarray
    n_featureless: int


def _project(projection: AnyProjection, dtype: np.dtype, batch: Batch) -> _Block:
    if not isinstance(projection, HashingProjection):
        vectors = projection.transform(batch.numbers(), dtype=name_of(dtype), n_jobs=1)
        return _Block(batch, vectors, 0)
    vectors, n_featureless = embed_feed(projection, batch.feed(projection), dtype)
    return _Block(batch, vectors, n_featureless - batch.n_empty_texts)


def _write(writers: dict[str, _Writer], block: _Block) -> tuple[Batch, int]:
    for where, writer in writers.items():
        with naming_a_full_disk(where):
            writer.write(block.vectors, block.batch)
    return block.batch, block.n_featureless
