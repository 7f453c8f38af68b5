"""The types of public arguments, for type checkers."""

from typing import Literal, TypeAlias

import numpy as np

Integer: TypeAlias = int | np.integer
SparseConstruction: TypeAlias = Literal["block", "dks", "uniform", "sign_consistent"]
Construction: TypeAlias = Literal[SparseConstruction, "gaussian"]
Analyzer: TypeAlias = Literal["word", "unicode", "unicode_full", "char", "char_wb"]
Accents: TypeAlias = Literal["ascii", "unicode"]
Norm: TypeAlias = Literal["l1", "l2"]
Format: TypeAlias = Literal[
    "mtx",
    "jsonl",
    "json",
    "docword",
    "svmlight",
    "csv",
    "tsv",
    "parquet",
    "arrow",
    "npy",
    "npz",
    "lines",
    "documents",
]
