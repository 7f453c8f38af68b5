"""Modules that are imported on first use, since importing takes longer than a small job."""

import importlib
import sys
from typing import Any


class _Deferred:
    """Stands in for a module, and imports it when an attribute is first read."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that inspect a module's globals ask for such names
            raise AttributeError(name)
        setattr(self, name, found := getattr(importlib.import_module(self._module), name))
        return found


pc: Any = _Deferred("pyarrow.compute")
sp: Any = _Deferred("scipy.sparse")
special: Any = _Deferred("scipy.special")


def imported(module: str) -> Any:
    """Returns a module if it is imported, or else None. Waits for a thread that is importing it."""
    return sys.modules.get(module) and importlib.import_module(module)


def is_sparse(X: object) -> bool:
    """Whether X is a SciPy sparse array. This never imports SciPy: X's maker would have."""
    return "scipy.sparse" in sys.modules and sp.issparse(X)
