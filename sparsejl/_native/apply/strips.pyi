import numpy as np

from ..columns.lookup import Table
from ..columns.source import Columns
from .kernel import Kernel

class StripKernel(Kernel):
    def __init__(
        self,
        columns: Columns,
        values: np.ndarray,
        first: int,
        itemsize: int,
        height: int,
        in_place: bool,
        table: Table | None = None,
    ) -> None: ...
