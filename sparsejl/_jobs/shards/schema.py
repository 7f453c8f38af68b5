"""The schema on which all outputs in a folder agree, so that the folder reads as one data set.

The schema is settled from the first shards before anything is written. Ranks that start together
therefore settle on the same schema, whichever finishes first.
"""

import contextlib
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from ..._base.limits import MIB
from ..._base.pipeline import Pipeline
from ..._formats.agreement import KEPT, KEPT_TYPE, LENGTH, NAMES, Agreement
from ..._formats.options import ReadOptions
from ..._formats.parquet.writing import check_kept_names
from ..._formats.reader import Reader, Siblings
from ..._formats.source import Wanted
from ..._formats.tables.settled import ANYTHING, kept_in_file
from ..._formats.tables.widening import common_type
from .corpus import Shard
from .report import Report, attempt

_SAMPLED_BYTES = 4 * MIB
_SAMPLED_BYTES_FOR_NULLS = 64 * MIB  # the limit while a kept column has held only nulls
_COST_OF_A_SHARD = 2**17


class Schema(NamedTuple):
    """What the features of every shard must be, and the types of its kept columns."""

    feature_names: tuple[str, ...]
    vector_length: int | None
    kept: pa.Schema  # the columns that are written beside the vectors

    def agreement(self) -> Agreement:
        values = {NAMES: self.feature_names, LENGTH: self.vector_length, KEPT: self.kept.names}
        return Agreement(values | {(KEPT_TYPE, field.name): field.type for field in self.kept})


def settle_schema(
    shards: list[Shard], names: Mapping[str, str], options: ReadOptions, report: Report
) -> Schema | None:
    """Infers the schema from the first shards. `names` maps their paths to their outputs.

    Returns None if no shard gives a row, and `report` then has the causes.
    """
    files = [file for shard in shards for file in shard.input.files]
    sample, failures = _Sample(options, Siblings(files, options)), {}
    for shard in shards:
        outcome = attempt(partial(sample.add, shard, names[shard.path]))
        if outcome.failure is not None and sample.schema is None:
            failures[shard.location] = (shard, outcome)
        elif outcome.result:  # only the first shard with rows warns of how its columns were read
            report.add(shard.name, outcome._replace(failure=None))
        if sample.is_enough():
            break
    if sample.schema is None:
        for shard, outcome in failures.values():
            report.add(shard.name, outcome)
        return None
    sample.agreement.check_fields()
    return sample.schema._replace(kept=pa.schema(sample.kept_types()))


class _Sample:
    """The features and kept columns of the first rows of the corpus."""

    def __init__(self, options: ReadOptions, siblings: Siblings) -> None:
        self._options, self._siblings, self._n_bytes = options, siblings, 0.0
        self.schema: Schema | None = None
        self.agreement = Agreement()  # of all the sampled shards
        self._kept: dict[str, list[list[pa.Array]]] = {}  # each column's arrays, shard by shard

    def is_enough(self) -> bool:
        """A named field is sought to the end of the corpus, since a typo must be refused."""
        return self._has_the_types() and not self.agreement.absent_fields

    def _has_the_types(self) -> bool:
        if self.schema is None or not self._kept:
            return self.schema is not None
        all_have_values = all(any(_filled(shards)) for shards in self._kept.values())
        return self._n_bytes >= (_SAMPLED_BYTES if all_have_values else _SAMPLED_BYTES_FOR_NULLS)

    def add(self, shard: Shard, output_name: str) -> bool:
        """Samples a shard. The result says whether this is the first shard to give rows."""
        is_first = self.schema is None
        self._n_bytes += 0 if is_first else _COST_OF_A_SHARD
        for shards in self._kept.values():
            shards.append([])
        agreement = self.schema.agreement() if self.schema else Agreement()
        reader = Reader([shard.input], self._options, agreement, self._siblings)
        wanted = Wanted(kept=True, is_written=True)
        with contextlib.closing(reader.batches(Pipeline(0), wanted)) as batches:
            for batch in filter(lambda batch: batch.n_rows, batches):
                kept = kept_in_file(batch, output_name)
                if self.schema is None:
                    check_kept_names(kept)
                    length = agreement.first(LENGTH)
                    self.schema = Schema(
                        agreement.feature_names, length, pa.schema(dict.fromkeys(kept, ANYTHING))
                    )
                    self._kept = {name: [[]] for name in kept}
                if list(kept) != list(self._kept):
                    break
                self.agreement.merge(agreement)
                for name, column in () if self._has_the_types() else kept.items():
                    self._kept[name][-1].append(column)
                self._n_bytes += max(batch.n_bytes, batch.size)
                if self.is_enough():
                    break
        return is_first and self.schema is not None

    def kept_types(self) -> dict[str, pa.DataType]:
        return {name: _widest(shards) for name, shards in self._kept.items()}


def _filled(shards: list[list[pa.Array]]) -> Iterator[list[pa.Array]]:
    """Yields, for each shard, those of its arrays that are not all null."""
    return ([a for a in arrays if a.null_count < len(a)] for arrays in shards)


def _widest(shards: list[list[pa.Array]]) -> pa.DataType:
    """Returns the first shard's type, widened for later shards where that loses nothing."""
    fitting: list[pa.Array] = []
    kind = None
    for arrays in filter(None, _filled(shards)):
        both = fitting + arrays
        kinds = list(dict.fromkeys(array.type for array in both))
        wider = kinds[0] if len(kinds) == 1 else common_type(kinds, both.copy)
        if wider is not None:
            fitting, kind = both, wider
        elif kind is None:  # one shard mixes numbers and text, as JSON may
            return ANYTHING
    if kind is not None:
        return kind
    # A file with a schema declares a type even for nulls.
    return next((a.type for arrays in shards for a in arrays if a.type != ANYTHING), ANYTHING)
