"""Sparse Johnson-Lindenstrauss projection from a stored seed."""

from importlib.util import find_spec as _find_spec

if _find_spec("sparsejl._native.runtime") is None:
    raise ImportError(
        f"{__path__[0]} is a source folder with no compiled kernels, and it hides any installed "
        "sparsejl. Run `pip install -e .` in the checkout, or start Python in another folder."
    )

from ._derandomize.derandomize import derandomize
from ._derandomize.stored import DerandomizedProjection
from ._distortion import DistortionReport, distortion
from ._maps.projection import Projection
from ._maps.sketch import Sketch
from ._planning.plan import Plan, plan
from ._planning.proven import hanson_wright_bound
from ._streaming.embed import embed_files
from ._streaming.embed_to_folder import embed_to_folder
from ._text.text_projection import TextProjection
from ._version import __version__

__all__ = [
    "DerandomizedProjection",
    "DistortionReport",
    "Plan",
    "Projection",
    "Sketch",
    "TextProjection",
    "__version__",
    "derandomize",
    "distortion",
    "embed_files",
    "embed_to_folder",
    "hanson_wright_bound",
    "plan",
]
