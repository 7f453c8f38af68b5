"""What each command does."""

import json
import os
import sys
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arguments import check_int
from .._base.extras import missing_extra
from .._base.machine import size_in_words
from .._base.notices import tell, warn
from .._base.pipeline import Pipeline
from .._base.threads import check_n_jobs, thread_count
from .._base.whole_files import atomic_write, check_destinations
from .._distortion import distortion
from .._maps.projection import Projection
from .._matrix import seed as _seed
from .._matrix.constructions import DEFAULT_DELTA, Parameters
from .._planning.plan import OutOfReach, Plan, plan
from .._streaming.embed import embed
from .._streaming.readers.options import ReadOptions
from .._streaming.readers.reader import Reader
from .._streaming.sample import sample_rows

_PLAN_OPTIONS = ("eps", "n_samples", "delta", "max_ratio", "proven")
_SEED_OPTIONS = ("n_components", "sparsity", "construction", "seed", *_PLAN_OPTIONS)
_MOST_CHECKED_OUTPUTS = 2**24


def print_plan(arguments: Namespace) -> None:
    """Print the sizes that reach an accuracy, or the accuracy that -k reaches."""
    sizes = _plan(arguments)
    row_bytes = sizes.n_components * np.dtype(arguments.dtype).itemsize
    output_bytes = arguments.n_samples and arguments.n_samples * row_bytes
    shape = (sizes.construction, sizes.n_components, sizes.sparsity, sizes.independence)
    seed_bytes = _seed.text_length(Parameters(*shape)) + 1
    if arguments.json:
        extra = {"seed_bytes": seed_bytes, "row_bytes": row_bytes, "output_bytes": output_bytes}
        _print(json.dumps({**asdict(sizes), **extra}))
        return
    total = f", {size_in_words(output_bytes)} in all" if output_bytes else ""
    _print_table(
        {
            **_size_rows(sizes),
            "eps": _accuracy(sizes),
            "seed": size_in_words(seed_bytes),
            "output": f"{size_in_words(row_bytes)} a row as {arguments.dtype}{total}",
            "basis": "a theorem" if sizes.proven else "calibration on hard inputs, not a theorem",
        }
    )


def new_seed(arguments: Namespace) -> None:
    """Make a seed file."""
    projection = _new_projection(arguments)
    check_destinations([arguments.output], [], _holding(projection, arguments.output))
    _save_seed(projection, arguments.output, arguments.force)


def embed_inputs(arguments: Namespace) -> None:
    """Embed the rows of the inputs, in order, into one .npy file."""
    outputs = [path for path in (arguments.output, arguments.labels) if path is not None]
    check_destinations(outputs, [*arguments.inputs, *filter(None, [arguments.seed_file])])
    if not arguments.force:
        for path in outputs:
            _refuse_seed_file(path)
    beside = Path(arguments.output).with_suffix(".seed")
    makes_seed = arguments.seed_file is None
    if makes_seed:
        if arguments.n_components is None and arguments.eps is None:
            raise ValueError("give --seed-file, or -k or --eps to make a new seed")
        projection = _new_projection(arguments)
        check_destinations([*outputs, beside], arguments.inputs, _holding(projection, beside))
        _check_seed_may_be_saved(projection, beside, arguments.force)
    else:
        _refuse_options(arguments, _SEED_OPTIONS, "cannot be used with --seed-file")
        projection = Projection.load(arguments.seed_file)

    n_rows = embed(
        projection,
        Reader(arguments.inputs, _read_options(arguments)),
        arguments.output,
        arguments.dtype,
        arguments.labels,
        arguments.jobs,
        progress=sys.stderr is not None and sys.stderr.isatty(),
        before_outputs_appear=lambda: (
            _save_seed(projection, beside, arguments.force) if makes_seed else None
        ),
    )
    shape = f"{n_rows} x {projection.n_components} {arguments.dtype}"
    seed_file = arguments.seed_file or beside
    tell(sys.stdout, f"{arguments.output}: {shape}, from the seed in {seed_file}\n")
    if not makes_seed and _stored_projection(beside) not in (None, projection):
        warn(f"{beside} is not the seed of this output")


