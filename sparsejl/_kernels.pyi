import threading
from collections.abc import Sequence

import numpy as np

COMPRESS_SLACK: int
TILE_BYTES: int
worker_state: threading.local

class BadIndex(Exception): ...
class BadPointer(Exception): ...
class NotFinite(Exception): ...

def poll() -> int: ...
def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def select_instruction_set(name: str) -> None: ...
def split_rows(
    indptr: np.ndarray, n_values: int, per_value: float, per_row: float, per_task: float
) -> list[int]: ...

class Polynomial:
    def __init__(self, coefficients: Sequence[int], fold: int, words: int) -> None: ...
    def words(self, ids: np.ndarray, first: int, count: int) -> np.ndarray: ...

class Columns:
    k: int
    s: int
    column_bytes: int
    cost: int
    batch: int
    wide: bool
    def entries(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

class HashedColumns(Columns):
    def __init__(
        self,
        k: int,
        row: Polynomial,
        sign: Polynomial,
        radix: np.ndarray,
        base: np.ndarray,
        digits_per_word: int,
        one_sign: bool,
        distinct: bool,
    ) -> None: ...

class Table:
    first: int
    count: int
    def __init__(self, columns: Columns, first: int, count: int) -> None: ...
    def fill(self, start: int, stop: int) -> None: ...

class RowKernel:
    def __init__(
        self,
        columns: Columns,
        table: Table | None,
        cache_capacity: int,
        values: np.ndarray,
        indices: np.ndarray | None,
        indptr: np.ndarray | None,
        first: int,
        last_index: int,
        itemsize: int,
    ) -> None: ...
    def project(self, start: int, stop: int, out: np.ndarray) -> None: ...
    def project_sparse(
        self, start: int, stop: int, data: np.ndarray, indices: np.ndarray, ends: np.ndarray
    ) -> int: ...

class Schedule:
    panel_width: int
    n_panels: int
    def __init__(self, columns: Columns, first: int, width: int, budget: int) -> None: ...
    def fill(self, start: int, stop: int) -> None: ...

class TileKernel:
    def __init__(self, schedule: Schedule, values: np.ndarray, itemsize: int) -> None: ...
    def project(self, start: int, stop: int, out: np.ndarray) -> None: ...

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
def adjoint(rows: np.ndarray, signs: np.ndarray, Y: np.ndarray, out: np.ndarray) -> None: ...

class StoredColumns(Columns):
    def __init__(
        self,
        others: Columns,
        features: np.ndarray,
        base: np.ndarray,
        digits: np.ndarray,
        signs: np.ndarray,
    ) -> None: ...

def mask_block(
    starts: np.ndarray,
    vectors: np.ndarray,
    values: np.ndarray,
    radix: int,
    weights: np.ndarray,
    digits: np.ndarray,
) -> None: ...
def mask_columns(radices: np.ndarray, digits: np.ndarray, start: int, stop: int) -> None: ...

class Signer:
    def __init__(
        self, starts: np.ndarray, vectors: np.ndarray, values: np.ndarray, n_vectors: int, s: int
    ) -> None: ...
    def prepare(self, digits: np.ndarray, radix: int) -> None: ...
    def sign(self, digits: np.ndarray, radix: int, signs: np.ndarray) -> None: ...
    def log_estimators(self) -> np.ndarray: ...

def polish_block(
    starts: np.ndarray,
    vectors: np.ndarray,
    values: np.ndarray,
    digits: np.ndarray,
    radix: int,
    signs: np.ndarray,
    errors: np.ndarray,
    flip: bool,
) -> None: ...
