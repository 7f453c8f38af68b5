import numpy as np

from .records import Field

class Values:
    def __init__(
        self,
        array: np.ndarray,
        validity: np.ndarray | None = None,
        first_bit: int = 0,
        buffers: tuple[np.ndarray, ...] | None = None,
        picks: Values | None = None,
    ) -> None: ...

class ColumnField(Field):
    def __init__(
        self,
        name: object,
        prefix: bytes,
        ends: np.ndarray | None,
        labels: Values | None,
        weights: Values | None,
        respells: bool,
    ) -> None: ...