def check_input(arguments: Namespace) -> None:
    """Report how well a seed keeps the norms and distances of a sample of rows."""
    projection = Projection.load(arguments.seed_file)
    check_n_jobs(arguments.jobs)
    most_rows = check_int("--sample", arguments.sample, 1)
    most_rows = min(most_rows, _MOST_CHECKED_OUTPUTS // projection.n_components)
    figure = None
    if arguments.plot is not None:
        check_destinations([arguments.plot], [arguments.input, arguments.seed_file])
        _refuse_seed_file(arguments.plot)
        figure = _new_figure()

    threads = thread_count(arguments.jobs)
    reader = Reader([arguments.input], _read_options(arguments))
    with Pipeline(threads) as pipeline:
        X, n_rows = sample_rows(reader.batches(pipeline), most_rows)
    Y = projection.transform(X, n_jobs=threads)
    report = distortion(X, Y, arguments.eps, n_pairs=min(10_000, 2 * len(Y)))
    _print(f"Sampled {len(Y):,} of {n_rows:,} rows\n{report}")
    if not len(report.norms.errors):
        warn("nothing was measured: no row of the sample has a feature")
    if figure is not None:
        report.plot(figure.subplots())
        with atomic_write(arguments.plot) as file:
            figure.savefig(file, format=Path(arguments.plot).suffix[1:] or "png")


def print_info(arguments: Namespace) -> None:
    """Print what a seed file holds."""
    projection = Projection.load(arguments.seed_file)
    text = projection.to_seed()
    facts = {"format_version": _seed.FORMAT_VERSION, "checksum": text.rpartition(":")[2]}
    names = ("n_components", "sparsity", "construction")
    sizes: dict[str, Any] = {name: getattr(projection, name) for name in names}
    try:
        reach = plan(None, _delta(arguments), n_samples=arguments.n_samples, **sizes)
    except OutOfReach:
        reach = None
    if arguments.json:
        accuracy = {"eps": reach and reach.eps, "delta": reach and reach.delta}
        _print(json.dumps({**sizes, "independence": projection.independence, **facts, **accuracy}))
        return
    eps = "none below 1 is within reach" if reach is None else f"{_accuracy(reach)}, by calibration"
    if reach is not None and reach.independence > projection.independence:
        eps += f" at r = {reach.independence}"
    _print_table({**_size_rows(projection), "eps": eps, **facts})


def _read_options(arguments: Namespace) -> ReadOptions:
    names = ("format", "one_based", "zero_based", "weighted_labels")
    needs_labels = getattr(arguments, "labels", None) is not None
    return ReadOptions(
        **{name: getattr(arguments, name) for name in names}, needs_labels=needs_labels
    )


def _accuracy(sizes: Plan) -> str:
    return f"{sizes.eps:g}, but for a chance of {sizes.delta:.3g} for each vector or pair"


def _delta(arguments: Namespace) -> float | None:
    unspecified = arguments.delta is None and arguments.n_samples is None
    return DEFAULT_DELTA if unspecified else arguments.delta


def _plan(arguments: Namespace) -> Plan:
    if arguments.eps is None and arguments.n_components is None:
        raise ValueError("give -k or --eps")
    return plan(
        arguments.eps,
        _delta(arguments),
        n_samples=arguments.n_samples,
        construction=arguments.construction or "block",
        proven=bool(arguments.proven),
        sparsity=arguments.sparsity,
        n_components=arguments.n_components,
        max_ratio=arguments.max_ratio,
    )


def _new_projection(arguments: Namespace) -> Projection:
    if arguments.n_components is None or any(
        getattr(arguments, name) is not None for name in _PLAN_OPTIONS
    ):
        return _plan(arguments).projection(arguments.seed)
    construction = arguments.construction or "block"
    return Projection(arguments.n_components, arguments.sparsity, construction, seed=arguments.seed)


def _refuse_options(arguments: Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")


def _stored_projection(path: str | Path) -> Projection | None:
    try:
        return Projection.load(path) if os.path.isfile(path) else None
    except (ValueError, OSError):
        return None


def _holding(projection: Projection, path: str | Path) -> list[str | Path]:
    return [path] if _stored_projection(path) == projection else []


def _refuse_seed_file(path: str) -> None:
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if _seed.owner_of(file.read(256)):
                raise ValueError(f"{path} is a seed file, and writing there would lose it")


def _check_seed_may_be_saved(projection: Projection, path: str | Path, force: bool) -> None:
    if os.path.lexists(path) and not force and _stored_projection(path) != projection:
        raise ValueError(
            f"{path} exists, and embeddings may depend on it: use it with --seed-file, or replace "
            "it with --force"
        )


def _save_seed(projection: Projection, path: str | Path, force: bool) -> None:
    _check_seed_may_be_saved(projection, path, force)
    if _stored_projection(path) != projection:
        projection.save(path)


def _new_figure() -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("--plot", "plot") from None
    return Figure(layout="constrained")


def _size_rows(sizes: Plan | Projection) -> dict[str, Any]:
    return {
        "k (n_components)": sizes.n_components,
        "s (sparsity)": sizes.sparsity,
        "r (independence)": sizes.independence,
        "construction": sizes.construction,
    }


def _print(text: str) -> None:
    print(text, flush=True)  # this is the result, so a failure to write it must show


def _print_table(rows: dict[str, Any]) -> None:
    for name, value in rows.items():
        _print(f"{name:18}{value}")
