from .source import Columns

class Table:
    first: int
    count: int
    def __init__(self, columns: Columns, first: int, count: int) -> None: ...
    def fill(self, start: int, stop: int) -> None: ...
