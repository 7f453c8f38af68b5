"""Making a projection from the command line's options."""

from argparse import Namespace
from typing import Any

from .._base.threads import check_n_jobs, thread_count
from .._embedders.batch import Content
from .._embedders.embedder import Embedder
from .._embedders.features import NAME_THE_FIELDS
from .._embedders.hashing import HashingEmbedder
from .._embedders.kinds import embedder_of, kind_for
from .._embedders.numbers import NumberRows
from .._embedders.text import NAME_THE_TEXT, TextRows
from .._formats.options import ReadOptions
from .._formats.reader import Reader
from .._formats.streams.text import check_utf8, decoded
from .._jobs.idf import counts_in
from .._jobs.saved_seeds import load
from .._maps.projection import Projection
from .._matrix.constructions import DEFAULT_DELTA
from .._places import located
from .._places.place import Place
from .._planning.plan import Plan, plan
from .._text.options import TextOptions
from . import seed_files
from .flags import flag

PLAN_OPTIONS = ("eps", "n_samples", "delta", "max_ratio", "proven")
_TEXT_OPTIONS = (*TextOptions._fields, "idf")
_MATRIX_OPTIONS = ("n_components", "sparsity", "construction", "seed", *PLAN_OPTIONS)
_MAP_OPTIONS = (*_MATRIX_OPTIONS, *TextOptions._fields)
_IDF_NEEDS = f"--idf is for text: {NAME_THE_TEXT}. For named features, {NAME_THE_FIELDS}"


def delta(arguments: Namespace) -> float | None:
    """Returns --delta, or its default unless --n-samples leaves the choice to `plan`."""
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


def given_or_new(arguments: Namespace, reader: Reader) -> Embedder:
    """Loads --seed-file, or makes a projection from the options. No IDF is counted yet."""
    if arguments.seed_file is not None:
        stored = seed_files.load_for_use(located(arguments.seed_file))
        return _as_given(stored, arguments, reader, (*_MAP_OPTIONS, "idf"))
    if arguments.n_components is None and arguments.eps is None:
        raise ValueError("give --seed-file, or -k to make a new seed")
    return make(arguments, reader.options.content, reader.options)


def _as_given(
    stored: Embedder, arguments: Namespace, reader: Reader, refused: tuple[str, ...]
) -> Embedder:
    """Completes the projection of --seed-file. Of the `refused` options, --analyzer may say what a
    plain seed leaves open, or repeat what a text seed says."""
    analyzer, is_text = arguments.analyzer, reader.options.content is TextRows
    if is_text and isinstance(stored.projection, Projection):
        if analyzer is None:
            raise ValueError(
                f"{located(arguments.seed_file)} is a plain seed, which does not say how text is "
                "cut. Give --analyzer word to continue vectors that it gave with no --analyzer, "
                "or for new ones --analyzer unicode, which suits any language"
            )
        stored = embedder_of(stored.projection, TextRows, analyzer=analyzer)
    for name, value in _given(arguments, refused).items():
        if name != "analyzer" or value != getattr(stored.options, "analyzer", None):
            raise ValueError(f"{_flag(name)} cannot be used with --seed-file")
    return stored


def make(arguments: Namespace, content: type[Content], reading: ReadOptions) -> Embedder:
    """Makes a projection for rows of this kind from the options. No IDF is counted yet."""
    projection, given = _projection(arguments), _given(arguments, _TEXT_OPTIONS)
    kind = kind_for(content)
    if given.pop("idf", None) and not issubclass(kind, HashingEmbedder):
        raise ValueError(_IDF_NEEDS)
    for name in given:
        if name not in kind.option_names:
            raise ValueError(f"{_flag(name)} is for text: {NAME_THE_TEXT}")
    if given.get("norm") == "none":
        given["norm"] = None
    if given.get("stop_words", "english") != "english":
        given["stop_words"] = _words_in(located(given["stop_words"]), arguments.encoding)
    return kind.around(projection, **given, **reading.fields)


def make_for_no_input(arguments: Namespace, reading: ReadOptions) -> Embedder:
    """With no input to show the kind of row, the options tell it."""
    if reading.fields and arguments.text:
        raise ValueError("a seed is either for --text or for named fields")
    if reading.fields:
        return make(arguments, reading.content, reading)
    is_text = _given(arguments, _TEXT_OPTIONS) or arguments.text
    return make(arguments, TextRows if is_text else NumberRows, reading)


def to_count_for(arguments: Namespace, reader: Reader) -> Embedder:
    """Returns the projection to which `new --idf` adds its counts."""
    if arguments.seed_file is None:
        return make(arguments, reader.options.content, reader.options)
    stored = _as_given(load(arguments.seed_file), arguments, reader, _MAP_OPTIONS)
    seed = reader.options.adopt(stored.projection)
    if not isinstance(seed, HashingEmbedder):
        raise ValueError(_IDF_NEEDS)
    return seed


def with_idf(arguments: Namespace, seed: Embedder, reader: Reader) -> Embedder:
    check_n_jobs(arguments.jobs)
    return seed.with_counts(counts_in(seed, reader, thread_count(arguments.jobs)))


def counted(arguments: Namespace, seed: Embedder, reader: Reader) -> Embedder:
    """Returns the projection for a command that then reads its input, with any --idf counted."""
    if not arguments.idf:
        return seed
    if reader.has_a_pipe:
        raise ValueError(
            "--idf reads the input twice, and a pipe can be read only once. Pipe it first to "
            "`sparsejl new - --idf ... -o corpus.seed`, and then to "
            "`sparsejl embed - --seed-file corpus.seed ...`"
        )
    return with_idf(arguments, seed, reader)


def _projection(arguments: Namespace) -> Projection:
    if arguments.n_components is None or _given(arguments, PLAN_OPTIONS):
        return planned(arguments).projection(arguments.seed)
    construction: Any = arguments.construction or "block"
    return Projection(arguments.n_components, arguments.sparsity, construction, seed=arguments.seed)


def _given(arguments: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _flag(name: str) -> str:
    return flag(name, name != "lowercase")


def _words_in(place: Place, encoding: str | None) -> list[str]:
    with place.open() as file:
        text = b"".join(decoded(iter([file.stream.read()]), encoding))
    check_utf8(str(place), text, 1)
    return text.decode().split()
