"""Writing each row's label or id, as a line of text or into a .npy file."""

import csv
import io
import re
from typing import BinaryIO

import numpy as np

from .._base.numbers import NUMBER, survives_float64
from .._places.place import Place
from .batch import Batch
from .formats import BY_SUFFIX, PACKED_SUFFIXES
from .numpy_files.writing import NpyWriter
from .spelling import spelled

_DELIMITERS = {"csv": ",", "tsv": "\t"}


class LabelWriter:
    """Writes each batch's one kept column, as float64 if the file's name ends in .npy, and with
    quotes where needed if it ends in .csv or .tsv."""

    def __init__(self, file: BinaryIO, place: Place) -> None:
        self._file = file
        as_array, self._delimiter = place.suffix == "npy", _DELIMITERS.get(place.suffix)
        if place.suffix in {*BY_SUFFIX, *PACKED_SUFFIXES, "xlsx"} - {"txt", "npy", *_DELIMITERS}:
            raise ValueError(f"{place} would not be what its name says: name it .txt, .csv or .npy")
        self._array = NpyWriter(file, (), np.dtype(np.float64)) if as_array else None

    def write(self, _block: np.ndarray, batch: Batch) -> None:
        if len(batch.kept) != 1:
            raise ValueError(
                f"a file of labels takes one column, and {len(batch.kept)} are kept: keep one, or "
                "write a .parquet output"
            )
        (column,) = batch.kept.values()
        labels = [label or "" for label in spelled(column)]
        if self._array is not None:
            self._array.write(
                np.array([_number(batch, *numbered) for numbered in enumerate(labels)])
            )
            return
        text = "\n".join([*labels, ""])
        if text.count("\n") > len(labels) or "\r" in text:
            row = next(i for i, label in enumerate(labels) if "\n" in label or "\r" in label)
            raise ValueError(
                f"{batch.where(row)}: its label has a line break; write a .parquet output"
            )
        if self._delimiter:
            table = io.StringIO()
            csv.writer(table, delimiter=self._delimiter, lineterminator="\n").writerows(zip(labels))
            text = table.getvalue()
        self._file.write(text.encode())

    def finish(self) -> None:
        if self._array is not None:
            self._array.finish()


def _number(batch: Batch, row: int, label: str) -> float:
    """Returns a label as a float, or raises ValueError if that would lose something."""
    is_number, is_svmlight = bool(re.fullmatch(NUMBER, label)), batch.lines is not None
    if is_number:
        # An id such as 0042, or an id of 19 digits, would not survive as a float. An svmlight
        # label is a number, so it may lose leading zeros, and be rounded unless it is an integer.
        digits = label.lstrip("+-")
        is_padded = not is_svmlight and digits.isdigit() and digits != "0" and digits[0] == "0"
        is_short = len(label) < 16 and "e" not in label.lower()
        is_measured = is_svmlight and not digits.isdigit()
        if not is_padded and (is_short or is_measured or survives_float64(label)):
            return float(label)
    has = "none" if not label else "several" if is_svmlight and not is_number else repr(label[:40])
    raise ValueError(
        f"{batch.where(row)}: a .npy holds one float64 label for each row, and this row has {has}; "
        "write the labels to a text file"
    )
