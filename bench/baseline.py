"""Another release of sparsejl, loaded beside this one so that both are timed in one run."""

import importlib
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

NAME = "The earlier release"
library: ModuleType | None = None


def load(folder: Path) -> ModuleType:
    """`folder` is the --target of a pip install."""
    if not (folder / "sparsejl").is_dir():
        raise SystemExit(f"{folder} holds no installed sparsejl")
    ours = _unload()
    sys.path.insert(0, str(folder))
    sys.meta_path.insert(0, PathFinder)  # ahead of an editable install's finder
    try:
        return importlib.import_module("sparsejl")
    finally:
        del sys.path[0], sys.meta_path[0]
        _unload()
        sys.modules.update(ours)


def _unload() -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] == "sparsejl"]
    return {name: sys.modules.pop(name) for name in names}
