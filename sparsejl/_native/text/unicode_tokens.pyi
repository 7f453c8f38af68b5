from collections.abc import Callable

import numpy as np

class Tokeniser:
    def __init__(
        self,
        lowercase: bool,
        keeps_singles: bool,
        make_page: Callable[[int], np.ndarray],
        make_decomposed_page: Callable[[int], np.ndarray],
    ) -> None: ...
