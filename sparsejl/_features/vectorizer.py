"""Turns batches of records into sparse rows of hashed features."""

from collections.abc import Callable
from typing import Any

from .._hashing.frequencies import Frequencies
from .._hashing.vectorizer import Feed, Vectorizer, Work
from .._native.features.records import Records
from .._native.features.rows import RowMaker
from .._native.runtime import Fault
from .faults import explain
from .options import FeatureOptions
from .records import RecordReader

_WORK_A_RECORD = 60
_WORK_AN_ENTRY = 25
SMALL_ENTRIES = 2**12


class FeatureVectorizer(Vectorizer[Records]):
    """Adds up and weights the named features of records."""

    noun, batch_length = "record", 2**20
    options: FeatureOptions

    def __init__(self, options: FeatureOptions, frequencies: Frequencies | None = None) -> None:
        super().__init__(options, frequencies)
        self.reader = RecordReader(options)

    def feed(self, given: Any) -> Feed[Records]:
        return self.reader.feed(given)

    def for_each_batch(self, feed: Feed[Records], action: Callable[[int, Records], object]) -> int:
        start = 0
        try:
            for batch in feed.batches(self.batch_length):
                action(start, batch)
                start += batch.count
        except Fault as fault:
            raise explain(fault, feed.place(start + fault.args[0])) from None
        return start

    def expected_values(self, batch: Records) -> int:
        return batch.n_entries

    def may_fail(self, batch: Records) -> bool:
        return True

    def _maker(self) -> RowMaker:
        return RowMaker(self.options.n_features, self._weights, self.options.norm)

    def _is_small(self, batch: Records) -> bool:
        return batch.n_entries + 10 * batch.count <= SMALL_ENTRIES

    def _work(self, batch: Records) -> Work:
        return Work(batch.n_entries, _WORK_AN_ENTRY, _WORK_A_RECORD)
