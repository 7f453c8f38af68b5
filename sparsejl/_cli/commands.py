"""The commands. Each command's docstring is also its line in --help."""

import contextlib
import dataclasses
import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._arrays.bands import Csr
from .._base.arguments import check_int
from .._base.errors import missing_extra
from .._base.machine import size_in_words
from .._base.notices import encodable, printable, tell, warn
from .._base.pipeline import Pipeline
from .._base.progress import is_a_terminal
from .._base.result_types import check_dtype, row_width, suits_bits
from .._base.threads import check_n_jobs, thread_count
from .._formats.listing.inputs import list_inputs
from .._formats.options import OPTIONS, ReadOptions
from .._formats.reader import Reader, reader_of
from .._hashing.hashing_projection import internals_of
from .._jobs.saved_seeds import describe, is_saved_file, seed_for
from .._jobs.seed_beside import refuse_other_vectors
from .._jobs.to_file import Target, check_target, embed_whole_run
from .._kinds import matrix_of
from .._matrix import seed as _seed
from .._matrix.constructions import Parameters
from .._places import located
from .._places.destinations import check_destinations, identified
from .._planning.plan import OutOfReach, Plan, plan
from . import folders, new_seeds, seed_files
from .merging import is_same, merged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHECKED_OUTPUTS = 2**24


def print_plan(arguments: Namespace) -> None:
    """Print the sizes that reach an accuracy, or the accuracy that -k reaches."""
    sizes = new_seeds.planned(arguments)
    dtype = check_dtype(arguments.dtype, sizes.n_components)
    row_bytes = row_width(dtype, sizes.n_components) * dtype.itemsize
    output_bytes = arguments.n_samples and arguments.n_samples * row_bytes
    shape = (sizes.construction, sizes.n_components, sizes.sparsity, sizes.independence)
    seed_bytes = _seed.text_length(Parameters(*shape)) + 1
    if arguments.json:
        extra = {"seed_bytes": seed_bytes, "row_bytes": row_bytes, "output_bytes": output_bytes}
        _print(json.dumps({**dataclasses.asdict(sizes), **extra}))
        return
    total = f", {size_in_words(output_bytes)} in all" if output_bytes else ""
    _print_table(
        {
            **_size_rows(dataclasses.asdict(sizes)),
            "eps": _accuracy(sizes),
            "seed": size_in_words(seed_bytes),
            "output": f"{size_in_words(row_bytes)} a row as {arguments.dtype}{total}",
            "basis": "a theorem" if sizes.proven else "calibration on hard inputs, not a theorem",
        }
    )


def new_seed(arguments: Namespace) -> None:
    """Make a seed file."""
    if bool(arguments.inputs) != bool(arguments.idf):
        raise ValueError("--idf needs inputs to count, and new reads inputs only for --idf")
    if not arguments.idf and (arguments.seed_file is not None or folders.is_shared_out(arguments)):
        raise ValueError("new takes --seed-file, --rank and --scheduler only for --idf")
    folders.sharing_of(arguments)
    output = located(arguments.output)
    reader = _reader(arguments, arguments.inputs) if arguments.inputs else None
    seed_files.check_early(output, arguments)
    inputs = _inputs(arguments, reader)
    if reader is None:
        projection = new_seeds.make_for_no_input(arguments, _options(arguments))
    else:
        check_destinations([output], inputs, [output] * output.exists())
        uncounted = new_seeds.to_count_for(arguments, reader)
        if folders.is_shared_out(arguments):
            projection = folders.with_idf(arguments, uncounted, reader)
        else:
            projection = new_seeds.with_idf(arguments, uncounted, reader)
    check_destinations([output], inputs, [output] * seed_files.holds(output, projection))
    if output.suffix == "seed" and not output.exists():
        refuse_other_vectors(output, projection, inputs, arguments.force)
    seed_files.save(output, projection, arguments.force)
    vectorizer, counts, *_ = internals_of(projection)
    if counts is not None:
        counted = f"{counts.n_documents:,} {vectorizer.noun}{'s' * (counts.n_documents != 1)}"
        tell(sys.stdout, printable(f"{output}: a seed with the IDF counts of {counted}") + "\n")


