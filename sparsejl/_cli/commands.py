"""What each command does."""

import json
import os
import sys
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arguments import check_int
from .._base.threads import check_n_jobs, map_ahead, thread_count
from .._base.whole_files import atomic_write, check_destinations
from .._distortion import distortion
from .._maps.projection import Projection
from .._matrix import seed as _seed
from .._matrix.constructions import DEFAULT_DELTA, Parameters
from .._planning.plan import Plan, plan
from .._streaming.embed import embed
from .._streaming.readers.formats import Reader
from .._streaming.sample import sample_rows

_PLAN_OPTIONS = ("n_samples", "delta", "max_ratio", "proven")
_SEED_OPTIONS = ("n_components", "sparsity", "construction", "eps", "seed", *_PLAN_OPTIONS)
_MOST_CHECKED_OUTPUTS = 2**24


def print_plan(arguments: Namespace) -> None:
    """Print the sizes that reach an accuracy."""
    sizes = _plan(arguments)
    row_bytes = sizes.n_components * np.dtype(arguments.dtype).itemsize
    output_bytes = arguments.n_samples and arguments.n_samples * row_bytes
    shape = (sizes.construction, sizes.n_components, sizes.sparsity, sizes.independence)
    seed_bytes = _seed.text_length(Parameters(*shape)) + 1
    if arguments.json:
        extra = {"seed_bytes": seed_bytes, "row_bytes": row_bytes, "output_bytes": output_bytes}
        print(json.dumps({**asdict(sizes), **extra}))
        return
    total = f", {_size(output_bytes)} in all" if output_bytes else ""
    _print_table(
        {
            **_size_rows(sizes),
            "seed": _size(seed_bytes),
            "output": f"{_size(row_bytes)} a row as {arguments.dtype}{total}",
            "basis": "a theorem" if sizes.proven else "calibration on hard inputs, not a theorem",
        }
    )


def new_seed(arguments: Namespace) -> None:
    """Make a seed file."""
    check_destinations([arguments.output], [])
    _save_seed(_new_projection(arguments), arguments.output, arguments.force)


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
        check_destinations([*outputs, beside], arguments.inputs)
        _check_seed_may_be_saved(projection, beside, arguments.force)
    else:
        _refuse_options(arguments, _SEED_OPTIONS, "cannot be used with --seed-file")
        projection = Projection.load(arguments.seed_file)

    n_rows = embed(
        projection,
        arguments.inputs,
        Reader(arguments.format, arguments.one_based, arguments.labels is not None),
        arguments.output,
        arguments.dtype,
        arguments.labels,
        arguments.jobs,
        progress=sys.stderr.isatty(),
        before_outputs_appear=lambda: (
            _save_seed(projection, beside, arguments.force) if makes_seed else None
        ),
    )
    shape = f"{n_rows} x {projection.n_components} {arguments.dtype}"
    print(f"{arguments.output}: {shape}, from the seed in {arguments.seed_file or beside}")
    if not makes_seed and _stored_projection(beside) not in (None, projection):
        print(f"sparsejl: warning: {beside} is not the seed of this output", file=sys.stderr)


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
    with ThreadPoolExecutor(threads) as pool:
        reader = Reader(arguments.format, arguments.one_based)
        batches = reader.batches(arguments.input, partial(map_ahead, pool, ahead=threads))
        X, n_rows = sample_rows(batches, most_rows)
    Y = projection.transform(X, n_jobs=threads)
    report = distortion(X, Y, arguments.eps, n_pairs=min(10_000, 2 * len(Y)))
    print(f"Sampled {len(Y):,} of {n_rows:,} rows\n{report}")
    if figure is not None:
        report.plot(figure.subplots())
        with atomic_write(arguments.plot) as file:
            figure.savefig(file, format=Path(arguments.plot).suffix[1:] or "png")


def print_info(arguments: Namespace) -> None:
    """Print what a seed file holds."""
    projection = Projection.load(arguments.seed_file)
    text = projection.to_seed()
    facts = {"format_version": _seed.FORMAT_VERSION, "checksum": text.rpartition(":")[2]}
    if arguments.json:
        names = ("n_components", "sparsity", "independence", "construction")
        print(json.dumps({**{name: getattr(projection, name) for name in names}, **facts}))
    else:
        _print_table({**_size_rows(projection), **facts})


def _plan(arguments: Namespace) -> Plan:
    unspecified = arguments.delta is None and arguments.n_samples is None
    return plan(
        arguments.eps,
        DEFAULT_DELTA if unspecified else arguments.delta,
        n_samples=arguments.n_samples,
        construction=arguments.construction or "block",
        proven=bool(arguments.proven),
        sparsity=arguments.sparsity,
        n_components=arguments.n_components,
        max_ratio=arguments.max_ratio,
    )


def _new_projection(arguments: Namespace) -> Projection:
    if arguments.eps is not None:
        return _plan(arguments).projection(arguments.seed)
    if arguments.n_components is None:
        raise ValueError("give -k or --eps")
    _refuse_options(arguments, _PLAN_OPTIONS, "needs --eps")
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


def _refuse_seed_file(path: str) -> None:
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if _seed.looks_like_a_seed(file.read(256)):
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
        raise ImportError("--plot needs matplotlib: install the 'plot' extra") from None
    return Figure(layout="constrained")


def _size_rows(sizes: Plan | Projection) -> dict[str, Any]:
    return {
        "k (n_components)": sizes.n_components,
        "s (sparsity)": sizes.sparsity,
        "r (independence)": sizes.independence,
        "construction": sizes.construction,
    }


def _print_table(rows: dict[str, Any]) -> None:
    for name, value in rows.items():
        print(f"{name:18}{value}")


def _size(n_bytes: int) -> str:
    power = min((n_bytes.bit_length() - 1) // 10, 5)
    return f"{n_bytes / 1024**power:,.1f} {' KMGTP'[power]}iB" if power else f"{n_bytes} bytes"
