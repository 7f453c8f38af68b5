import numpy as np
from numpy.typing import NDArray

class Weights:
    def __init__(
        self, features: NDArray[np.uint32], weights: NDArray[np.float64], unseen: float
    ) -> None: ...