def merge_parts(arguments: Namespace) -> None:
    """Add up the IDF counts of seed files, or add up sketches."""
    output = located(arguments.output)
    places = [file.place for part in list_inputs(arguments.parts, None) for file in part.files]
    check_destinations([output], identified(places), [output] * output.exists())
    total = merged(places)
    if output.is_file() and is_same(total, output):
        return
    if output.exists() and not arguments.force:
        raise ValueError(f"{output} exists, and holds something else: replace it with --force")
    total.save(output)


def embed_inputs(arguments: Namespace) -> None:
    """Embed the inputs into one .npy or .parquet file, or into a folder with a file for each."""
    if arguments.output_dir is not None:
        folders.sharing_of(arguments)
        folders.embed_into_folder(arguments, _options(arguments))
        return
    if folders.is_shared_out(arguments):
        raise ValueError("--rank and --scheduler need --output-dir, since -o is one file")
    if arguments.other_outputs is not None:
        raise ValueError("--other-outputs needs --output-dir, since -o is one file")
    target = Target.of(arguments.output, arguments.labels, arguments.dtype)
    reader = _reader(arguments, arguments.inputs)
    check_destinations(target.places, inputs := _inputs(arguments, reader))
    beside, makes_seed = seed_for(target.output), arguments.seed_file is None
    projection = new_seeds.given_or_new(arguments, reader)
    check_target(target, reader, projection.n_components, arguments.force)  # before IDF is counted
    if makes_seed:
        check_destinations([*target.places, beside], inputs, [beside])
        seed_files.check_early(beside, arguments)
    fitted = reader.options.adopt(new_seeds.counted(arguments, projection, reader))
    how = arguments.jobs, is_a_terminal(), arguments.force, makes_seed
    n_rows = embed_whole_run(fitted, reader, target, *how)
    shape = f"{n_rows} x {projection.n_components} {arguments.dtype}"
    seed_file = beside if makes_seed else located(arguments.seed_file)
    tell(sys.stdout, printable(f"{target.output}: {shape}, from the seed in {seed_file}") + "\n")
    if not n_rows:
        warn("the input has no rows")


