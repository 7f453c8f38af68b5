"""Adding up saved parts: IDF counts, or sketches."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from .._hashing.hashing_projection import HashingProjection, merge_named
from .._jobs.saved_seeds import open_saved
from .._maps.sketch import Sketch
from .._places.place import Place


def merged(places: list[Place]) -> HashingProjection | Sketch:
    """Returns the sum of the saved parts. An error names the file that caused it."""
    seen: dict[object, Place] = {}
    for place in places:
        if place.identity in seen:
            raise ValueError(f"{place} is given twice, and would be counted twice")
        seen[place.identity] = place
    first = open_saved(places[0])
    current: Place | None = places[0]
    if not isinstance(first, HashingProjection | Sketch):
        raise ValueError(f"{current} holds neither IDF counts nor a sketch, so nothing adds up")

    def parts() -> Iterator:
        """Opens the parts one at a time, since there may be thousands."""
        nonlocal current
        yield first
        for place in places[1:]:
            current = None  # an error from open_saved already names the file
            part = open_saved(place)
            current = place
            if type(part) is not type(first):
                raise ValueError(f"it is not a saved {type(first).__name__}, as {places[0]} is")
            yield part
        current = None

    try:
        if isinstance(first, Sketch):
            return reduce(Sketch.__add__, parts())
        return merge_named(type(first), parts(), lambda number: str(places[number - 1]))
    except ValueError as error:
        raise ValueError(f"{current}: {error}" if current else str(error)) from None


def is_same(total: HashingProjection | Sketch, place: Place) -> bool:
    """Whether the file holds this sum already."""
    try:
        saved = open_saved(place)
    except ValueError:
        return False
    if isinstance(total, Sketch) and isinstance(saved, Sketch):
        return saved.projection == total.projection and np.array_equal(saved.vector, total.vector)
    return saved == total
