"""Measures sparsejl beside its peers. Run nothing else on the machine meanwhile."""

import argparse
import compileall
import importlib
import os
import sys
from pathlib import Path

# A peer's idle threads must not spin while the next contender is timed.
os.environ.setdefault("KMP_BLOCKTIME", "5")
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "22")
# This tells sparse_dot_mkl where pip installed MKL.
for library in Path(sys.prefix, "lib").glob("libmkl_rt.so*"):
    os.environ.setdefault("MKL_RT", str(library))

PARTS = (
    "headline",
    "releases",
    "shapes",
    "text",
    "languages",
    "features",
    "feature_models",
    "near_duplicates",
    "jaccard",
    "search",
    "recipes",
    "bits",
    "bytes_and_quality",
    "gradients",
    "least_squares",
    "limits",
    "growth",
    "estimators",
    "downstream",
    "derandomized",
    "embed",
    "formats",
    "tables",
    "shards",
    "spark",
    "plans",
    "arm",
    "papers",
    "sweep",
)


def main() -> None:
    import sparsejl

    from . import baseline
    from .corpora import Corpora
    from .report import Report

    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument(
        "corpora",
        nargs="*",
        type=Path,
        help="SciPy .npz files of term counts, as from CountVectorizer(), with labels in "
        "NAME.labels.npy, and a .jsonl.xz with the fields `text`, `label` and `split`; without "
        "them, synthetic corpora are used. Four names are special: xquad.jsonl.xz has a "
        "paragraph a line, with `language`, `text` and `questions`; paragraphs.jsonl.xz comes "
        "from tools/make_paragraphs.py; criteo.csv.xz and access.csv.xz are tables of categories",
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--write-docs", action="store_true", help="put the results into docs/")
    parser.add_argument(
        "--baseline", type=Path, help="an earlier release, from pip install --target"
    )
    arguments = parser.parse_args()
    if arguments.baseline:
        baseline.library = baseline.load(arguments.baseline)
    # pip has compiled the peers to bytecode. A checkout might be compiled anew in each process.
    for package in filter(None, (sparsejl, baseline.library)):
        compileall.compile_dir(package.__path__[0], quiet=1)
    corpora, report = Corpora(arguments.corpora), Report(arguments.write_docs)
    report.machine()
    for part in arguments.only:
        importlib.import_module(f"bench.{part}").run(corpora, report)


main()
