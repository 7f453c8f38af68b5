"""Times sparsejl.torch on a GPU, or on the PyTorch device that is named. `.ci/gpu` runs this."""

import sys

import torch

from sparsejl import Projection
from sparsejl.torch import transform

from .report import Report, figures, ms
from .timing import Call, race

N_ROWS, WIDTH = 32, 7_000_000
_DENSE_ROWS = 64  # of the matrix, which would not fit whole. The product's time is scaled up to k


def main(device: torch.device) -> None:
    X = torch.randn(N_ROWS, WIDTH, device=device)
    rows = [_compare(Projection(k, s, seed=0), X) for k in (1024, 65_536) for s in (1, 8)]
    headings = ["k", "s", "ms", "Billion values a second"]
    peers = ["`index_add_`, stored", "A dense product", "Reading the input"]
    Report(False).table(None, [*headings, *(f"{peer}, ms" for peer in peers)], rows)


def _compare(projection: Projection, X: torch.Tensor) -> list[str]:
    k, s, A = projection.n_components, projection.sparsity, projection.matrix(WIDTH)
    rows, values = (torch.from_numpy(a.reshape(WIDTH, s).T.copy()) for a in (A.indices, A.data))
    rows, values = rows.long().to(X.device), values.float().to(X.device)
    dense = torch.randn(WIDTH, _DENSE_ROWS, device=X.device)

    def stored() -> torch.Tensor:
        sums = X.new_zeros(len(X), k)
        for index, weights in zip(rows, values, strict=True):
            sums.index_add_(1, index, X * weights)
        return sums

    calls: dict[str, Call] = {
        "ours": lambda: transform(projection, X),
        "stored": stored,
        "dense": lambda: X @ dense,
        "read": X.sum,
    }
    torch.testing.assert_close(calls["ours"](), stored(), atol=1e-2, rtol=1e-3)
    # Fetching a value of the result waits for the device.
    t = race({name: lambda c=call: c().flatten()[0].item() for name, call in calls.items()}, 9, 3)
    times = t["stored"], t["dense"] * k / _DENSE_ROWS, t["read"]
    return [f"{k:,}", str(s), ms(t["ours"]), figures(X.numel() / t["ours"] / 1e9), *map(ms, times)]


if __name__ == "__main__":
    main(torch.device(sys.argv[1] if len(sys.argv) > 1 else "cuda"))
