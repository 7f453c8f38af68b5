import numpy as np

def mask_block(
    starts: np.ndarray,
    vectors: np.ndarray,
    values: np.ndarray,
    radix: int,
    weights: np.ndarray,
    digits: np.ndarray,
    budget: float,
) -> None: ...
def mask_columns(radices: np.ndarray, digits: np.ndarray, start: int, stop: int) -> None: ...
