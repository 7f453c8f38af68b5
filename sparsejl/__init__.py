"""Sparse Johnson-Lindenstrauss projection from a stored seed."""

from importlib.util import find_spec as _find_spec

if _find_spec("sparsejl._kernels") is None:
    raise ImportError(
        f"{__path__[0]} is a source folder with no compiled kernels, and it hides any installed "
        "sparsejl. Run `pip install -e .` in the checkout, or start Python in another folder."
    )

from ._projection import Projection
from ._version import __version__

__all__ = ["Projection", "__version__"]
