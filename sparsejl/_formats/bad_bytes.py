"""Rows that hold bytes which are not UTF-8: replacing those, or naming the row."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.notices import warn
from .._base.wording import option
from .._native.text.documents import Documents
from .batch import Batch
from .streams.text import SPOILED

if TYPE_CHECKING:
    import pyarrow as pa


def replacing_bad_bytes(name: str, batches: Iterator[Batch]) -> Iterator[Batch]:
    """Replaces bad bytes, and warns of them at the end. In a text they become U+FFFD. In a kept
    value they become \\xNN, so that different ids stay different."""
    n_rows, n_bad, first_place = 0, 0, ""
    for batch in batches:
        kept, bad = dict(batch.kept), set[int]()
        rows = _repaired(batch, bad)
        for key, column in batch.kept.items():
            values = _suspect_values(column)
            if _repair("backslashreplace", bad, values):
                kept[key] = [None if value is None else value.decode() for value in values]
        if bad and not n_bad:
            first_place = batch.where(min(bad))
        n_rows, n_bad = n_rows + batch.n_rows, n_bad + len(bad)
        yield batch._replace(rows=rows, kept=kept)
    if n_bad:
        warn(
            f"{name}: {n_bad:,} of {n_rows:,} rows had bytes that could not be decoded, which were "
            f"replaced. The first is {first_place}"
        )


def refusing_bad_bytes(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Raises a ValueError for bad bytes in the kept columns of a binary format. The texts are not
    checked here, since embedding checks them."""
    for batch in batches:
        for key, column in batch.kept.items():
            if rows := _bad_rows(_suspect_values(column)):
                raise not_utf8(f"{batch.where(rows[0])}, column {key!r}: it")
        yield batch


def not_utf8(subject: str) -> ValueError:
    return ValueError(f"{subject} is not valid UTF-8. Give {option('decode_errors', 'replace')}")


def with_bad_bytes(text: str) -> bytes:
    """Encodes a text whose lone surrogates, from bad bytes or JSON's escapes, must stay invalid."""
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="surrogatepass")


def _repaired(batch: Batch, bad: set[int]) -> Any:
    rows, repair = batch.rows, partial(_repair, "replace", bad)
    if isinstance(rows, Documents):
        return Documents(tuple(texts)) if repair(texts := rows.to_bytes()) else rows
    if isinstance(rows, list):
        texts = [with_bad_bytes(json.dumps(row, ensure_ascii=False)) for row in rows]
        return list(map(json.loads, texts)) if repair(texts) else rows
    if batch.is_band:
        return rows
    import pyarrow as pa

    from .._arrays.arrow_columns import in_lists, is_list, list_ends

    for index, column in enumerate(rows.columns):
        column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
        if is_list(column.type):
            if _repair("replace", items := set[int](), values := _suspect_values(column.flatten())):
                ends = list_ends(column)[1:]
                bad.update(np.searchsorted(ends, [*items], "right").tolist())
                texts = pa.array(values, pa.large_binary()).cast(pa.large_string())
                rows = rows.set_column(index, rows.schema.names[index], in_lists(column, texts))
        elif repair(values := _suspect_values(column)):
            column = pa.array(values, pa.large_binary()).cast(pa.large_string())
            rows = rows.set_column(index, rows.schema.names[index], column)
    return rows


def _suspect_values(column: "list[str] | pa.Array") -> list[bytes | None]:
    """Returns a column's values as bytes if Arrow finds its strings invalid, and otherwise []."""
    if isinstance(column, list):
        return []
    import pyarrow as pa

    if column.type in (pa.string(), pa.large_string()):
        try:
            column.validate(full=True)
        except pa.ArrowInvalid:
            return column.cast(pa.large_binary()).to_pylist()
    return []


def _bad_rows(values: Sequence[bytes | None]) -> list[int]:
    return [row for row, value in enumerate(values) if value and not _is_utf8(value)]


def _is_utf8(value: bytes) -> bool:
    try:
        return value.isascii() or bool(value.decode())
    except UnicodeDecodeError:
        return False


def _repair(errors: str, bad: set[int], values: list[Any]) -> bool:
    """Makes the values valid UTF-8 in place. Adds the changed rows to `bad`, and says if any
    were."""
    bad.update(rows := _bad_rows(values))
    for row in rows:
        value = SPOILED.sub(b"\xff" if errors == "replace" else _escaped, values[row])
        values[row] = value.decode(errors=errors).encode()
    return bool(rows)


def _escaped(spoiled: re.Match[bytes]) -> bytes:
    """Spells the original bytes of a SPOILED sequence as \\xNN."""
    digits = zip(spoiled[1][::2], spoiled[1][1::2], strict=False)
    return b"".join(b"\\x%x%x" % (high & 15, low & 15) for high, low in digits)
