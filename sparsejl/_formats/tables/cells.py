"""Some rows of a table, as its format's reader hands them over."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ..._arrays.arrow_columns import as_floats, is_numeric, is_text
from ..._arrays.faults import BadCell
from ..._native.text.documents import Documents
from ..._text.texts import arrow_documents


class NotNumbers(Exception):
    """The args are the index of a column among those being converted, what it holds, and any
    further advice."""


class Cells:
    """Arrow arrays by their columns' places. A format that has no types overrides the methods."""

    def __init__(self, arrays: Mapping[int, pa.Array]) -> None:
        self._arrays = arrays

    def array(self, place: int) -> pa.Array:
        return self._arrays[place]

    @property
    def n_bytes(self) -> int:
        """About the memory that the cells hold."""
        return sum(array.get_total_buffer_size() for array in self._arrays.values())

    def categories(self, places: list[int]) -> list[pa.Array]:
        return list(map(self.array, places))

    def weights(self, places: list[int]) -> list[pa.Array]:
        """Returns columns of numbers in which any may be missing."""
        return list(map(self.array, places))

    def texts(self, array: pa.Array) -> Documents:
        """Raises TypeError if the array does not hold texts."""
        return arrow_documents(array, nulls_are_empty=True)

    def numbers(self, places: list[int]) -> np.ndarray:
        """Stacks columns of numbers into dense float64 rows."""
        values = np.empty((len(places), len(self.array(places[0]))))
        for number, array in enumerate(map(self.array, places)):
            if not is_numeric(array.type):
                raise NotNumbers(number, "text" if is_text(array.type) else f"{array.type} values")
            values[number] = as_floats(array)
        return finite(values.T)


def finite(rows: np.ndarray) -> np.ndarray:
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0].tolist()
        fault = "is missing, or NaN" if np.isnan(rows[row, column]) else "is infinite"
        raise BadCell(row, column, f"the number {fault}")
    return rows
