import numpy as np
from numpy.typing import NDArray

from ..hashing.counts import Weights
from .documents import Documents
from .ngrams import Analyzer

class RowMaker:
    def __init__(
        self,
        analyzer: Analyzer,
        binary: bool,
        sublinear: bool,
        weights: Weights | None,
        norm: str | None,
    ) -> None: ...
    def rows(
        self, documents: Documents, start: int, stop: int, itemsize: int, in_order: bool
    ) -> tuple[NDArray[np.floating], NDArray[np.int32], NDArray[np.int64]]: ...
    def tally(self, documents: Documents, start: int, stop: int) -> int: ...
    def take_frequencies(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]: ...
