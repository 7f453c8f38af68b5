"""Sparse Johnson-Lindenstrauss projection, which shortens vectors and nearly keeps distances.

`Projection` maps arrays, `TextProjection` texts, `FeatureProjection` tokens, dicts and categories,
and `embed_files` and `embed_to_folder` files. `read_batches` only reads files. `plan` chooses
sizes, `distortion` measures the error, and `recall` the neighbours that a search finds. Throughout,
k is the number of output dimensions, and s the number of entries in each column of the matrix.
"""

import importlib as _importlib
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING

if _find_spec("sparsejl._native.runtime") is None:
    raise ImportError(
        f"{__path__[0]} is a source folder with no compiled kernels, and it hides any installed "
        "sparsejl. Run `pip install -e .` in the checkout, or start Python in another folder."
    )

from ._version import __version__

# A name's module is imported on first use, so that a program loads only the modules that it needs.
# The kernels wait too, so that the command can start, and report a bad SPARSEJL_SIMD.
_HOMES = {
    "DerandomizedProjection": "._derandomize.stored",
    "DistortionReport": "._distortion",
    "FeatureProjection": "._features.feature_projection",
    "Plan": "._planning.plan",
    "Projection": "._maps.projection",
    "Sketch": "._maps.sketch",
    "TextProjection": "._text.text_projection",
    "derandomize": "._derandomize.derandomize",
    "distortion": "._distortion",
    "embed_files": "._jobs.calls",
    "embed_to_folder": "._jobs.calls",
    "hanson_wright_bound": "._planning.proven",
    "plan": "._planning.plan",
    "read_batches": "._jobs.calls",
    "recall": "._recall",
}

if TYPE_CHECKING:
    from ._derandomize.derandomize import derandomize
    from ._derandomize.stored import DerandomizedProjection
    from ._distortion import DistortionReport, distortion
    from ._features.feature_projection import FeatureProjection
    from ._jobs.calls import embed_files, embed_to_folder, read_batches
    from ._maps.projection import Projection
    from ._maps.sketch import Sketch
    from ._planning.plan import Plan, plan
    from ._planning.proven import hanson_wright_bound
    from ._recall import recall
    from ._text.text_projection import TextProjection
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(_HOMES[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})


__all__ = [
    "DerandomizedProjection",
    "DistortionReport",
    "FeatureProjection",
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
    "read_batches",
    "recall",
]
