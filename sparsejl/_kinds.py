"""The three kinds of row, each known by the class that embeds it: Projection for numbers,
TextProjection and FeatureProjection."""

import pickle
from functools import lru_cache
from typing import Any, TypeAlias, get_args

from ._base.wording import both_fields, option, plain_text_formats
from ._derandomize.stored import DerandomizedProjection, line_of
from ._features.feature_projection import FeatureProjection
from ._hashing.hashing_projection import HashingProjection, internals_of
from ._maps.projection import Projection
from ._text.text_projection import TextProjection

AnyProjection = Projection | TextProjection | FeatureProjection | DerandomizedProjection
Kind: TypeAlias = type[Projection | TextProjection | FeatureProjection]
CLASSES: dict[str | None, Any] = {each.__name__: each for each in get_args(AnyProjection)}


def kind_of(projection: object) -> Kind:
    if not isinstance(projection, AnyProjection):
        raise TypeError(f"projection must be a Projection, got {type(projection).__name__}")
    hashing: tuple[Kind, ...] = TextProjection, FeatureProjection
    return next((kind for kind in hashing if isinstance(projection, kind)), Projection)


def for_kind(kind: Kind, projection: Any, **options: Any) -> Any:
    """Returns the projection for this kind of row. A Projection takes any, with these `options`."""
    if kind_of(projection) is kind:
        return projection
    if not isinstance(projection, Projection):
        raise ValueError(_refusal(projection))
    return kind(projection, **options)  # type: ignore[arg-type]


def for_hashing(projection: object) -> TextProjection | FeatureProjection:
    """Returns the projection if it hashes its rows, and otherwise one for texts."""
    if isinstance(projection, DerandomizedProjection):
        raise TypeError(_refusal(projection))
    is_for_features = kind_of(projection) is FeatureProjection
    return for_kind(FeatureProjection if is_for_features else TextProjection, projection)


def _refusal(projection: object) -> str:
    if isinstance(projection, TextProjection):
        return f"this seed embeds text: {name_the_text()}"
    if isinstance(projection, FeatureProjection):
        return "this seed embeds named features, and the input is text or vectors"
    return "a derandomized matrix embeds vectors, and this input is text or named features"


def name_the_text() -> str:
    return f"name a table's column with {option('text_column')}, or give {plain_text_formats()}"


def fields_of(projection: FeatureProjection) -> dict[str, list[str]]:
    """The reading options that a FeatureProjection fixes."""
    options = internals_of(projection).options
    if not options.names:
        raise ValueError(
            "this FeatureProjection reads fields by their types, which a file need not keep. "
            f"Make one that names them, with {both_fields()}"
        )
    return {"categorical": list(options.categorical), "numeric": list(options.numeric)}


def matrix_of(projection: AnyProjection) -> Projection | DerandomizedProjection:
    return projection.projection if isinstance(projection, HashingProjection) else projection


def seed_line_of(projection: AnyProjection) -> str:
    """The line that defines the projection, or names it if one line cannot hold it."""
    if isinstance(projection, HashingProjection):
        return internals_of(projection).line
    return projection.to_seed() if isinstance(projection, Projection) else line_of(projection)


@lru_cache(maxsize=2)
def unpickled(state: bytes) -> Any:
    """Rebuilds a projection on a worker. The cache keeps its table of columns between tasks."""
    return pickle.loads(state)
