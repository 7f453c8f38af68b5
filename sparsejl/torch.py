"""Projecting PyTorch tensors, with gradients (docs/guides/pytorch.md)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ._base.errors import missing_extra

try:
    import torch
    from torch import Tensor
except ImportError as error:
    raise missing_extra("sparsejl.torch", "torch") from error

from ._maps.projection import Projection
from ._tensors.operators import differentiably, widest_dtype

__all__ = ["transform"]

_FLOATS = (torch.float16, torch.bfloat16, torch.float32, torch.float64)


def transform(
    projection: Projection,
    x: "Tensor | Sequence[Tensor] | Mapping[str, Tensor]",
    *,
    batched: bool | None = None,
) -> Tensor:
    """Projects a tensor's last dimension, or the per-example gradients of a whole model.

    It is differentiable to any order, and works under `torch.func.vmap`, `torch.func.grad` and
    `torch.compile`.

    Parameters
    ----------
    projection : Projection
        The map to apply.
    x : tensor of shape (..., d), or a list or dict of tensors of shape (n, ...)
        Dense floats, on any one device. The tensors of a list or a dict count as flattened and laid
        end to end, in their order, but are not copied together. Each has a row for each example.
    batched : bool, optional
        True says that the tensors of a list or a dict have the dimension n. False says that they
        belong to one example, as they do inside `torch.func.vmap`. It may be left out only where
        the shapes show a batch, with biases of shape (n, d) beside weights of more dimensions.

    Returns
    -------
    tensor of shape (..., k), or for a list or a dict (n, k) or (k,)
        It has the input's device, and its type or the widest of several.

    Examples
    --------
    >>> import torch
    >>> import sparsejl.torch
    >>> from sparsejl import Projection
    >>> P = Projection(64, seed=0)
    >>> sparsejl.torch.transform(P, torch.ones(2, 3, 1000)).shape
    torch.Size([2, 3, 64])
    >>> gradients = {"weight": torch.ones(5, 30, 20), "bias": torch.ones(5, 30)}
    >>> sparsejl.torch.transform(P, gradients).shape
    torch.Size([5, 64])
    """
    if not isinstance(projection, Projection):
        raise TypeError(f"projection must be a Projection, got {type(projection).__name__}")
    if not (batched is None or isinstance(batched, bool)):
        raise TypeError(f"batched must be True or False, got {batched!r}")
    if isinstance(x, (Mapping, list, tuple)):  # an older torch.compile cannot trace a union
        named = x.items() if isinstance(x, Mapping) else enumerate(x)
        parts = _flattened({f"x[{key!r}]": part for key, part in named}, batched)
    elif isinstance(x, Tensor) or x is None:
        parts = [_checked("x", x, 1)]
    else:
        raise TypeError(f"x must be a tensor, or a list or dict of them, got {type(x).__name__}")
    if len(devices := {str(part.device) for part in parts}) > 1:
        raise ValueError(
            f"x has tensors on {' and '.join(sorted(devices))}: move them to one device"
        )
    return differentiably(projection.to_seed(), *parts).to(widest_dtype(parts))


def _checked(name: str, tensor: Any, fewest_dimensions: int) -> Tensor:
    if not isinstance(tensor, Tensor):
        advice = ". Put zeros for a missing gradient, so that the others keep their features"
        got = f"{type(tensor).__name__}{advice * (tensor is None)}"
        raise TypeError(f"{name} must be a tensor, got {got}")
    if tensor.layout != torch.strided or tensor.dtype not in _FLOATS:
        raise TypeError(
            f"{name} is {tensor.layout} {tensor.dtype}, and must be dense floats. "
            "Projection.transform takes any real tensor, but gives no gradient"
        )
    if tensor.ndim < fewest_dimensions:
        raise ValueError(f"{name} must have at least one dimension")
    return tensor


def _flattened(named: dict[str, Any], batched: bool | None) -> list[Tensor]:
    """Views each tensor as (n, d), or without a batch as (d,)."""
    if not named:
        raise ValueError("x holds no tensor")
    if batched is None:
        # One example's own parameters are vectors, or all matrices, or all kernels.
        depths = [_checked(name, given, 0).ndim for name, given in named.items()]
        if not (batched := min(depths) == 2 < max(depths)):
            raise ValueError(
                "the shapes in x do not tell a batch from one example. Give batched=True if each "
                "tensor has a row for each example, or batched=False for one example's gradients"
            )
    parts: list[Tensor] = []
    for name, given in named.items():
        shape = _checked(name, given, int(batched)).shape
        parts.append(given.reshape(*shape[: int(batched)], math.prod(shape[int(batched) :])))
        if parts[-1].shape[:-1] != parts[0].shape[:-1]:
            raise ValueError(
                f"{name} has {shape[0]} rows, and the first tensor {len(parts[0])}. Each needs one "
                "row for each example. For the gradient of one example, give batched=False"
            )
    return parts
