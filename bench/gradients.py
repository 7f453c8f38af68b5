"""Times sparsejl.torch on per-example gradients, beside index_add_ and TRAK's CPU projector."""

from functools import partial

import numpy as np
import torch
from trak.projectors import BasicProjector

from sparsejl import Projection
from sparsejl.torch import transform

from . import baseline
from .corpora import Corpora
from .report import Report, figures, ms
from .timing import Call, race

K, LONG = 1024, 7_000_000
SHAPES = [(500, 494), (500,), (10, 500), (10,)]  # the weights of a network with one hidden layer
WIDTH = sum(int(np.prod(shape)) for shape in SHAPES)


def run(corpora: Corpora, report: Report) -> None:
    trak = [BasicProjector(WIDTH, K, 0, "rademacher", "cpu", block) for block in (100, K)]
    rows = []
    for n in (1, 16, 256):
        parts = [torch.randn(n, *shape) for shape in SHAPES]
        rows += _compare(parts, trak)
    headings = ["Examples", "s", "ms", "`index_add_`", "TRAK", "TRAK, stored"]
    headings[3:] = (f"Faster than {heading} by" for heading in headings[3:])
    report.table(
        "gradients", headings, rows, columns=(0, 2, 3, 4, 5), keeps=lambda row: row[1] == "1"
    )
    X, comparisons = torch.randn(16, LONG), baseline.Comparisons()
    rows = [
        _long_gradients(X, k, comparisons) for k in (1024, 8192, 32_768, 65_536, 131_072, 262_144)
    ]
    headings = [
        "k",
        "One, ms",
        "`index_add_`",
        "Sixteen, ms",
        "`index_add_`",
        "Sixteen at the default s",
    ]
    shown = "1,024", "8,192", "65,536"
    report.table("long-gradients", headings, rows, keeps=lambda row: row[0] in shown)
    comparisons.show(report)


def _long_gradients(X: torch.Tensor, k: int, comparisons: baseline.Comparisons) -> list[str]:
    projection, default = Projection(k, 1, seed=0), Projection(k, seed=0)
    earlier = baseline.library and baseline.library.Projection(k, 1, seed=0)
    cells = []
    for label, x, target in (("One", X[:1], 4), ("Sixteen", X, None)):
        calls = {"ours": partial(transform, projection, x), **_index_add(projection, x)}
        if earlier:
            calls["earlier"] = partial(earlier.transform, x.numpy())
            assert (calls["earlier"]() == calls["ours"]().numpy()).all()
        t = race(calls, 15, 2)
        comparisons.add(f"{label}, k = {k:,}", target, t["ours"], t.get("earlier"))
        cells += [ms(t["ours"]), ms(min(t["rows"], t["columns"]))]
    return [f"{k:,}", *cells, ms(race({"": partial(transform, default, X)}, 5, 3)[""])]


def _compare(parts: list[torch.Tensor], trak: list[BasicProjector]) -> list[list[str]]:
    joined = torch.cat([part.flatten(1) for part in parts], 1)
    calls: dict[object, Call] = {}
    for s in (1, 8):
        projection = Projection(K, s, seed=0)
        calls[s] = lambda projection=projection: transform(projection, parts)
        for form, call in _index_add(projection, joined).items():
            torch.testing.assert_close(call(), calls[s](), atol=1e-2, rtol=1e-3)
            calls[s, form] = call
    for number, projector in enumerate(trak):
        calls["trak", number] = lambda projector=projector: projector.project(joined, 0)
    t = race(calls, 15, 3)
    rows = []
    for s in (1, 8):
        peers = min(t[s, "rows"], t[s, "columns"]), t["trak", 0], t["trak", 1]
        rows.append([str(len(joined)), str(s), ms(t[s]), *(f"{figures(p / t[s])}x" for p in peers)])
    return rows


def _index_add(projection: Projection, X: torch.Tensor) -> dict[str, Call]:
    """Each entry is added to one of 2k sums, by its row and sign, so nothing is multiplied."""
    A, k, s = projection.matrix(X.shape[1]), projection.n_components, projection.sparsity
    codes = torch.from_numpy((A.indices + k * (A.data < 0)).reshape(-1, s).T.copy()).long()

    def add(source: torch.Tensor, dimension: int) -> torch.Tensor:
        sums = source.new_zeros(*source.shape[:dimension], 2 * k, *source.shape[dimension + 1 :])
        for index in codes:
            sums.index_add_(dimension, index, source)
        return torch.sub(*sums.split(k, dimension)) / s**0.5

    def by_rows() -> torch.Tensor:
        return add(X[0], 0)[None] if len(X) == 1 else add(X.T.contiguous(), 0).T

    return {"rows": by_rows, "columns": lambda: add(X, 1)}
