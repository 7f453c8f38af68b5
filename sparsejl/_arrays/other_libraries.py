"""PyTorch tensors and pydata sparse arrays, as views that NumPy or the sparse formats can take.

Neither library is imported: a caller with such an array has already imported its library.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._base.deferred import imported
from .number_types import BFLOAT16


class SparseParts(NamedTuple):
    """A stand-in for a SciPy sparse array, with the attributes that `sparse_formats` reads.

    SciPy's own constructors would copy these arrays, or refuse them.
    """

    format: str
    shape: tuple[int, ...]
    data: np.ndarray
    coords: np.ndarray | None = None
    indices: np.ndarray | None = None
    indptr: np.ndarray | None = None

    @property
    def dtype(self) -> np.dtype:
        return self.data.dtype


def unwrapped(X: object, name: str) -> np.ndarray | SparseParts | None:
    """Views a PyTorch tensor or a pydata sparse array. Returns None for anything else."""
    if isinstance(X, getattr(imported("torch"), "Tensor", ())):
        return _from_torch(X, imported("torch"), name)
    if isinstance(X, getattr(imported("sparse"), "SparseArray", ())):
        return _from_pydata(X, name)
    return None


def _from_torch(tensor: Any, torch: ModuleType, name: str) -> np.ndarray | SparseParts:
    if tensor.device.type != "cpu":
        raise TypeError(f"{name} is a tensor on {tensor.device}: move it with .cpu()")
    # A leaf has no grad_fn, and is often a model's weights that are only being read.
    if tensor.grad_fn is not None and torch.is_grad_enabled():
        raise ValueError(
            f"{name} is the result of a differentiable step, and no gradient would flow back "
            f"through this. Use sparsejl.torch.transform, or if none is needed, {name}.detach()"
        )

    def view(part: Any) -> np.ndarray:
        part = part.detach().resolve_conj().resolve_neg()
        if part.dtype == torch.bfloat16:
            return part.view(torch.int16).numpy().view(BFLOAT16)
        return part.numpy()

    shape = tuple(tensor.shape)
    if tensor.layout == torch.strided:
        return view(tensor)
    if tensor.dense_dim() or len(shape) > 2:
        raise ValueError(
            f"{name} must be sparse in all of its 1 or 2 dimensions, got shape {shape}"
        )
    tensor = tensor.detach()
    if tensor.layout == torch.sparse_csr:
        indices, indptr = view(tensor.col_indices()), view(tensor.crow_indices())
        return SparseParts("csr", shape, view(tensor.values()), None, indices, indptr)
    if tensor.layout == torch.sparse_csc:
        indices, indptr = view(tensor.row_indices()), view(tensor.ccol_indices())
        return SparseParts("csc", shape, view(tensor.values()), None, indices, indptr)
    tensor = tensor.to_sparse_coo()
    # Unlike indices() and values(), these two methods accept a tensor with repeated entries.
    return SparseParts("coo", shape, view(tensor._values()), view(tensor._indices()))


def _from_pydata(array: Any, name: str) -> SparseParts:
    if array.fill_value != 0:
        raise ValueError(
            f"{name} has the fill value {array.fill_value}, and only 0 can be left unstored"
        )
    axes = getattr(array, "compressed_axes", None)
    if array.ndim == 2 and axes is not None:
        format = "csr" if tuple(axes) == (0,) else "csc"
        return SparseParts(format, array.shape, array.data, None, array.indices, array.indptr)
    array = array.asformat("coo")
    return SparseParts("coo", array.shape, array.data, array.coords)
