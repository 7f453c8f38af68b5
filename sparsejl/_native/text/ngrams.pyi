from .characters import Normaliser
from .unicode_tokens import Tokeniser

ANALYZERS: tuple[str, ...]

class StopWords:
    def __init__(self, words: list[bytes]) -> None: ...

class Analyzer:
    def __init__(
        self,
        reader: Normaliser | Tokeniser,
        kind: str,
        min_n: int,
        max_n: int,
        stop_words: StopWords | None,
        n_features: int,
        alternate_sign: bool,
    ) -> None: ...
