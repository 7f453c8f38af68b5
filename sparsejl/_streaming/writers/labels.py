"""Writing each row's label or id, as a line of text or into a .npy file."""

import os
import re
from typing import BinaryIO

import numpy as np

from ..._base.whole_files import PathLike
from ..batch import Batch
from ..readers.numbers import NUMBER
from .npy import NpyWriter


class LabelWriter:
    def __init__(self, file: BinaryIO, path: PathLike) -> None:
        self._file = file
        as_array = os.fspath(path).lower().endswith(".npy")
        self._array = NpyWriter(file, (), np.dtype(np.float64)) if as_array else None

    def write(self, _block: np.ndarray, batch: Batch) -> None:
        if len(batch.kept) != 1:
            raise ValueError(
                f"a file of labels takes one column, and {len(batch.kept)} are kept: keep one, or "
                "write a .parquet output"
            )
        (column,) = batch.kept.values()
        values = column if isinstance(column, list) else column.to_pylist()
        labels = [
            ""
            if value is None
            else value.decode(errors="backslashreplace")
            if isinstance(value, bytes)
            else str(value)
            for value in values
        ]
        if self._array is not None:
            self._array.write(
                np.array([_number(batch, *numbered) for numbered in enumerate(labels)])
            )
            return
        text = "\n".join([*labels, ""])
        if text.count("\n") > len(labels) or "\r" in text:
            row = next(i for i, label in enumerate(labels) if "\n" in label or "\r" in label)
            raise ValueError(
                f"{batch.place(row)}: its label has a line break; write a .parquet output"
            )
        self._file.write(text.encode())

    def finish(self) -> None:
        if self._array is not None:
            self._array.finish()


def _number(batch: Batch, row: int, label: str) -> float:
    if re.fullmatch(NUMBER, label):
        # An id such as 0042, or one of 19 digits, would not survive.
        is_id = batch.lines is None and label.isdigit() and f"{float(label):.0f}" != label
        if not is_id:
            return float(label)
    has = "none" if not label else "several" if batch.lines is not None else repr(label[:40])
    raise ValueError(
        f"{batch.place(row)}: a .npy holds one float64 label for each row, and this row has {has}; "
        "write the labels to a text file"
    )
