"""The command line's options."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

from .._base.notices import printable
from .._base.wording import flag
from .._formats.options import LISTS, OPTIONS, TYPES
from .._matrix.constructions import CONSTRUCTIONS
from .._native.runtime import instruction_set
from .._native.text.ngrams import ANALYZERS
from .._version import __version__
from . import commands, new_seeds

_EXAMPLES = {
    "embed": [
        "embed news.csv --text-column body --keep id -k 1024 -o out.parquet  # and out.seed",
        "embed letters/ --format documents -k 1024 --idf -o out.parquet",
        "embed clicks.csv --categorical site,device --numeric price -k 1024 -o out.parquet",
        "embed part1.svm.gz part2.svm.gz --seed-file corpus.seed -o out.npy",
        "embed 's3://bucket/*.jsonl.zst' --text-column text -k 1024 --output-dir vectors",
    ],
    "plan": ["plan --eps 0.1 --n-samples 1000000", "plan -k 1024 --delta 1e-6"],
    "new": [
        "new -k 1024 --seed 42 -o corpus.seed",
        "new --categorical site,device --numeric price -k 1024 -o clicks.seed",
        "new --eps 0.2 --n-samples 50000 -o corpus.seed",
        "new news.jsonl --text-column body --idf -k 1024 -o corpus.seed",
        "new shards/ --text-column body --idf -k 1024 --seed 1 --rank 0 --world-size 8 -o 0.seed",
    ],
    "merge": ["merge part.*.seed -o corpus.seed"],
    "check": [
        "check corpus.npz -k 256",
        "check corpus.npz --seed-file corpus.seed --plot errors.png",
    ],
    "info": ["info corpus.seed"],
}
# The reading options that most runs can do without. The others come first in the help.
_READING_GROUPS = {
    "tables, whose columns may be given by number, as in 7, 15-40 or 2-": "vector_column columns "
    "drop split keep_types",
    "any input": "bad_rows encoding decode_errors",
    "CSV": "delimiter decimal header quotes",
    "matrices and svmlight": "transpose one_based zero_based weighted_labels",
}
_INPUT = "a file, a folder, a pattern, the URL of one, or - for standard input"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))  # the message may quote a URL with a password


class _Once(argparse.Action):
    """Refuses a second value for an option, which a user might expect to add to the first."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        value: object,
        option: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            parser.error(f"{option} takes one column")
        setattr(namespace, self.dest, value)


