"""Modules that are imported on first use, since that takes longer than embedding a small file."""

import importlib
import sys
from typing import Any


class _Deferred:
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


def is_sparse(X: object) -> bool:
    """Nothing is a SciPy sparse array until someone has imported that module."""
    return "scipy.sparse" in sys.modules and sp.issparse(X)
