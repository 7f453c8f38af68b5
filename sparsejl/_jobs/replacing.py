"""Telling an earlier output, which a run may replace, from any other file."""

import contextlib
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.limits import MIB
from .._base.result_types import BITS, row_width, suits_bits
from .._base.wording import option
from .._formats.output_names import BITS_KEY, COLUMNS_KEY, SEED_KEY, VECTORS
from .._places.place import Place
from .saved_seeds import is_saved_file


class Earlier(NamedTuple):
    n_rows: int
    seed_line: str | None = None  # which a .npy does not hold
    are_bytes: bool = False  # which may be bits, or as well a user's own data


def refuse_foreign(output: Place, labels: Place | None, k: int, dtype: np.dtype) -> None:
    """Refuses to replace anything but earlier vectors, and labels for as many rows."""
    earlier = earlier_vectors(output, k) if has_content(output) else Earlier(-1)
    if earlier is None or (earlier.are_bytes and dtype != BITS):
        raise _foreign(output)
    if labels and has_content(labels) and _rows_of_labels(labels) != earlier.n_rows:
        raise _foreign(labels)


def _foreign(place: Place) -> ValueError:
    kind = "a seed file" if is_saved_file(place) else "no earlier output of this kind"
    return ValueError(
        f"{place} is {kind}, and writing there would lose it. Give another name, or replace it "
        f"with {option('force', True)}"
    )


def has_content(place: Place) -> bool:
    return bool((stamp := place.stamp_if_any()) and stamp.size)


def earlier_vectors(place: Place, k: int) -> Earlier | None:
    """Describes k floats or bits a row in a .npy, or our Parquet file that is no shard's."""
    with place.open(checks=False) as file:
        is_parquet = file.stream.read(4) == b"PAR1"
    if not is_parquet:
        shape, dtype = _header(place)
        is_ours = dtype.kind == "f" or (dtype == BITS and suits_bits(k))
        fits = is_ours and shape[1:] == (row_width(dtype, k),)
        return Earlier(shape[0], are_bytes=dtype == BITS) if fits else None
    from .._formats.parquet.reading import footer_of

    try:
        metadata = (footer := footer_of(place)).metadata or {}
    except ValueError:
        return None
    keys = {key for key in metadata if key.startswith(b"sparsejl.")}
    if keys - {BITS_KEY, COLUMNS_KEY} != {SEED_KEY}:
        return None
    # pyarrow keeps our metadata in a table that a user has added to, and saved anew.
    for number in range(min(1, footer.num_row_groups)):
        last = footer.row_group(number).column(footer.num_columns - 1)
        if last.compression != "UNCOMPRESSED" or not last.path_in_schema.startswith(f"{VECTORS}."):
            return None
    return Earlier(footer.num_rows, metadata[SEED_KEY].decode())


def _rows_of_labels(place: Place) -> int:
    if len(shape := _header(place)[0]) == 1:
        return shape[0]
    with place.open(checks=False) as file:
        return sum(piece.count(b"\n") for piece in iter(partial(file.stream.read, MIB), b""))


def _header(place: Place) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type of a .npy in the version that we write, or else nothing."""
    with place.open(checks=False) as file, contextlib.suppress(ValueError):
        if np.lib.format.read_magic(file.stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file.stream)
            return shape, dtype
    return (), np.dtype(object)
