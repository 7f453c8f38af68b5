"""Fitting kept columns to the types that a folder of outputs has settled."""

import pyarrow as pa

from ..._arrays.arrow_columns import is_text
from ..._base.names import folded
from ..._base.notices import warn
from ..agreement import KEPT_TYPE, Agreement
from ..batch import Batch
from ..listing.folders import partitions_of
from ..spelling import spelled
from .declared import advice
from .widening import common_type, converted, expanded, holds, storable

# A column of this type is written as text, whatever it holds.
ANYTHING = pa.null()


def stored_type(agreement: Agreement, name: str) -> pa.DataType:
    return storable(agreement.first((KEPT_TYPE, name)))


def conformed(agreement: Agreement, output_name: str, batch: Batch) -> Batch:
    """Returns the batch with its kept columns in the settled types, or raises ValueError."""
    kept = kept_in_file(batch, output_name)
    agreement.check_kept(kept, batch.name)
    for name, column in kept.items():
        kind, stored = agreement.first((KEPT_TYPE, name)), stored_type(agreement, name)
        if not holds(stored, column):
            if kind != ANYTHING:
                wider = common_type([stored, column.type], [column].copy)
                raise ValueError(
                    f"{batch.name}: the kept column {name!r} holds {column.type} values, and "
                    f"in the other shards {stored}. A data set has one type for a column. "
                    f"Name it, for a new folder, with {advice(name, wider)}"
                )
            warn(f"the kept column {name!r} holds {column.type} values, written as text")
        kept[name] = converted(column, stored)
    return batch._replace(kept=kept)


def kept_in_file(batch: Batch, output_name: str) -> dict[str, pa.Array]:
    """Returns the kept columns that the output file itself must store.

    A partition folder such as year=2026 already gives that column, and pyarrow refuses a file that
    repeats it. Such a column is checked against the folder's name, and left out.
    """
    partitions = {folded(k): v for k, v in partitions_of(output_name).items()}
    kept = {}
    for name, column in batch.kept.items():
        if folded(name) not in partitions:
            kept[name] = expanded(column)
            continue
        expected = partitions[folded(name)]
        values = expanded(column).unique()
        for value in spelled(values):
            is_respelled = not is_text(values.type) and _comparable(value) == _comparable(expected)
            if value != expected and not is_respelled:
                raise ValueError(
                    f"{batch.name}: the kept column {name!r} holds {value!r}, and its folder says "
                    f"{expected!r}. A data set cannot have both"
                )
    return kept


def _comparable(value: str | None) -> str | None:
    """Normalises a value's text, so that month=01 matches 1, and flag=true matches True."""
    return value and value.casefold().lstrip("0")
