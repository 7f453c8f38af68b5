"""What the positions in a row of numbers stand for. Vectors compare only if this is the same."""

from typing import NamedTuple


class Features(NamedTuple):
    names: tuple[str, ...] = ()  # of a table's columns of numbers, folded and in order
    vector_length: int | None = None  # of the dense vectors in a table's column
