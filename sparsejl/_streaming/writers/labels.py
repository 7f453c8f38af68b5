"""Writing each row's label, as a line of text or into a .npy file."""

import os
from typing import BinaryIO

import numpy as np

from ..._base.whole_files import PathLike
from ..batch import Batch
from .npy import NpyWriter


class LabelWriter:
    def __init__(self, file: BinaryIO, path: PathLike) -> None:
        self._file = file
        as_array = os.fspath(path).lower().endswith(".npy")
        self._array = NpyWriter(file, (), np.dtype(np.float64)) if as_array else None

    def write(self, batch: Batch) -> None:
        assert batch.lines is not None
        if self._array is None:
            self._file.write(batch.labels)
            return
        labels = batch.labels.splitlines()
        for label, line in zip(labels, batch.lines, strict=True):
            if not label or b"," in label:
                raise ValueError(
                    f"{batch.name}, line {line}: a .npy holds one label for each row, and this row "
                    f"has {'several' if label else 'none'}; write the labels to a text file"
                )
        self._array.write(np.array([float(label) for label in labels]))

    def finish(self) -> None:
        if self._array is not None:
            self._array.finish()