class _Pairs(argparse.Action):
    """Gathers NAME=VALUE arguments in a dictionary."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        pair: object,
        option: str | None = None,
    ) -> None:
        name, _, value = str(pair).partition("=")
        pairs = getattr(namespace, self.dest) or {}
        if not value or pairs.setdefault(name, value) != value:
            parser.error(f"{option} takes {self.metavar}, once for each name")
        setattr(namespace, self.dest, pairs)


def _help(description: str | None, examples: Sequence[str]) -> dict[str, Any]:
    return {
        "description": description,
        "epilog": "\n  sparsejl ".join(["examples:", *examples]),
        "formatter_class": partial(argparse.RawDescriptionHelpFormatter, max_help_position=32),
        "allow_abbrev": False,  # a later option must not make today's scripts ambiguous
    }


def parser() -> argparse.ArgumentParser:
    summary = "Texts, tables and sparse vectors to short vectors, from a stored seed."
    parser = _Parser("sparsejl", **_help(summary, [e[0] for e in _EXAMPLES.values()]))
    version = f"sparsejl {__version__} ({instruction_set()} kernels)"
    parser.add_argument("--version", action="version", version=version)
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
    new.add_argument("inputs", nargs="*", metavar="INPUT", help="the rows that --idf counts")
    new.add_argument("-o", "--output", required=True, metavar="FILE", help="the seed file to write")
    new.add_argument(
        "--text", action="store_true", help="make a seed for text, as any text option does"
    )
    new.add_argument("--seed-file", metavar="FILE", help="count IDF for this seed")
    _add_sizes(new)
    _add_reading(new)
    _add_text(new)
    _add_seed(new, "the seed")
    _add_sharing(new)

    merge = command("merge", commands.merge_parts)
    merge.add_argument("parts", nargs="+", metavar="PART", help="a file, a pattern or a URL")
    merge.add_argument("-o", "--output", required=True, metavar="FILE", help="the file to write")
    merge.add_argument("--force", action="store_true", help="replace an existing file")

    embed = command("embed", commands.embed_inputs)
    embed.usage = (
        "%(prog)s INPUT... (-o FILE | --output-dir FOLDER) (-k K | --seed-file FILE) [options]"
    )
    embed.add_argument("inputs", nargs="+", metavar="INPUT", help=_INPUT)
    output = embed.add_mutually_exclusive_group(required=True).add_argument
    output("-o", "--output", metavar="FILE", help="a .npy or a .parquet")
    output(
        "--output-dir", metavar="FOLDER", help="a .parquet for each input; a rerun does the rest"
    )
    embed.add_argument("--seed-file", metavar="FILE", help="or give -k or --eps to make a seed")
    _add_sizes(embed)
    _add_reading(embed)
    _add_text(embed)
    _add_dtype(embed)
    add = _add_seed(embed, "outputs and the seed")
    add("--labels", metavar="FILE", help="write labels, the kept column or paths, as text or .npy")
    add(
        "--other-outputs", choices=("keep", "delete"), help="those in FOLDER that no input explains"
    )
    _add_sharing(embed)

    check = command("check", commands.check_input)
    check.add_argument("input", metavar="INPUT", help=_INPUT)
    check.add_argument("--seed-file", metavar="FILE", help="or give -k to try a new seed")
    check.add_argument(
        "--eps",
        dest="beyond",
        type=float,
        default=0.1,
        metavar="EPS",
        help="count errors beyond this (0.1)",
    )
    check.add_argument("--sample", type=int, default=5000, metavar="N", help="rows to draw (5000)")
    check.add_argument("--plot", metavar="FILE", help="draw the errors; needs matplotlib")
    check.add_argument("--seed", type=int, metavar="N", help="by default the system draws one")
    check.set_defaults(**dict.fromkeys(new_seeds.PLAN_OPTIONS))
    _add_sizes(check, with_plan=False)
    _add_reading(check)
    _add_text(check)

    info = command("info", commands.print_info)
    info.add_argument("seed_file", metavar="FILE", help="a saved file, a .parquet or a folder")
    _add_chance(info.add_argument)
    info.add_argument("--json", action="store_true", help="print JSON")
    return parser


def _add_sizes(parser: argparse.ArgumentParser, with_plan: bool = True) -> None:
    parser.add_argument("-k", "--n-components", type=int, metavar="K", help="output dimensions")
    add = parser.add_argument_group("other sizes").add_argument
    add("-s", "--sparsity", type=int, metavar="S", help="entries in each column")
    add("--construction", choices=CONSTRUCTIONS, help="block by default")
    if not with_plan:
        return
    add("--eps", type=float, help="the relative error allowed in squared norms")
    _add_chance(add)
    add("--max-ratio", type=float, metavar="R", help="a bound on max|x| / norm(x)")
    add("--proven", action="store_true", default=None, help="use sizes that a theorem backs")


def _add_chance(add: Callable[..., object]) -> None:
    add("--n-samples", type=int, metavar="N", help="keep all distances between N points")
    add("--delta", type=float, help="the chance of failure: 0.001, or 0.01 with --n-samples")


def _add_seed(parser: argparse.ArgumentParser, title: str) -> Callable[..., object]:
    """Returns the function that adds more options to their group."""
    add = parser.add_argument_group(title).add_argument
    add("--seed", type=int, metavar="N", help="by default the system draws one")
    add("--force", action="store_true", help="replace a seed or a foreign file")
    return add


def _add_sharing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("several machines").add_argument
    add("--rank", type=int, metavar="R", help="do only this share of the inputs, counting from 0")
    add("--world-size", type=int, metavar="N", help="the number of shares")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_dtype(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dtype",
        choices=("float16", "float32", "float64", "bits"),
        default="float32",
        help="float32 by default; bits take k / 8 bytes, and need a k that is a power of two",
    )


def _add_text(parser: argparse.ArgumentParser) -> None:
    flag: dict[str, Any] = {"action": "store_true", "default": None}
    parser.add_argument("--idf", **flag, help="weight rare words higher, after a first pass")
    add = parser.add_argument_group("text").add_argument
    add("--analyzer", choices=ANALYZERS, help="unicode by default; unicode_full keeps 3 and x")
    add("--ngram-range", type=int, nargs=2, metavar=("LOW", "HIGH"), help="1 1 by default")
    add("--no-lowercase", dest="lowercase", action="store_false", default=None, help="keep case")
    add("--strip-accents", choices=("ascii", "unicode"), help="by default accents are kept")
    add("--stop-words", metavar="english|FILE", help="a file holds words between white space")
    add("--binary", **flag, help="count each feature once a text")
    add("--sublinear-tf", **flag, help="replace a count by 1 + ln(count)")
    add = parser.add_argument_group("text and named features").add_argument
    add("--norm", choices=("l1", "l2", "none"), help="by default l2 for text, and otherwise none")
    add("--n-features", type=int, metavar="N", help="the hash's range: 2**20 for text, or 2**31-1")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    groups = {title: parser.add_argument_group(title) for title in _READING_GROUPS}
    group_of = {name: groups[title] for title in groups for name in _READING_GROUPS[title].split()}
    for name, (default, help, metavar, choices) in OPTIONS.items():
        how: dict[str, Any] = {"metavar": metavar, "choices": choices}
        if name in LISTS:
            how, default = {"action": "append", "metavar": "NAME[,NAME]"}, None
        elif TYPES[name] is bool:
            how = {"action": "store_true"}
        elif TYPES[name] == bool | None:
            how = {"action": argparse.BooleanOptionalAction}
        elif metavar and metavar.startswith("NAME"):
            how["action"] = _Once if metavar == "NAME" else _Pairs
        if name == "format":  # whose many choices would take a line of their own
            how["metavar"], help = "FORMAT", f"{help} One of %(choices)s."
        group_of.get(name, parser).add_argument(
            flag(name), dest=name, default=default, help=help, **how
        )
    groups["any input"].add_argument(
        "--jobs", type=int, metavar="N", help="threads; all by default"
    )
