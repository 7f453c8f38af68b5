import numpy as np

from ..columns.source import Columns
from .kernel import Kernel

TILE_BYTES: int

class Schedule:
    panel_width: int
    n_panels: int
    panel_bytes: int
    def __init__(self, columns: Columns, first: int, width: int) -> None: ...
    def allocate(self) -> None: ...
    def fill(self, start: int, stop: int) -> None: ...

class TileKernel(Kernel):
    def __init__(self, schedule: Schedule, values: np.ndarray, itemsize: int) -> None: ...
