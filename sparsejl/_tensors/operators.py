"""The projection and its adjoint as PyTorch operators, with their gradients.

They know a projection by its seed line, since PyTorch's compiler can carry a string through a
graph, but no other object.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, List  # noqa: UP035 (PyTorch before 2.7 knows only this spelling)

import numpy as np
import torch
from torch import Tensor

from .._arrays.any_input import as_rows
from .._maps.linear_map import engine_of
from .._maps.projection import Projection
from . import plain

_from_seed = lru_cache(maxsize=8)(Projection.from_seed)  # each keeps its table of columns
# The operators wait for the device, which no CUDA graph may do. An older PyTorch lacks the tag.
_TAGS = {"tags": (torch.Tag.cudagraph_unsafe,)} if hasattr(torch.Tag, "cudagraph_unsafe") else {}


def uses_kernels(device: torch.device) -> bool:
    return device.type == "cpu"


def widest_dtype(parts: Sequence[Tensor]) -> torch.dtype:
    return reduce(torch.promote_types, [part.dtype for part in parts])


def _flat(tensor: Tensor) -> Tensor:
    return tensor.detach().reshape(math.prod(tensor.shape[:-1]), tensor.shape[-1])


def _projected(seed: str, parts: Sequence[Tensor]) -> Tensor:
    _refuse_lost_tangents()
    names = ["x"] if len(parts) == 1 else [f"tensor {n} of x" for n in range(len(parts))]
    named = dict(zip(names, map(_flat, parts), strict=True))
    total, dtype = _unfilled_projection(seed, parts), widest_dtype(parts)
    if uses_kernels(total.device):
        peak = _by_kernels(_from_seed(seed), named, _flat(total).numpy())
    else:
        plain.project(_for_a_device(seed), [*named.values()], _flat(total.zero_()))
        peak = _peak(total)
    _check_peak(peak, dtype, named)
    return total


def _by_kernels(projection: Projection, named: dict[str, Tensor], sums: np.ndarray) -> float:
    """Returns the largest magnitude among the sums. NumPy does all that the kernels do not, since
    PyTorch's threads would spin after their work, on the cores that the kernels need."""
    first, n_jobs = 0, torch.get_num_threads()
    if len(named) > 1:
        width = sum(part.shape[1] for part in named.values())
        engine_of(projection).expect_dense((len(sums), width), n_jobs)
    sums[:] = 0
    for name, part in named.items():
        with np.errstate(over="ignore"):
            sums += projection.transform(as_rows(part, name), None, sums.dtype, True, first, n_jobs)
        first += part.shape[1]
    return max(sums.max(initial=0), -sums.min(initial=0))


def _refuse_lost_tangents() -> None:
    """An operator can have no rule for forward mode, and PyTorch would take its derivative to be
    zero. Only a Function has one, and turns that mode off as it runs. No public name tells."""
    is_on = getattr(torch._C, "_is_fwd_grad_enabled", bool)()
    if is_on and getattr(torch.autograd.forward_ad, "_current_level", -1) >= 0:
        raise RuntimeError("forward-mode derivatives need sparsejl.torch.transform, not its export")


def _for_a_device(seed: str) -> Projection:
    if (projection := _from_seed(seed)).construction == "gaussian":
        raise ValueError('"gaussian" needs tensors on the CPU: call .cpu(), or use "block"')
    return projection


def _peak(tensor: Tensor) -> float:
    return torch.linalg.vector_norm(tensor, math.inf).item() if tensor.numel() else 0


def _check_peak(peak: float, dtype: torch.dtype, inputs: dict[str, Tensor]) -> None:
    """Every value of an input reaches some output, so only a bad result needs a look at them."""
    if peak <= torch.finfo(dtype).max:
        return
    for name, tensor in inputs.items():
        peaks = torch.linalg.vector_norm(tensor, math.inf, 1) if tensor.numel() else tensor
        for row in (~peaks.isfinite()).nonzero()[:1, 0].tolist():
            raise ValueError(f"{name} holds NaN or infinity, first in row {row}")
    name = next(iter(inputs)) if len(inputs) == 1 else "x"
    raise ValueError(f"{name} is finite, but its result overflows {dtype}")


def _unfilled_projection(seed: str, parts: Sequence[Tensor]) -> Tensor:
    shape = (*parts[0].shape[:-1], _from_seed(seed).n_components)
    return parts[0].new_empty(shape, dtype=torch.promote_types(widest_dtype(parts), torch.float32))


@torch.library.custom_op("sparsejl::project", mutates_args=(), **_TAGS)
def _project(seed: str, parts: List[Tensor]) -> Tensor:  # noqa: UP006
    return _projected(seed, parts)


@torch.library.custom_op("sparsejl::project_one", mutates_args=(), **_TAGS)
def _project_one(seed: str, x: Tensor) -> Tensor:
    """torch.autograd can vectorise an operator only if it takes no list."""
    return _projected(seed, [x])


@torch.library.custom_op("sparsejl::adjoint", mutates_args=(), **_TAGS)
def _adjoint(seed: str, width: int, y: Tensor) -> Tensor:
    _refuse_lost_tangents()
    if uses_kernels(y.device):
        given = as_rows(_flat(y), "the gradient")
        rows = _from_seed(seed).adjoint(given, width, n_jobs=torch.get_num_threads())
        return torch.from_numpy(rows.reshape(*y.shape[:-1], width))
    out = y.new_zeros((*y.shape[:-1], width))
    plain.adjoint(_for_a_device(seed), _flat(y), _flat(out))
    for checked in (y, out):  # a narrow input leaves some of y unread
        _check_peak(_peak(checked), y.dtype, {"the gradient": _flat(y)})
    return out


def _note_widths(context: Any, seed: str, parts: Sequence[Tensor]) -> None:
    context.seed, context.widths = seed, [part.shape[-1] for part in parts]


def _gradients(context: Any, y: Tensor) -> list[Tensor]:
    # The results of narrow, unlike those of split, may be changed in place.
    whole = _Adjoint.apply(context.seed, sum(context.widths), y)
    starts = itertools.accumulate(context.widths, initial=0)
    return [whole.narrow(-1, *each) for each in zip(starts, context.widths, strict=False)]


class _Project(torch.autograd.Function):
    """An operator's own gradient would not work under `torch.func`, as a Function's does."""

    @staticmethod
    def forward(seed: str, *parts: Tensor) -> Tensor:
        return _project(seed, list(parts)) if len(parts) > 1 else _project_one(seed, *parts)

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: Tensor) -> None:
        _note_widths(context, inputs[0], inputs[1:])

    @staticmethod
    def backward(context: Any, y: Tensor) -> "tuple[Tensor | None, ...]":
        return None, *_gradients(context, y)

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
def differentiably(seed: str, *parts: Tensor) -> Tensor:
    return _Project.apply(seed, *parts)


# A graph that torch.export made calls the operators themselves.
_project.register_fake(_unfilled_projection)
_project.register_autograd(
    lambda ctx, y: (None, _gradients(ctx, y)),
    setup_context=lambda ctx, inputs, output: _note_widths(ctx, *inputs),
)
_project_one.register_fake(lambda seed, x: _unfilled_projection(seed, [x]))
_project_one.register_autograd(
    _Project.backward,
    setup_context=lambda ctx, inputs, output: _Project.setup_context(ctx, inputs, output),
)
_adjoint.register_fake(lambda seed, width, y: y.new_empty((*y.shape[:-1], width)))
_adjoint.register_autograd(
    _Adjoint.backward,
    setup_context=lambda ctx, inputs, output: _Adjoint.setup_context(ctx, inputs, output),
)
