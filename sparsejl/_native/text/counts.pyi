import numpy as np

class Weights:
    def __init__(self, features: np.ndarray, weights: np.ndarray, unseen: float) -> None: ...
