"""`embed --output-dir`, and the options that share a corpus among machines."""

import sys
from argparse import Namespace
from typing import Any

from .._base.notices import printable, tell, warn
from .._base.progress import is_a_terminal
from .._base.result_types import check_dtype
from .._formats.listing.folders import SEED_NAME
from .._formats.options import ReadOptions
from .._formats.reader import Reader, reader_of
from .._hashing.hashing_projection import internals_of
from .._jobs.saved_seeds import analyzer_in, load, sizes_of
from .._jobs.shards.corpus import Shard, Sharing, shards_of
from .._kinds import AnyProjection, matrix_of
from .._places import located
from .._places.place import Place
from . import new_seeds


def is_shared_out(arguments: Namespace) -> bool:
    return any(getattr(arguments, name) is not None for name in ("rank", "world_size", "scheduler"))


def sharing_of(arguments: Namespace) -> Sharing:
    """Checks --rank and --world-size. Without them, there is one share."""
    how = (arguments.jobs, arguments.scheduler, is_a_terminal())
    if (arguments.rank is None) != (arguments.world_size is None):
        raise ValueError("give --rank and --world-size together")
    if arguments.rank is None:
        return Sharing(0, 1, *how)
    if not 0 <= arguments.rank < arguments.world_size:
        raise ValueError(
            f"--rank counts from 0, and must be below --world-size: got {arguments.rank} and "
            f"{arguments.world_size}"
        )
    if arguments.seed_file is None and arguments.seed is None:
        raise ValueError("each rank would draw a seed of its own: give --seed-file or --seed")
    return Sharing(arguments.rank, arguments.world_size, *how)


def with_idf(arguments: Namespace, seed: Any, reader: Reader) -> Any:
    """Returns a copy of `seed` with the IDF counts of this rank's shards."""
    from .._jobs.shards.counting import with_idf_of_shards

    shards = shards_of(reader.inputs, reader.options.format)
    return with_idf_of_shards(seed, shards, reader.options, sharing_of(arguments))


def embed_into_folder(arguments: Namespace, options: ReadOptions) -> None:
    from .._jobs.shards.to_folder import embed_corpus

    folder, sharing = located(arguments.output_dir), sharing_of(arguments)
    if arguments.labels is not None:
        raise ValueError("--labels goes with -o. In a folder, each file holds its own labels")
    folder.check_writable()
    options.check_ids(True)  # before IDF is counted
    reader = reader_of(arguments.inputs, options, None, folder)
    corpus = shards_of(reader.inputs, options.format)
    projection = reader.options.adopt(_seed(arguments, corpus, reader, folder))
    dtype, (rank, world_size, *_) = check_dtype(arguments.dtype, projection.n_components), sharing
    n_embedded, n_before, n_rows = embed_corpus(
        projection, corpus, reader.options, folder, dtype, sharing, arguments.other_outputs
    )
    whose = f"{folder}, rank {rank} of {world_size}" if world_size > 1 else folder
    shards = f"{n_embedded} shard{'s' * (n_embedded != 1)} embedded, {n_before} already done"
    shape = f"{n_rows} x {projection.n_components} {arguments.dtype}"
    line = f"{whose}: {shards}; {shape}, from the seed in {folder / SEED_NAME}"
    tell(sys.stdout, f"{printable(line)}\n")


def _seed(
    arguments: Namespace, corpus: list[Shard], reader: Reader, folder: Place
) -> AnyProjection:
    """Returns the folder's projection. A rerun with the same options gets the stored seed."""
    from .._jobs.shards.counting import corpus_digest

    if arguments.seed_file is not None:
        return new_seeds.given_or_new(arguments, reader)
    stored = load(place) if (place := folder / SEED_NAME).is_file() else None
    arguments.analyzer = arguments.analyzer or analyzer_in(folder, reader.options)
    asked = new_seeds.given_or_new(arguments, reader)
    check_dtype(arguments.dtype, asked.n_components)  # before IDF is counted
    if arguments.idf and (arguments.world_size or 1) > 1:
        raise ValueError(
            "--idf needs every shard, and a rank has only its own. Run `sparsejl new --idf` with "
            "these ranks, then `sparsejl merge`, and give the result as --seed-file"
        )
    if stored is None:
        return with_idf(arguments, asked, reader) if arguments.idf else asked
    is_drawn = arguments.seed is None
    has_idf = internals_of(stored).frequencies is not None
    if _recipe(stored, is_drawn) != _recipe(asked, is_drawn) or has_idf != bool(arguments.idf):
        raise ValueError(
            f"{folder} was made with another seed, other sizes or other options, and a folder "
            f"never mixes two. --seed-file {place} gives its own. To start anew, delete the folder "
            "or name another"
        )
    if has_idf and internals_of(stored).share != (0, 1, corpus_digest(corpus, reader.options)):
        warn(
            f"the IDF counts in {place} are not from exactly these inputs. They were kept, since "
            "all vectors in a folder must share them"
        )
    return stored


def _recipe(projection: AnyProjection, is_drawn: bool) -> object:
    """Returns what the command line fixes about a projection, apart from --idf.

    `is_drawn` means that no --seed was given, so that only the sizes and options can be compared.
    """
    matrix = matrix_of(projection)
    return internals_of(projection).options, sizes_of(matrix) if is_drawn else matrix
