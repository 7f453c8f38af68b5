"""Making a projection from the command line's options."""

from argparse import Namespace
from typing import Any

from .._maps.projection import Projection
from .._matrix.constructions import DEFAULT_DELTA
from .._planning.plan import Plan, plan
from .._streaming.embedders import with_idf
from .._streaming.readers.reader import Reader
from .._streaming.readers.text import check_utf8, decoded
from .._text.options import TextOptions
from .._text.text_projection import TextProjection

PLAN_OPTIONS = ("eps", "n_samples", "delta", "max_ratio", "proven")
_TEXT_OPTIONS = (*TextOptions._fields, "idf")
_SEED_OPTIONS = ("n_components", "sparsity", "construction", "seed", *PLAN_OPTIONS, *_TEXT_OPTIONS)
_NAME_THE_TEXT = "name a table's column with --text-column, or give --format lines or documents"


def delta(arguments: Namespace) -> float | None:
    unspecified = arguments.delta is None and arguments.n_samples is None
    return DEFAULT_DELTA if unspecified else arguments.delta


def planned(arguments: Namespace) -> Plan:
    if arguments.eps is None and arguments.n_components is None:
        raise ValueError("give -k or --eps")
    return plan(
        arguments.eps,
        delta(arguments),
        n_samples=arguments.n_samples,
        construction=arguments.construction or "block",
        proven=bool(arguments.proven),
        sparsity=arguments.sparsity,
        n_components=arguments.n_components,
        max_ratio=arguments.max_ratio,
    )


def make(
    arguments: Namespace, reader: Reader | None, may_read_a_pipe: bool
) -> Projection | TextProjection:
    projection, given = _projection(arguments), _given(arguments, _TEXT_OPTIONS)
    if reader is not None and not reader.options.gives_text:
        if given:
            raise ValueError(f"{_flag(next(iter(given)))} is for text: {_NAME_THE_TEXT}")
        return projection
    if reader is None and not given and not arguments.text:
        return projection
    counts_idf = given.pop("idf", False)
    if given.get("norm") == "none":
        given["norm"] = None
    if given.get("stop_words", "english") != "english":
        given["stop_words"] = _words_in(given["stop_words"], arguments.encoding)
    text = TextProjection(projection, **given)
    if reader is None or not counts_idf:
        return text
    if reader.total_bytes is None and not may_read_a_pipe:
        raise ValueError(
            "--idf reads the input twice, and a pipe can be read only once. Pipe it first to "
            "`sparsejl new - --idf ... -o corpus.seed`, and then to "
            "`sparsejl embed - --seed-file corpus.seed ...`"
        )
    return with_idf(text, reader, arguments.jobs)


def refuse_options(arguments: Namespace, reason: str) -> None:
    for name in _given(arguments, _SEED_OPTIONS):
        raise ValueError(f"{_flag(name)} {reason}")


def _projection(arguments: Namespace) -> Projection:
    if arguments.n_components is None or _given(arguments, PLAN_OPTIONS):
        return planned(arguments).projection(arguments.seed)
    construction = arguments.construction or "block"
    return Projection(arguments.n_components, arguments.sparsity, construction, seed=arguments.seed)


def _given(arguments: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _flag(name: str) -> str:
    return "--no-lowercase" if name == "lowercase" else f"--{name.replace('_', '-')}"


def _words_in(path: str, encoding: str | None) -> list[str]:
    with open(path, "rb") as file:
        text = b"".join(decoded(iter([file.read()]), encoding))
    check_utf8(path, text, 1)
    return text.decode().split()
