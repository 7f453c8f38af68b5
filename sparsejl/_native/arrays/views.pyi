import numpy as np

def split_rows(
    indptr: np.ndarray, n_values: int, per_value: float, per_row: float, per_task: float
) -> list[int]: ...
