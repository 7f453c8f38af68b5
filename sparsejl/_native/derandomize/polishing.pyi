import numpy as np

def polish_block(
    starts: np.ndarray,
    vectors: np.ndarray,
    values: np.ndarray,
    digits: np.ndarray,
    radix: int,
    signs: np.ndarray,
    errors: np.ndarray,
    flip: bool,
) -> None: ...
