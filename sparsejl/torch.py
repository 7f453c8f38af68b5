"""Projecting PyTorch tensors, with gradients (docs/guides/pytorch.md).

Two operators call the compiled kernels, and each is the other's gradient. They know a projection
by its seed line, since PyTorch's compiler can carry a string through a graph, but no other object.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ._base.errors import missing_extra

try:
    import torch
    from torch import Tensor
except ImportError as error:
    raise missing_extra("sparsejl.torch", "torch") from error

from ._arrays.any_input import as_rows
from ._maps.projection import Projection

__all__ = ["transform"]

_FLOATS = (torch.float16, torch.bfloat16, torch.float32, torch.float64)
_from_seed = lru_cache(maxsize=8)(Projection.from_seed)  # each keeps its table of columns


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
        Dense floats on the CPU. The tensors of a list or a dict count as flattened and laid end to
        end, in their order, but are not copied together. Each has one row for each of n examples.
    batched : bool, optional
        True says that the tensors of a list or a dict have the dimension n. False says that they
        belong to one example, as they do inside `torch.func.vmap`. It may be left out only where
        the shapes show a batch, with biases of shape (n, d) beside weights of more dimensions.

    Returns
    -------
    tensor of shape (..., k), or for a list or a dict (n, k) or (k,)
        It has the input's type, or the widest of several.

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
    if not isinstance(batched, bool | None):
        raise TypeError(f"batched must be True or False, got {batched!r}")
    if isinstance(x, Mapping | list | tuple):
        named = x.items() if isinstance(x, Mapping) else enumerate(x)
        parts = _flattened({f"x[{key!r}]": part for key, part in named}, batched)
    elif isinstance(x, Tensor) or x is None:
        parts = [_checked("x", x, 1)]
    else:
        raise TypeError(f"x must be a tensor, or a list or dict of them, got {type(x).__name__}")
    dtype = reduce(torch.promote_types, [part.dtype for part in parts])
    return _differentiably(projection.to_seed(), *parts).to(dtype)


def _checked(name: str, tensor: Any, fewest_dimensions: int) -> Tensor:
    if not isinstance(tensor, Tensor):
        advice = ". Put zeros for a missing gradient, so that the others keep their features"
        got = f"{type(tensor).__name__}{advice * (tensor is None)}"
        raise TypeError(f"{name} must be a tensor, got {got}")
    if tensor.device.type != "cpu":
        raise TypeError(f"{name} is on {tensor.device}, and sparsejl needs the CPU: call .cpu()")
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


def _sum_dtype(parts: Sequence[Tensor]) -> torch.dtype:
    return reduce(torch.promote_types, [part.dtype for part in parts], torch.float32)


def _flat(tensor: Tensor) -> Tensor:
    return tensor.detach().reshape(math.prod(tensor.shape[:-1]), tensor.shape[-1])


@torch.library.custom_op("sparsejl::project", mutates_args=())
def _project(seed: str, parts: list[Tensor]) -> Tensor:
    projection, first, n_jobs = _from_seed(seed), 0, torch.get_num_threads()
    total = _unfilled_projection(seed, parts).zero_()
    sums = _flat(total).numpy()
    for number, part in enumerate(parts):
        rows = as_rows(_flat(part), "x" if len(parts) == 1 else f"tensor {number} of x")
        with np.errstate(over="ignore"):
            sums += projection.transform(rows, None, sums.dtype, True, first, n_jobs)
        first += part.shape[-1]
    dtype = reduce(torch.promote_types, [part.dtype for part in parts])
    if not max(sums.max(initial=0), -sums.min(initial=0)) <= torch.finfo(dtype).max:
        raise ValueError(f"x is finite, but its result overflows {dtype}")
    return total


@_project.register_fake
def _unfilled_projection(seed: str, parts: list[Tensor]) -> Tensor:
    shape = (*parts[0].shape[:-1], _from_seed(seed).n_components)
    return parts[0].new_empty(shape, dtype=_sum_dtype(parts))


@torch.library.custom_op("sparsejl::adjoint", mutates_args=())
def _adjoint(seed: str, width: int, y: Tensor) -> Tensor:
    given = as_rows(_flat(y), "the gradient")
    rows = _from_seed(seed).adjoint(given, width, n_jobs=torch.get_num_threads())
    return torch.from_numpy(rows.reshape(*y.shape[:-1], width))


@_adjoint.register_fake
def _unfilled_adjoint(seed: str, width: int, y: Tensor) -> Tensor:
    return y.new_empty((*y.shape[:-1], width))


class _Project(torch.autograd.Function):
    """An operator's own gradient would not work under `torch.func`, as a Function's does."""

    @staticmethod
    def forward(seed: str, *parts: Tensor) -> Tensor:
        return _project(seed, list(parts))

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: Tensor) -> None:
        context.seed, context.widths = inputs[0], [part.shape[-1] for part in inputs[1:]]

    @staticmethod
    def backward(context: Any, y: Tensor) -> "tuple[Tensor | None, ...]":
        # Slices, unlike the results of split, may be changed in place.
        edges = [0, *itertools.accumulate(context.widths)]
        whole = _Adjoint.apply(context.seed, edges[-1], y)
        return None, *(whole[..., start:stop] for start, stop in itertools.pairwise(edges))

    @staticmethod
    def jvp(context: Any, _: None, *tangents: Tensor) -> Tensor:
        return _Project.apply(context.seed, *tangents)

    @staticmethod
    def vmap(batch: Any, dimensions: tuple, seed: str, *parts: Tensor) -> tuple[Tensor, int]:
        stacked = (
            part.expand(batch.batch_size, *part.shape) if at is None else part.movedim(at, 0)
            for part, at in zip(parts, dimensions[1:], strict=True)
        )
        return _Project.apply(seed, *stacked), 0


class _Adjoint(torch.autograd.Function):
    @staticmethod
    def forward(seed: str, width: int, y: Tensor) -> Tensor:
        return _adjoint(seed, width, y)

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: Tensor) -> None:
        context.seed, context.width, _ = inputs

    @staticmethod
    def backward(context: Any, x: Tensor) -> tuple[None, None, Tensor]:
        return None, None, _Project.apply(context.seed, x)

    @staticmethod
    def jvp(context: Any, _seed: None, _width: None, tangent: Tensor) -> Tensor:
        return _Adjoint.apply(context.seed, context.width, tangent)

    @staticmethod
    def vmap(_: Any, dimensions: tuple, seed: str, width: int, y: Tensor) -> tuple[Tensor, int]:
        return _Adjoint.apply(seed, width, y.movedim(dimensions[2], 0)), 0


@torch.compiler.allow_in_graph
def _differentiably(seed: str, *parts: Tensor) -> Tensor:
    return _Project.apply(seed, *parts)
