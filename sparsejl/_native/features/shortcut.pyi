import numpy as np

from ..apply.rows import RowKernel
from .objects import ObjectField
from .rows import RowMaker

class Shortcut:
    def __init__(
        self, reader: ObjectField, fields: tuple | None, maker: RowMaker, kernel: RowKernel
    ) -> None: ...
    def transform(self, records: list | dict) -> np.ndarray | None: ...
