import numpy as np

class BadToken(Exception): ...

def parse(
    text: bytes | bytearray, one_based: bool, weighted: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bytes, np.ndarray, np.ndarray, int]: ...
