from ..tasks import Worker
from .source import Columns

def kept_bytes(columns: Columns) -> int: ...

class Table(Worker):
    first: int
    count: int
    def __init__(self, columns: Columns, first: int, count: int) -> None: ...

class Cache:
    def __init__(self, columns: Columns, bits: int) -> None: ...
