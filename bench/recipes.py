"""Runs the functions on the manual's page of recipes, each beside the usual tool for its job."""

import contextlib
import io
import json
import re
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import joblib
import numpy as np
from data_selection import HashedNgramDSIR
from sklearn.cluster import KMeans
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import normalized_mutual_info_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import Normalizer

from .corpora import Corpora, Labelled
from .report import DOCS, Report, rounded
from .timing import race_calls

N_SEEDS, N_TOPICS = 3, 128
N_TARGET, N_CHOSEN, EVERY_NTH_GROUP = 100, 500, 4


def run(corpora: Corpora, report: Report) -> None:
    if (splits := corpora.labelled_texts()) is None:
        print("\nNo texts with a `label` and a `split` were given, so no recipe was run")
        return
    training, test = splits
    recipes = _functions_on_the_page()
    everything = Labelled(training.texts + test.texts, np.append(training.labels, test.labels))
    report.text("recipe-topics", _topics(recipes["cluster"], everything))
    report.text("recipe-choosing", _choosing(recipes["choose"], training, test))
    report.text("recipe-serving", _serving(recipes["train"], recipes["serve"], training, test))


def _functions_on_the_page() -> dict[str, Callable]:
    page, names = (DOCS / "guides" / "recipes.md").read_text("utf-8"), {}
    for code in re.findall(r"^```python\n(.*?)^```", page, re.S | re.M):
        # A recipe's functions end at the last pair of blank lines, and its small example follows.
        exec(code.rpartition("\n\n\n")[0], names)
    return names


def _topics(cluster: Callable, corpus: Labelled) -> str:
    def usual(texts: list[str], n_clusters: int, seed: int) -> np.ndarray:
        return make_pipeline(
            TfidfVectorizer(stop_words="english", sublinear_tf=True, dtype=np.float32),
            TruncatedSVD(N_TOPICS, random_state=seed),
            Normalizer(),
            KMeans(n_clusters, n_init=3, random_state=seed),
        ).fit_predict(texts)

    scores, seconds = {cluster: [], usual: []}, {cluster: [], usual: []}
    for seed in range(N_SEEDS):
        for method in scores:
            start = time.perf_counter()
            found = method(corpus.texts, len(set(corpus.labels)), seed=seed)
            seconds[method].append(time.perf_counter() - start)
            scores[method].append(normalized_mutual_info_score(corpus.labels, found))
    ours, theirs = (f"{np.mean(scores[m]):.2f} in {rounded(min(seconds[m]))} s" for m in scores)
    return (
        f"The clusters match the newsgroups with a normalised mutual information of {ours}. With "
        f"`TfidfVectorizer` in front of the same steps it is {theirs}. Scores are means of "
        f"{N_SEEDS} seeds."
    )


def _choosing(choose: Callable, pool: Labelled, test: Labelled) -> str:
    groups = np.unique(pool.labels)[::EVERY_NTH_GROUP]

    def trial(method: Callable, **options: int) -> tuple[float, float]:
        shares, seconds = [], []
        for group in groups:
            target = [test.texts[row] for row in np.flatnonzero(test.labels == group)[:N_TARGET]]
            start = time.perf_counter()
            chosen = method(pool.texts, target, N_CHOSEN, **options)
            seconds.append(time.perf_counter() - start)
            shares.append(np.mean(pool.labels[chosen] == group))
        return statistics.fmean(shares), min(seconds)

    settings = [(2, 10_000), (1, 10_000), (1, 100_000)]  # the first is DSIR's default
    by_dsir = [trial(_by_dsir, ngrams=n, num_buckets=width) for n, width in settings]
    print("DSIR's shares and seconds:", dict(zip(settings, by_dsir, strict=True)))
    ours, theirs = (f"{s:.0%}, in {rounded(t)} s" for s, t in (trial(choose), max(by_dsir)))
    return (
        f"Given {N_TARGET} texts of one newsgroup, the share of {N_CHOSEN} chosen texts that are "
        f"from it is {ours}. With DSIR (`data-selection`), at the best of three settings, it is "
        f"{theirs}. Shares are means over {len(groups)} newsgroups."
    )


def _by_dsir(pool: list[str], target: list[str], n: int, **options: int) -> list[int]:
    """DSIR takes the best texts, as the recipe does, in place of sampling, and of any length."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, texts in {"pool": pool, "target": target}.items():
            lines = (json.dumps({"row": row, "text": text}) for row, text in enumerate(texts))
            Path(name).write_text("\n".join(lines))
        inputs = [f"{folder}/pool"], [f"{folder}/target"], f"{folder}/cache"
        dsir = HashedNgramDSIR(*inputs, min_example_length=0, **options)
        dsir.fit_importance_estimator("all")
        dsir.compute_importance_weights()
        dsir.resample(f"{folder}/chosen", n, top_k=True)
        parts = [path.read_text().splitlines() for path in Path("chosen").glob("*.jsonl")]
        return [json.loads(line)["row"] for lines in parts for line in lines]


def _serving(train: Callable, serve: Callable, training: Labelled, test: Labelled) -> str:
    ours = train(*training)
    usual = make_pipeline(TfidfVectorizer(sublinear_tf=True, dtype=np.float32), RidgeClassifier())
    usual.fit(*training)
    weights = np.ascontiguousarray(usual[1].coef_.T)  # or each product would copy them

    def serve_usual(text: str) -> object:
        scores = usual[0].transform([text]) @ weights + usual[1].intercept_
        return usual[1].classes_[scores.argmax()]

    text = sorted(test.texts, key=len)[len(test.texts) // 2]
    assert serve(ours, text) == ours.predict([text])[0]
    assert serve_usual(text) == usual.predict([text])[0]
    calls = {"ours": lambda: serve(ours, text), "usual": lambda: serve_usual(text)}
    mine, other = race_calls(calls, 200).values()

    def described(model: Pipeline, seconds: float) -> str:
        joblib.dump(model, saved := io.BytesIO())
        return (
            f"{rounded(1e6 * seconds)} µs, from a file of {rounded(saved.tell() / 1e6)} MB, with "
            f"an accuracy of {model.score(*test):.2f}"
        )

    return (
        f"A text of median length takes {described(ours, mine)}. With `TfidfVectorizer` and the "
        f"same shortcut it takes {described(usual, other)}."
    )
