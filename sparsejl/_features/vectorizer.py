"""Turns batches of records into sparse rows of hashed features."""

from typing import Any

import numpy as np

from .._arrays.bands import Csr
from .._engines.engine import Engine
from .._hashing.frequencies import Frequencies
from .._hashing.vectorizer import Feed, Vectorizer, Work
from .._native.features.records import Records
from .._native.features.rows import RowMaker
from .._native.features.shortcut import Shortcut
from .faults import explain
from .options import FeatureOptions
from .records import RecordReader

_WORK_A_RECORD = 60
_WORK_AN_ENTRY = 25
_SMALL_ENTRIES = 2**12
_FEW_RECORDS = 32


class FeatureVectorizer(Vectorizer[Records]):
    """Adds up and weights the named features of records."""

    noun, takes_weights, batch_length = "record", True, 2**20
    _explain = staticmethod(explain)
    options: FeatureOptions

    def __init__(self, options: FeatureOptions, frequencies: Frequencies | None = None) -> None:
        super().__init__(options, frequencies)
        self._reader = RecordReader(options)
        self._shortcuts: list[Shortcut] = []

    def embed_few(self, records: list | dict, engine: Engine) -> np.ndarray | None:
        """Embeds one dict, or a short list, in float32. Returns None for more, or for a bad record.
        `engine` must be the same in every call."""
        if type(records) is list and len(records) > _FEW_RECORDS:
            return None
        try:
            shortcut = self._shortcuts.pop()
        except IndexError:
            arrays = np.empty(_SMALL_ENTRIES, np.float32), np.empty(_SMALL_ENTRIES, np.int32)
            band = Csr(*arrays, np.empty(_FEW_RECORDS + 1, np.int64), self.options.n_features)
            if (kernel := engine.kept_kernel(band)) is None:
                return None
            reader = self._reader
            shortcut = Shortcut(reader.object_field(), reader.fields, self._maker(), kernel)
        if (result := shortcut.transform(records)) is not None:
            self._shortcuts = [shortcut]
        return result

    def feed(self, given: Any) -> Feed[Records]:
        return self._reader.feed(given)

    def expected_values(self, batch: Records) -> int:
        return batch.n_entries

    def may_fail(self, batch: Records) -> bool:
        return True

    def _maker(self) -> RowMaker:
        return RowMaker(self.options.n_features, self._weights, self.options.norm)

    def _is_small(self, batch: Records) -> bool:
        return batch.n_entries + 10 * batch.count <= _SMALL_ENTRIES

    def _work(self, batch: Records) -> Work:
        return Work(batch.n_entries, _WORK_AN_ENTRY, _WORK_A_RECORD)
