class Field:
    n_rows: int

class Records:
    count: int
    n_entries: int
    def __init__(self, fields: tuple[Field, ...], count: int) -> None: ...
    def cuts(self, per_entry: float, per_row: float, per_task: float) -> list[int]: ...