def check_input(arguments: Namespace) -> None:
    """Report how well a seed keeps the norms, distances and neighbours of a sample of rows."""
    from .._distortion import distortion
    from .._jobs.sample import numbers_of, sample_rows

    check_n_jobs(arguments.jobs)
    most_rows = check_int("--sample", arguments.sample, 1)
    reader = _reader(arguments, [arguments.input])
    figure = None
    if arguments.plot is not None:
        check_destinations([plot := located(arguments.plot)], _inputs(arguments, reader))
        if is_saved_file(plot):
            raise ValueError(f"{plot} is a seed file, and writing there would lose it")
        figure = _new_figure()
    seed = new_seeds.counted(arguments, new_seeds.given_or_new(arguments, reader), reader)
    projection = reader.options.adopt(seed)

    threads = thread_count(arguments.jobs)
    most_rows = min(most_rows, _MOST_CHECKED_OUTPUTS // projection.n_components)
    with Pipeline(threads) as pipeline:
        batches = reader.batches(pipeline)
        X, n_rows = sample_rows((numbers_of(projection, b, threads) for b in batches), most_rows)
    Y = matrix_of(projection).transform(X, n_jobs=threads)
    report = distortion(X, Y, arguments.beyond, n_pairs=min(10_000, 2 * len(Y)))
    _print(f"Sampled {len(Y):,} of {n_rows:,} rows\n{report}")
    if not len(report.norms.errors):
        warn("nothing was measured: no row of the sample has a feature")
    else:
        _print(_recall_in_words(X, Y, n_rows))
    if figure is not None:
        report.plot(figure.subplots())
        with plot.write_whole() as file:
            figure.savefig(file, format=Path(str(plot)).suffix[1:] or "png")


def _recall_in_words(X: Csr, Y: np.ndarray, n_rows: int) -> str:
    from .._engines.bits import bits_of
    from .._recall import N_CANDIDATES, N_NEIGHBORS, recall

    title = f"Recall of the {N_NEIGHBORS} nearest by cosine, among {N_CANDIDATES} candidates"
    if len(Y) <= N_CANDIDATES + 1:
        return f"{title}: not measured, since every row of so small a sample is a candidate"
    if np.isnan(as_floats := recall(X, Y)):
        advice = "If one column is far larger than the others, scale it"
        return f"{title}: not measured, since no rows are more alike than the rest. {advice}"
    as_bits = "bits need a k that is a power of two, from 64 up"
    if suits_bits(Y.shape[1]):
        as_bits = f"{recall(X, bits_of(Y)):.2f} as bits"
    caveat = f"\nA small sample can flatter recall, or understate it: {n_rows:,} rows may differ"
    return f"{title}: {as_floats:.2f} as floats; {as_bits}{caveat * (len(Y) < n_rows)}"


def print_info(arguments: Namespace) -> None:
    """Print what a saved file or a .parquet output holds, and the error that its sizes reach."""
    sizes, facts = describe(located(arguments.seed_file))
    reach = None
    if "independence" in sizes:  # a derandomized matrix promises nothing for new vectors
        fixed = {name: value for name, value in sizes.items() if name != "independence"}
        with contextlib.suppress(OutOfReach):
            reach = plan(None, new_seeds.delta(arguments), n_samples=arguments.n_samples, **fixed)
    if arguments.json:
        accuracy = {"eps": reach and reach.eps, "delta": reach and reach.delta}
        _print(json.dumps({**sizes, **facts, **accuracy}))
        return
    rows = _size_rows(sizes)
    if reach is not None:
        needs_more = reach.independence > sizes["independence"]
        rows["eps"] = (
            f"{_accuracy(reach)}, by calibration" + f" at r = {reach.independence}" * needs_more
        )
    elif "independence" in sizes:
        rows["eps"] = "none below 1 is within reach"
    _print_table({**rows, **facts})


def _inputs(arguments: Namespace, reader: Reader | None) -> dict[object, str]:
    """Identifies every file that the command reads, so that no output replaces an input."""
    stop_words = None if arguments.stop_words == "english" else arguments.stop_words
    others = identified(map(located, filter(None, [arguments.seed_file, stop_words])))
    return others | reader.identified if reader else others


def _reader(arguments: Namespace, inputs: list[str]) -> Reader:
    return reader_of(inputs, _options(arguments))


def _options(arguments: Namespace) -> ReadOptions:
    given = {name: getattr(arguments, name) for name in OPTIONS}
    fields = {name: ",".join(given[name]) for name in ("categorical", "numeric") if given[name]}
    return ReadOptions(**given | fields)


def _accuracy(sizes: Plan) -> str:
    return f"{sizes.eps:g}, but for a chance of {sizes.delta:.3g} for each vector or pair"


def _new_figure() -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("--plot", "plot") from None
    return Figure(layout="constrained")


def _size_rows(sizes: dict[str, object]) -> dict[str, object]:
    letters = {"n_components": "k", "sparsity": "s", "independence": "r"}
    rows = {f"{letter} ({name})": sizes[name] for name, letter in letters.items() if name in sizes}
    return {**rows, "construction": sizes["construction"]}


def _print(text: str) -> None:
    # The text is the command's result, so a failure to write it must raise an error.
    print(encodable(text, sys.stdout), flush=True)


def _print_table(rows: dict[str, object]) -> None:
    for name, value in rows.items():
        _print(printable(f"{name:18}{value}"))
