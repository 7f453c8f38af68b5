"""What a type checker makes of a user's program."""

import os
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import sparsejl
from sparsejl._base import option_types
from sparsejl._formats.formats import FORMATS
from sparsejl._native.text.ngrams import ANALYZERS

PROGRAM = """
import numpy as np
import sparsejl
from sparsejl.feature_extraction import FeatureHasher, FeatureProjector
from sparsejl.feature_extraction.text import HashingVectorizer, TextProjector
from sparsejl.random_projection import SparseRandomProjection

n = np.int64(8)
P = sparsejl.Projection(n, n, "dks", n, seed=n)
P.matrix(n).toarray()
P.adjoint(P.transform(np.ones(9), first_feature=n, n_jobs=n), n, n_jobs=n)
sparsejl.Projection(P.n_components, construction=P.construction).as_operator(n)
sparsejl.TextProjection(P, ngram_range=(n, n), n_features=n).transform("a", n_jobs=n)
sparsejl.FeatureProjection(P, n_features=n).with_idf([], n_jobs=n).vectorize([], n_jobs=n)
sparsejl.plan(0.5, n_samples=n, sparsity=n).projection(n)
sparsejl.derandomize(np.eye(3), n_components=n, mask="data").matrix(n).toarray()
sparsejl.distortion(np.eye(3), np.eye(3), n_pairs=n, seed=n)
sparsejl.embed_to_folder(P, "a", "b", rank=n, world_size=n, n_jobs=n, format="csv", decimal=",")
SparseRandomProjection(n, sparsity=n), FeatureHasher(n), FeatureProjector(n), TextProjector(n)

sparsejl.Projection(8, construction="blocks")  # wrong
sparsejl.Projection(8.0)  # wrong
sparsejl.TextProjection(P, analyzer="words")  # wrong
sparsejl.TextProjection(P, strip_accents="all")  # wrong
sparsejl.FeatureProjection(P, norm="max")  # wrong
sparsejl.plan(0.5, construction="dense")  # wrong
sparsejl.derandomize(np.eye(3), mask="none")  # wrong
sparsejl.read_batches("a", format="xlsx")  # wrong
sparsejl.read_batches("a", decode_errors="ignore")  # wrong
SparseRandomProjection("automatic")  # wrong
SparseRandomProjection(construction="gaussian")  # wrong
HashingVectorizer(input="path")  # wrong
"""


def test_mypy_refuses_just_the_wrong_lines(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nignore_missing_imports = True\nfollow_imports = silent\n"
        "[mypy-scipy.*,sklearn.*,dask.*,distributed.*,matplotlib.*,pyarrow.*]\n"
        "follow_imports = skip\n"
    )
    home = Path(sparsejl.__file__).parents[1]
    path = {} if home.name == "site-packages" else {"MYPYPATH": str(home)}
    command = [sys.executable, "-m", "mypy", "program.py"]
    found = subprocess.run(
        command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True
    )
    refused = set(map(int, re.findall(r"program\.py:(\d+): error", found.stdout)))
    lines = enumerate(PROGRAM.split("\n"), 1)
    assert refused == {n for n, line in lines if "# wrong" in line}, found.stdout + found.stderr


def test_the_literals_list_every_choice():
    for name, choices in {
        "Analyzer": ANALYZERS,
        "Format": FORMATS,
    }.items():
        assert set(typing.get_args(getattr(option_types, name))) == set(choices)
