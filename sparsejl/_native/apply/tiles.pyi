import numpy as np

from ..columns.source import Columns

TILE_BYTES: int

class Schedule:
    panel_width: int
    n_panels: int
    def __init__(self, columns: Columns, first: int, width: int, budget: int) -> None: ...
    def fill(self, start: int, stop: int) -> None: ...

class TileKernel:
    def __init__(self, schedule: Schedule, values: np.ndarray, itemsize: int) -> None: ...
    def project(self, start: int, stop: int, out: np.ndarray) -> None: ...
