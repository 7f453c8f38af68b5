from collections.abc import Sequence

import numpy as np

from .source import Columns

class Polynomial:
    def __init__(self, coefficients: Sequence[int], fold: int, words: int) -> None: ...
    def gaussians(self, ids: np.ndarray, first: int, out: np.ndarray) -> None: ...

class HashedColumns(Columns):
    def __init__(
        self,
        k: int,
        row: Polynomial,
        sign: Polynomial,
        radix: np.ndarray,
        base: np.ndarray,
        digits_per_word: int,
        one_sign: bool,
        distinct: bool,
    ) -> None: ...
