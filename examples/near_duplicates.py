"""Finds near-duplicate texts in a corpus file. It needs faiss-cpu, pyarrow and regex.

    python examples/near_duplicates.py examples/notices.jsonl --id-column id

With --jaccard 0.7, two texts are near-duplicates if they share 70% of the shingles that either has.
A shingle is a run of five words. By default, the cosine of their TF-IDF rows must reach 0.8, which
ignores the order of words.

Each line of the output is a group: a JSON object whose "members" are linked by chains of
near-duplicates. A member has its "id", its "row" in the file (from 1), the row of the "closest"
other member that was found, and the exact "cosine" or "jaccard" between the two.

With --against FILE, each line is instead a text that has a run of eight words from a text of FILE,
such as a test set: its "id" and "row", that text's "against_id" and "against_row", and the "words".

The searches are in similar_texts.py and shared_runs.py, and the files are in corpus_io.py.
"""

import argparse
import glob
import json
import re
import signal
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
import pyarrow as pa
from corpus_io import FORMATS, check_copy, read_corpus, write_survivors, write_whole
from shared_runs import FEWEST_WORDS, N_WORDS, find_overlaps, words_of
from similar_texts import ANALYZER, SHINGLES, Analyzer, find_groups, shingle_rows, tfidf_rows

READING = ("text_column", "id_column", "format", "encoding", "delimiter", "quotes", "header")


class Findings(NamedTuple):
    lines: list[dict[str, object]]
    removed: set[int]  # the rows that do not survive
    summary: str


def near_duplicates(arguments: argparse.Namespace, ids: list[object], texts: list[str]) -> Findings:
    features = arguments.analyzer or ANALYZER, arguments.ngram_range
    if arguments.jaccard:
        X, measure = shingle_rows(texts, *features), "jaccard"
        groups = find_groups(X, arguments.jaccard, arguments.seed, by_jaccard=True)
    else:
        X, measure = tfidf_rows(texts, *features), "cosine"
        groups = find_groups(X, arguments.threshold, arguments.seed)

    def member(row: int, other: int, similarity: float) -> dict[str, object]:
        return {"id": ids[row], "row": row + 1, "closest": other + 1, measure: round(similarity, 9)}

    return Findings(
        [{"members": [member(*found) for found in group]} for group in groups],
        {row for group in groups for row, _, _ in group[1:]},
        f"Left out for having no tokens: {np.count_nonzero(np.diff(X.indptr) == 0):,}. "
        f"Groups: {len(groups):,}, holding {sum(map(len, groups)):,} texts.",
    )


def overlaps(arguments: argparse.Namespace, ids: list[object], texts: list[str]) -> Findings:
    test_ids, tests = read(arguments.against, arguments, "against-")
    lengths = [len(words_of(text)) for text in tests]
    if not any(lengths):  # or any corpus would pass for clean
        sys.exit(f"Cannot compare with {arguments.against}: it has no words")
    n_words = arguments.words or N_WORDS
    hits = find_overlaps(texts, tests, n_words)
    summary = f"Sharing words with the {len(tests):,} of {arguments.against}: {len(hits):,}."
    fewest = min(FEWEST_WORDS, n_words)
    if n_tiny := sum(0 < length < fewest for length in lengths):
        summary += f" Matched only to whole texts, for having under {fewest} words: {n_tiny:,}."
    lines = [
        {"id": ids[row], "row": row + 1}
        | {"against_id": test_ids[other], "against_row": other + 1, "words": words}
        for row, other, words in hits
    ]
    return Findings(lines, {row for row, _, _ in hits}, summary)


def add_reading_options(group: Any, prefix: str = "") -> None:
    def add(name: str, **settings: Any) -> None:
        group.add_argument(f"--{prefix}{name}", **settings)

    add("text-column", metavar="NAME", default="text", help="default: text")
    add("id-column", metavar="NAME", help="default: the row's number is its id")
    add("format", choices=FORMATS, help="default: by the content, or lines for a .txt")
    add("encoding", metavar="NAME", help="of a file with no BOM, such as cp1252; default: utf-8")
    add("delimiter", metavar="CHARACTER", help="between a table's cells; default: inferred")
    add("quotes", action=argparse.BooleanOptionalAction, help="whether they enclose cells")
    add("header", action=argparse.BooleanOptionalAction, help="whether a table has one")


