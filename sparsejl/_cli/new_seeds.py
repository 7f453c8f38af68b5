"""Making a projection from the command line's options."""

from argparse import Namespace
from typing import Any

from .._base.names import as_remembered
from .._base.progress import Progress, is_a_terminal
from .._base.threads import check_n_jobs, thread_count
from .._base.wording import both_fields, flag
from .._features.feature_projection import FeatureProjection
from .._features.options import FeatureOptions
from .._formats.column_names import names_with_no_header
from .._formats.options import ReadOptions
from .._formats.reader import Reader
from .._formats.streams.text import check_utf8, decoded
from .._hashing.hashing_projection import HashingProjection, with_frequencies
from .._jobs.idf import counts_in
from .._jobs.saved_seeds import analyzer_of, load
from .._kinds import AnyProjection, Kind, for_kind, name_the_text
from .._maps.projection import Projection, remembering
from .._matrix.constructions import DEFAULT_DELTA
from .._places import located
from .._places.place import Place
from .._planning.plan import Plan, plan
from .._text.options import TextOptions
from .._text.text_projection import TextProjection
from . import seed_files

PLAN_OPTIONS = ("eps", "n_samples", "delta", "max_ratio", "proven")
_TEXT_OPTIONS = (*TextOptions._fields, "idf")
_MATRIX_OPTIONS = ("n_components", "sparsity", "construction", "seed", *PLAN_OPTIONS)
_MAP_OPTIONS = (*_MATRIX_OPTIONS, *TextOptions._fields)
_OPTIONS_OF = {
    Projection: (),
    TextProjection: TextOptions._fields,
    FeatureProjection: FeatureOptions._fields,
}


def delta(arguments: Namespace) -> float | None:
    """Returns --delta, or its default unless --n-samples leaves the choice to `plan`."""
    unspecified = arguments.delta is None and arguments.n_samples is None
    return DEFAULT_DELTA if unspecified else arguments.delta


def planned(arguments: Namespace) -> Plan:
    if arguments.eps is None and arguments.n_components is None:
        raise ValueError("give -k or --eps")
    if arguments.n_components is None and vars(arguments).get("dtype") == "bits":
        raise ValueError("--eps bounds errors in lengths, which bits lose: give -k, such as 4096")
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


def given_or_new(arguments: Namespace, reader: Reader) -> AnyProjection:
    """Loads --seed-file, or makes a projection from the options. No IDF is counted yet."""
    if arguments.seed_file is not None:
        stored = seed_files.load_for_use(located(arguments.seed_file))
        return _as_given(stored, arguments, reader, (*_MAP_OPTIONS, "idf"))
    if arguments.n_components is None and arguments.eps is None:
        raise ValueError("give --seed-file, or -k to make a new seed")
    return make(arguments, reader.options.kind, reader.options)


def _as_given(
    stored: AnyProjection, arguments: Namespace, reader: Reader, refused: tuple[str, ...]
) -> AnyProjection:
    """Completes the projection of --seed-file. Of the `refused` options, --analyzer may say what a
    plain seed leaves open, or repeat what a text seed says."""
    analyzer, is_text = arguments.analyzer, reader.options.kind is TextProjection
    if is_text and isinstance(stored, Projection):
        if analyzer is None:
            raise ValueError(
                f"{located(arguments.seed_file)} is a plain seed, which does not say how text is "
                "cut. Give --analyzer word to continue vectors that it gave with no --analyzer, "
                "or for new ones --analyzer unicode, which suits any language"
            )
        stored = TextProjection(stored, analyzer=analyzer)
    for name, value in _given(arguments, refused).items():
        if name != "analyzer" or value != analyzer_of(stored):
            raise ValueError(f"{_flag(name)} cannot be used with --seed-file")
    return stored


def make(arguments: Namespace, kind: Kind, reading: ReadOptions) -> AnyProjection:
    """Makes a projection for rows of this kind from the options. No IDF is counted yet."""
    projection, given = _projection(arguments), _given(arguments, _TEXT_OPTIONS)
    if given.pop("idf", None) and kind is Projection:
        raise _idf_is_not_for_numbers()
    for name in given:
        if name not in _OPTIONS_OF[kind]:
            raise ValueError(f"{_flag(name)} is for text: {name_the_text()}")
    if given.get("norm") == "none":
        given["norm"] = None
    if given.get("stop_words", "english") != "english":
        given["stop_words"] = _words_in(located(given["stop_words"]), arguments.encoding)
    return for_kind(kind, projection, **given, **reading.fields)


def make_for_no_input(arguments: Namespace, reading: ReadOptions) -> AnyProjection:
    """With no input to show the kind of row, the options tell it."""
    if reading.fields and arguments.text:
        raise ValueError("a seed is either for --text or for named fields")
    if reading.fields:
        reading.name_fields(names_with_no_header)
        return make(arguments, reading.kind, reading)
    is_text = _given(arguments, _TEXT_OPTIONS) or arguments.text
    given = (part for entry in reading.columns for part in entry.split(","))
    columns = as_remembered([name for part in given for name in names_with_no_header(part)])
    return remembering(columns, make(arguments, TextProjection if is_text else Projection, reading))


def to_count_for(arguments: Namespace, reader: Reader) -> AnyProjection:
    """Returns the projection to which `new --idf` adds its counts."""
    if arguments.seed_file is None:
        return make(arguments, reader.options.kind, reader.options)
    stored = _as_given(load(arguments.seed_file), arguments, reader, _MAP_OPTIONS)
    seed = reader.options.adopt(stored)
    if not isinstance(seed, HashingProjection):
        raise _idf_is_not_for_numbers()
    return seed


def _idf_is_not_for_numbers() -> ValueError:
    return ValueError(
        f"--idf is for text: {name_the_text()}. For named features, name a table's columns with "
        f"{both_fields()}"
    )


def with_idf(arguments: Namespace, seed: Any, reader: Reader) -> AnyProjection:
    threads = thread_count(check_n_jobs(arguments.jobs))
    with Progress("count", reader.total_bytes, "B", is_a_terminal()) as bar:
        return with_frequencies(seed, counts_in(seed, reader, threads, bar.advance))


def counted(arguments: Namespace, seed: AnyProjection, reader: Reader) -> AnyProjection:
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
        text = b"".join(decoded(str(place), iter([file.stream.read()]), encoding))
    check_utf8(str(place), text, 1)
    return text.decode().split()
