from collections.abc import Callable

import numpy as np

class Normaliser:
    def __init__(self, lowercase: bool, make_page: Callable[[int], np.ndarray]) -> None: ...