def reading_options(arguments: argparse.Namespace, prefix: str = "") -> dict[str, Any]:
    return {name: getattr(arguments, prefix.replace("-", "_") + name) for name in READING}


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        usage="%(prog)s [options] corpus",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("corpus", type=Path, help="a table such as JSON Lines, CSV or Parquet, or plain lines")
    add("-o", "--output", type=Path, help="may end in .gz or .xz; default: standard output")
    add(
        "--survivors",
        type=Path,
        metavar="FILE",
        help="gets the corpus's rows, less each group's later members or the hits of --against",
    )
    either = parser.add_mutually_exclusive_group().add_argument
    either("--threshold", type=float, default=0.8, help="the least cosine of a pair; default: 0.8")
    either(
        "--jaccard", type=float, help="the least Jaccard similarity of its shingles, such as 0.7"
    )
    either("--against", type=Path, metavar="FILE", help="look for this file's texts instead")
    add("--words", type=int, help=f"in a run, for --against; default: {N_WORDS}")
    add("--analyzer", choices=get_args(Analyzer), help=f"default: {ANALYZER}")
    add(
        "--ngram-range", type=int, nargs=2, metavar=("MIN", "MAX"), help="1 1, or for --jaccard 5 5"
    )
    add("--seed", type=int, default=0, help="another seed misses other pairs; default: 0")
    add_reading_options(parser.add_argument_group("reading the corpus"))
    add_reading_options(parser.add_argument_group("reading the file of --against"), "against-")
    return parser


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = make_parser()
    arguments = parser.parse_args(argv)
    if arguments.against and (arguments.analyzer or arguments.ngram_range):
        parser.error("--against takes --words, and not --analyzer or --ngram-range")
    for name in ("words", *(f"against_{name}" for name in READING)):
        if not arguments.against and getattr(arguments, name) != parser.get_default(name):
            parser.error(f"--{name.replace('_', '-')} needs --against")
    if arguments.words is not None and not 1 <= arguments.words <= 1000:
        parser.error("--words must be from 1 to 1000")
    for name in ("threshold", "jaccard"):
        if (least := getattr(arguments, name)) is not None and not 0 < least <= 1:
            parser.error(f"--{name} must be above 0 and at most 1")
    arguments.ngram_range = tuple(
        arguments.ngram_range or (SHINGLES if arguments.jaccard else (1, 1))
    )
    if not 1 <= arguments.ngram_range[0] <= arguments.ngram_range[1] <= 1000:
        parser.error("--ngram-range needs 1 <= MIN <= MAX <= 1000")
    if any(len(d) != 1 for d in {arguments.delimiter, arguments.against_delimiter} - {None}):
        parser.error("a delimiter is one character")
    if arguments.seed < 0:
        parser.error("--seed must not be negative")
    outputs = [path for path in (arguments.output, arguments.survivors) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        parser.error("--output and --survivors need different files")
    for output in outputs:
        if not (output.is_file() if output.exists() else output.parent.is_dir()):
            parser.error(f"{output} must be a regular file in a folder that exists")
        for given in filter(None, (arguments.corpus, arguments.against)):
            if is_read_from(output, given):
                parser.error(f"{output} would overwrite or join the input {given}")
    if arguments.survivors:
        try:
            check_copy(arguments.corpus, arguments.survivors, arguments.format)
        except ValueError as error:
            parser.error(f"--survivors: {error}")
    return arguments


def is_read_from(output: Path, given: Path) -> bool:
    """Whether an input, which may be a folder or a pattern, takes in this file."""
    paths = [given] if given.exists() else map(Path, glob.glob(str(given), recursive=True))
    places = [place for place in (output, *output.resolve().parents) if place.exists()]
    return any(path.exists() and path.samefile(place) for path in paths for place in places)


def in_flags(message: str, prefix: str = "") -> str:
    """Respells the options that a message from sparsejl names, as this script's flags."""
    message = re.sub(r"\. [^.]*`(bad_rows|decode_errors|keep_types).*", "", message)
    message = re.sub(r"`(quotes|header)=False`", rf"--no-{prefix}\1", message)
    message = re.sub(r"`text_column=('[^`]*')`", rf"--{prefix}text-column \1", message)
    named = rf"`({'|'.join(READING)})(=True)?`"
    return re.sub(named, lambda found: f"--{prefix}{found[1].replace('_', '-')}", message)


def read(
    path: Path, arguments: argparse.Namespace, prefix: str = ""
) -> tuple[list[object], list[str]]:
    try:
        return read_corpus(path, **reading_options(arguments, prefix))
    except (OSError, ValueError, ImportError) as error:
        what = "the file of --against" if prefix else "the corpus"
        sys.exit(f"Cannot read {what}: {in_flags(str(error), prefix)}")


def main(argv: list[str] | None = None) -> None:
    arguments = parse_arguments(argv)
    ids, texts = read(arguments.corpus, arguments)
    found = (overlaps if arguments.against else near_duplicates)(arguments, ids, texts)
    summary = f"Texts: {len(texts):,}. {found.summary}"
    if path := arguments.survivors:
        survives = [row not in found.removed for row in range(len(texts))]
        try:
            write_survivors(arguments.corpus, path, texts, survives, **reading_options(arguments))
        except (ValueError, pa.ArrowException) as error:
            sys.exit(f"Cannot write {path}: {in_flags(str(error))}")
        summary += f" Survivors: {sum(survives):,}."
    # Ids that JSON has no type for, such as Parquet's dates, are written as strings.
    lines = (json.dumps(line, default=str) + "\n" for line in found.lines)
    if arguments.output:
        write_whole(arguments.output, lines)
    else:
        sys.stdout.writelines(lines)
    print(summary, file=sys.stderr)


if __name__ == "__main__":
    if hasattr(signal, "SIGPIPE"):  # end quietly when a reader such as `head` has had enough
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    warnings.filterwarnings("ignore", ".* texts are empty or null")  # the last line counts them
    warnings.formatwarning = lambda message, *_: f"Warning: {in_flags(str(message))}\n"
    main()
