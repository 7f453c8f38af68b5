"""What s > 1 buys a linear model and a tree model, on a table of ids."""

import lightgbm
import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import OneHotEncoder

from sparsejl import FeatureProjection, Projection

from .corpora import Corpora
from .report import Report

SEEDS, SIZES = range(6), (256, 1024, 4096)
Split = tuple[np.ndarray, np.ndarray, np.ndarray]  # the rows to fit on, to tune on, and to test on


def run(corpora: Corpora, report: Report) -> None:
    if (path := corpora.table("access")) is None:
        print("\nNo access.csv.xz was given, so no model was trained")
        return
    frame = pd.read_csv(path)
    y = frame.pop("ACTION").to_numpy()
    print(f"\n{len(frame):,} rows, {frame.nunique().sum():,} distinct values")
    splits = [_split(y, seed) for seed in SEEDS]

    def scores(inputs: list) -> np.ndarray:
        pairs = zip(inputs, splits, strict=True)
        return np.array([[_linear(X, y, split), _trees(X, y, split)] for X, split in pairs])

    def hashed(k: int, s: int, seed: int) -> sp.csr_matrix:
        features = FeatureProjection(Projection(k, s, seed=seed), categorical=frame.columns)
        return sp.csr_matrix(features.transform(frame, dense_output=False), dtype=float)

    rows = []
    for k in SIZES:
        plain, sparse = (scores([hashed(k, s, seed) for seed in SEEDS]) for s in (1, 8))
        rows.append([f"k = {k:,}, s = 1", *_means(plain), "", ""])
        rows.append([f"k = {k:,}, s = 8", *_means(sparse), *_gains(sparse - plain)])
    one_hot = sp.csr_matrix(OneHotEncoder().fit_transform(frame))
    rows.append(["One-hot", *_means(scores([one_hot] * len(SEEDS))), "", ""])
    own = np.mean([_trees(frame.astype("category"), y, split) for split in splits])
    rows.append(["LightGBM's own categorical splits", "", f"{own:.3f}", "", ""])
    models = ["Logistic regression", "LightGBM"]
    headings = ["Encoding", *models, *(f"{model}: gain over s = 1" for model in models)]
    report.table("feature-models", headings, rows)


def _split(y: np.ndarray, seed: int) -> Split:
    rest, test = train_test_split(np.arange(len(y)), test_size=0.25, stratify=y, random_state=seed)
    return *train_test_split(rest, test_size=0.15, stratify=y[rest], random_state=seed), test


def _linear(X: sp.csr_matrix, y: np.ndarray, split: Split) -> float:
    fit, tune, test = split

    def auc(model: LogisticRegression, rows: np.ndarray) -> float:
        return roc_auc_score(y[rows], model.decision_function(X[rows]))

    models = [
        LogisticRegression(C=C, max_iter=2000).fit(X[fit], y[fit]) for C in (0.1, 0.3, 1, 3, 10)
    ]
    return auc(max(models, key=lambda model: auc(model, tune)), test)


def _trees(X: sp.csr_matrix | pd.DataFrame, y: np.ndarray, split: Split) -> float:
    """The number of trees and the least size of a leaf are tuned. A rare id needs small leaves."""
    fit, tune, test = (getattr(X, "iloc", X)[rows] for rows in split)
    models = []
    for least in (2, 20):
        options = {"objective": "binary", "metric": "auc", "verbose": -1, "seed": 0}
        options |= {"min_data_in_leaf": least, "min_data_in_bin": 1, "num_leaves": 63}
        data = lightgbm.Dataset(fit, y[split[0]])
        stopping = lightgbm.early_stopping(50, verbose=False)
        held = [data.create_valid(tune, y[split[1]])]
        models.append(lightgbm.train(options, data, 1000, held, callbacks=[stopping]))
    best = max(models, key=lambda model: model.best_score["valid_0"]["auc"])
    return roc_auc_score(y[split[2]], best.predict(test))


def _means(scores: np.ndarray) -> list[str]:
    return [f"{mean:.3f}" for mean in scores.mean(axis=0)]


def _gains(differences: np.ndarray) -> list[str]:
    """The mean of the paired differences, with its standard error."""
    errors = differences.std(axis=0, ddof=1) / np.sqrt(len(differences))
    pairs = zip(differences.mean(axis=0), errors, strict=True)
    return [f"{mean:+.3f} \xb1 {error:.3f}" for mean, error in pairs]
