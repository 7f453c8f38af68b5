"""Times sparsejl.torch on per-example gradients, beside index_add_ and TRAK's CPU projector."""

import numpy as np
import torch
from trak.projectors import BasicProjector

from sparsejl import Projection
from sparsejl.torch import transform

from .corpora import Corpora
from .report import Report, figures, ms
from .timing import Call, race

K = 1024
SHAPES = [(500, 494), (500,), (10, 500), (10,)]  # the weights of a network with one hidden layer
WIDTH = sum(int(np.prod(shape)) for shape in SHAPES)


def run(corpora: Corpora, report: Report) -> None:
    trak = [BasicProjector(WIDTH, K, 0, "rademacher", "cpu", block) for block in (100, K)]
    rows = []
    for n in (1, 16, 256):
        parts = [torch.randn(n, *shape) for shape in SHAPES]
        rows += _compare(parts, trak)
    headings = ["Examples", "s", "ms", "`index_add_`", "TRAK", "TRAK, stored"]
    report.table("gradients", [*headings[:3], *(f"Faster than {h} by" for h in headings[3:])], rows)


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
    A, s = projection.matrix(WIDTH), projection.sparsity
    codes = torch.from_numpy((A.indices + K * (A.data < 0)).reshape(WIDTH, s).T.copy()).long()

    def add(source: torch.Tensor, dimension: int) -> torch.Tensor:
        sums = source.new_zeros(*source.shape[:dimension], 2 * K, *source.shape[dimension + 1 :])
        for index in codes:
            sums.index_add_(dimension, index, source)
        return torch.sub(*sums.split(K, dimension)) / s**0.5

    def by_rows() -> torch.Tensor:
        return add(X[0], 0)[None] if len(X) == 1 else add(X.T.contiguous(), 0).T

    return {"rows": by_rows, "columns": lambda: add(X, 1)}
