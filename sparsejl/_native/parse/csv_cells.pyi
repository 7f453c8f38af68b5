import numpy as np

def split(
    text: bytes,
    start: int,
    is_last: bool,
    most_records: int,
    most_cells: int,
    delimiter: bytes,
    quotes: bool,
    backslashes: bool,
    is_padded: bool,
    cr_ends_lines: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, int, bool, bool]: ...
