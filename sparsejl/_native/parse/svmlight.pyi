import numpy as np

class BadToken(Exception): ...

def parse(
    text: bytes | bytearray, one_based: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bytes, np.ndarray, int]: ...
