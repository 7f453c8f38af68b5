import numpy as np
from numpy.typing import NDArray

class Weights:
    def __init__(
        self, features: NDArray[np.uint32], weights: NDArray[np.float64], unseen: float
    ) -> None: ...

def merge(
    features: np.ndarray,
    counts: np.ndarray,
    other_features: np.ndarray,
    other_counts: np.ndarray,
    merged_features: np.ndarray,
    merged_counts: np.ndarray,
) -> int: ...
