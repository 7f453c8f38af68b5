"""Measures how well a search works for the bytes that each row takes."""

import statistics
from functools import partial

import faiss
import numpy as np

from sparsejl import Projection, TextProjection, recall

from .corpora import Corpora
from .report import Report, figures, ms, new_figure
from .timing import race_calls

N_SEEDS, N_RANKED = 3, 10
LANGUAGES = {"en": "English", "ru": "Russian", "zh": "Chinese"}
FLOATS, CODES, BITS = "float32", "8-bit codes", "bits"
SIZES = {FLOATS: (128, 256, 1024), CODES: (256, 512, 1024), BITS: (1024, 2048, 4096, 8192)}
ONLY_PLOTTED = (f"128 {FLOATS}", f"256 {CODES}", f"1,024 {CODES}", f"1,024 {BITS}")
ROW_BYTES = {FLOATS: 4, CODES: 1, BITS: 1 / 8}


def run(corpora: Corpora, report: Report) -> None:
    if not (xquad := corpora.xquad()):
        return
    others = corpora.texts()
    tasks = [_Task(xquad[code], others) for code in LANGUAGES]
    X = tasks[0].projection(64, 0).vectorize(tasks[0].texts)
    exact = [8 * X.nnz / X.shape[0], *(task.exact() for task in tasks), 1.0]
    rows, results = [["Exact sparse rows", *_cells(exact), "-"]], {}
    for kind, sizes in SIZES.items():
        for k in sizes:
            trials = [_measured(tasks, X, kind, k, seed) for seed in range(N_SEEDS)]
            *scores, seconds = map(statistics.fmean, zip(*trials, strict=True))
            results[kind, k] = [k * ROW_BYTES[kind], *scores]
            rows.append([f"{k:,} {kind}", *_cells(results[kind, k]), ms(seconds)])
    plain = [_Task(xquad[code], others, with_idf=False) for code in LANGUAGES]
    trials = [_measured(plain, X, BITS, 4096, seed) for seed in range(N_SEEDS)]
    scores = np.mean(trials, axis=0)[: len(LANGUAGES)]
    rows.append([f"4,096 {BITS}, no IDF", *_cells([4096 * ROW_BYTES[BITS], *scores]), "-", "-"])
    headings = ["A row as", "Bytes", *LANGUAGES.values(), "Recall", "One query, ms"]
    report.table("bytes_and_quality", headings, rows, keeps=lambda row: row[0] not in ONLY_PLOTTED)
    leads = np.subtract(results[BITS, 4096], results[FLOATS, 1024])[1:]
    verdict = "met" if leads.min() >= 0 else "**missed**"
    report.text(None, f"4,096 bits lead 1,024 floats by {leads.round(3)} ({verdict}: at least 0)")

    figure, panels = new_figure(2)
    for panel, column, title in zip(panels, (1, -1), ("nDCG@10, English", "Recall"), strict=True):
        for kind, sizes in SIZES.items():
            points = np.array([results[kind, k] for k in sizes])
            panel.plot(points[:, 0], points[:, column], "o-", label=kind)
        panel.plot(exact[0], exact[column], "k*", markersize=11, label="exact sparse rows")
        panel.set_xscale("log", base=2)
        panel.xaxis.set_major_formatter("{x:,.0f}")
        panel.set(xlabel="bytes a row", ylabel=title)
    panels[0].legend()
    report.figure("bytes_and_quality", figure)


def _cells(values: list[float]) -> list[str]:
    return [figures(values[0]), *(f"{value:.2f}" for value in values[1:])]


class _Task:
    """Each question must find its own paragraph, among all paragraphs and the other texts."""

    def __init__(self, paragraphs: list[dict], others: list[str], with_idf: bool = True) -> None:
        self._with_idf = with_idf
        self.texts = [paragraph["text"] for paragraph in paragraphs] + others
        self.questions = [text for paragraph in paragraphs for text in paragraph["questions"]]
        self._own = np.repeat(range(len(paragraphs)), [len(p["questions"]) for p in paragraphs])

    def projection(self, k: int, seed: int) -> TextProjection:
        plain = TextProjection(Projection(k, seed=seed), sublinear_tf=True)
        return plain.with_idf(self.texts) if self._with_idf else plain

    def ndcg(self, ranked: np.ndarray) -> float:
        return ((ranked == self._own[:, None]) / np.log2(2 + np.arange(N_RANKED))).sum(1).mean()

    def exact(self) -> float:
        T = self.projection(64, 0)
        cosines = (T.vectorize(self.questions) @ T.vectorize(self.texts).T).toarray()
        return self.ndcg(np.argsort(-cosines, axis=1)[:, :N_RANKED])


def _measured(tasks: list[_Task], X: object, kind: str, k: int, seed: int) -> list[float]:
    """Returns each task's nDCG, and for the first its recall and the seconds of one query."""
    scores, more = [], []
    for task in tasks:
        embed = partial(task.projection(k, seed).transform, dtype=BITS if kind == BITS else FLOATS)
        Y, queries = embed(task.texts), embed(task.questions)
        if kind == BITS:
            index = faiss.IndexBinaryFlat(k)
        else:
            faiss.normalize_L2(Y)
            index = faiss.index_factory(
                k, "SQ8" if kind == CODES else "Flat", faiss.METRIC_INNER_PRODUCT
            )
            index.train(Y)
        index.add(Y)
        scores.append(task.ndcg(index.search(queries, N_RANKED)[1]))
        if not more:
            times = race_calls({"one": partial(index.search, queries[:1], N_RANKED)}, 10, 5)
            more = [recall(X, index.reconstruct_n(0, len(Y)) if kind == CODES else Y), times["one"]]
    return scores + more
