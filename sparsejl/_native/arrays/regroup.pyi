import numpy as np

def count_rows(rows: np.ndarray, n_rows: int) -> tuple[np.ndarray, bool]: ...
def gather_band(
    rows: np.ndarray,
    columns: np.ndarray,
    compressed: bool,
    values: np.ndarray,
    first_row: int,
    places: np.ndarray,
    indices_out: np.ndarray,
    values_out: np.ndarray,
) -> None: ...
