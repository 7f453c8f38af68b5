"""The command line's arguments, and its exit statuses."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

from .._base.machine import TooLarge
from .._base.notices import collected, tell
from .._matrix.constructions import CONSTRUCTIONS
from .._streaming.readers.options import FORMATS
from .._version import __version__
from . import commands

_EXAMPLES = {
    "plan": ["plan --eps 0.1 --n-samples 1000000", "plan -k 1024 --delta 1e-6"],
    "new": [
        "new -k 1024 --seed 42 -o corpus.seed",
        "new --eps 0.2 --n-samples 50000 -o corpus.seed",
    ],
    "embed": [
        "embed part1.svm.gz part2.svm.gz --seed-file corpus.seed -o out.npy",
        "embed corpus.npz -k 1024 -o out.npy    # also writes out.seed",
    ],
    "check": ["check corpus.npz --seed-file corpus.seed --plot errors.png"],
    "info": ["info corpus.seed"],
}


def main(argv: Sequence[str] | None = None) -> int:
    _fill_closed_streams()
    arguments = _parser().parse_args(argv)
    status, last_words = 1, []
    with collected() as warnings:
        try:
            arguments.run(arguments)
            status = 0
        except KeyboardInterrupt:
            status, last_words = 130, ["interrupted"]
        except BrokenPipeError:  # the reader has gone
            pass
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            last_words = [f"error: {_describe(error)}"]
    for line in [*(f"warning: {message}" for message in warnings), *last_words]:
        tell(sys.stderr, f"sparsejl: {line}\n")
    _discard_unwritable_text()
    return status


def _fill_closed_streams() -> None:
    """Otherwise an output file could get descriptor 2, and with it some library's messages."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)


def _discard_unwritable_text() -> None:
    """Python would try it again at exit, and change the exit status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    is_bare = isinstance(error, MemoryError) and not isinstance(error, TooLarge)
    return f"out of memory. {error}" if is_bare else str(error)


def _help(description: str | None, examples: Sequence[str]) -> dict[str, Any]:
    return {
        "description": description,
        "epilog": "\n  sparsejl ".join(["examples:", *examples]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # a later option must not make today's scripts ambiguous
    }


def _parser() -> argparse.ArgumentParser:
    summary = "Sparse Johnson-Lindenstrauss projection from a stored seed."
    parser = argparse.ArgumentParser(
        "sparsejl", **_help(summary, [e[0] for e in _EXAMPLES.values()])
    )
    parser.add_argument("--version", action="version", version=f"sparsejl {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(name, help=run.__doc__, **_help(run.__doc__, _EXAMPLES[name]))
        sub.set_defaults(run=run)
        return sub

    plan = command("plan", commands.print_plan)
    _add_sizes(plan)
    _add_dtype(plan)
    plan.add_argument("--json", action="store_true", help="print JSON")

    new = command("new", commands.new_seed)
    new.add_argument("-o", "--output", required=True, metavar="FILE", help="the seed file to write")
    _add_sizes(new)
    _add_seed(new)

    embed = command("embed", commands.embed_inputs)
    embed.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, or - for standard input")
    embed.add_argument("-o", "--output", required=True, metavar="FILE", help="the .npy to write")
    embed.add_argument("--seed-file", metavar="FILE", help="or give -k or --eps to make a seed")
    embed.add_argument(
        "--labels", metavar="FILE", help="write svmlight labels here, as text or as a .npy"
    )
    _add_dtype(embed)
    _add_reading(embed)
    _add_sizes(embed)
    _add_seed(embed)

    check = command("check", commands.check_input)
    check.add_argument("input", metavar="INPUT", help="a file, or - for standard input")
    check.add_argument("--seed-file", required=True, metavar="FILE")
    check.add_argument("--eps", type=float, default=0.1, help="count errors beyond this (0.1)")
    check.add_argument("--sample", type=int, default=5000, metavar="N", help="rows to draw (5000)")
    check.add_argument("--plot", metavar="FILE", help="draw the errors; needs matplotlib")
    _add_reading(check)

    info = command("info", commands.print_info)
    info.add_argument("seed_file", metavar="FILE")
    _add_chance(info.add_argument)
    info.add_argument("--json", action="store_true", help="print JSON")
    return parser


def _add_sizes(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sizes").add_argument
    add("-k", "--n-components", type=int, metavar="K", help="output dimensions")
    add("-s", "--sparsity", type=int, metavar="S", help="entries in each column")
    add("--construction", choices=CONSTRUCTIONS, help="block by default")
    add("--eps", type=float, help="the relative error allowed in squared norms")
    _add_chance(add)
    add("--max-ratio", type=float, metavar="R", help="a bound on max|x| / norm(x)")
    add("--proven", action="store_true", default=None, help="use sizes that a theorem backs")


def _add_chance(add: Callable[..., object]) -> None:
    add("--n-samples", type=int, metavar="N", help="keep all distances between N points")
    add("--delta", type=float, help="the chance of failure: 0.001, or 0.01 with --n-samples")


def _add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, metavar="N", help="by default the system draws one")
    parser.add_argument("--force", action="store_true", help="replace an existing seed file")


def _add_dtype(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dtype",
        choices=("float16", "float32", "float64"),
        default="float32",
        help="float32 by default",
    )


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=FORMATS, help="by default the content tells")
    parser.add_argument("--one-based", action="store_true", help="subtract 1 from svmlight indices")
    parser.add_argument("--zero-based", action="store_true", help="take them as written, silently")
    parser.add_argument(
        "--weighted-labels", action="store_true", help="svmlight rows start with label:weight"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="threads; all cores by default")
