"""Another release of sparsejl, loaded beside this one so that both are timed in one run."""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from .report import Report, at_least, figures, ms

NO_SLOWER = 0.95  # the target for a case that need only keep its speed

library: ModuleType | None = None  # the other release, if --baseline named one
_modules: dict[str, ModuleType] = {}  # and all of its modules so far


class Comparisons:
    """Collects our times beside the baseline's. They are printed, and never go into the docs."""

    def __init__(self) -> None:
        self._rows: list[list[str]] = []

    def add(
        self, case: str, target: float | None, ours: float, earlier: float | None = None
    ) -> None:
        if earlier is not None:
            lead = at_least(earlier / ours, target) if target else f"{figures(earlier / ours)}x"
            self._rows.append([case, ms(ours), ms(earlier), lead])

    def show(self, report: Report) -> None:
        if self._rows:
            report.table(None, ["Case", "ms", "The baseline, ms", "Faster by"], self._rows)


def load(folder: Path) -> ModuleType:
    """Imports the sparsejl that `pip install --target` put in `folder`, leaving ours in place."""
    if not (folder / "sparsejl").is_dir():
        raise SystemExit(f"{folder} holds no installed sparsejl")
    sys.path.insert(0, str(folder))
    try:
        with its_own_modules():
            package = importlib.import_module("sparsejl")
            for name in package.__all__:  # a name that was first used later would come from ours
                getattr(package, name)
            return package
    finally:
        del sys.path[0]


@contextlib.contextmanager
def its_own_modules() -> Iterator[None]:
    """Wraps any call of the baseline that imports a module as it runs."""
    ours = _unload()
    sys.modules.update(_modules)
    sys.meta_path.insert(0, PathFinder)  # ahead of an editable install's finder
    try:
        yield
    finally:
        del sys.meta_path[0]
        _modules.update(_unload())
        sys.modules.update(ours)


def _unload() -> dict[str, ModuleType]:
    """Removes the modules of sparsejl from `sys.modules`, and returns them."""
    names = [name for name in sys.modules if name.partition(".")[0] == "sparsejl"]
    return {name: sys.modules.pop(name) for name in names}
