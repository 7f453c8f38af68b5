"""The list of embedders, and choosing one for a projection."""

import pickle
from functools import lru_cache
from typing import Any

from .._derandomize.stored import DerandomizedProjection
from .._features.feature_projection import FeatureProjection
from .._maps.projection import Projection
from .._matrix import seed
from .._text.text_projection import TextProjection
from .batch import Content
from .embedder import Embedder
from .features import FeatureEmbedder
from .hashing import HashingEmbedder
from .numbers import NumberEmbedder
from .text import TextEmbedder

AnyProjection = Projection | TextProjection | FeatureProjection | DerandomizedProjection
_KINDS: tuple[type[Embedder], ...] = (NumberEmbedder, TextEmbedder, FeatureEmbedder)
CLASSES: dict[str | None, Any] = {each.__name__: each for kind in _KINDS for each in kind.classes}


def kind_for(content: type[Content]) -> type[Embedder]:
    return next(kind for kind in _KINDS if kind.content is content)


def embedder_of(
    projection: object, content: type[Content] | None = None, **options: object
) -> Embedder:
    """Returns the embedder for rows of the kind `content`, by default the projection's own kind.

    A plain Projection takes any kind of row, with these `options` of that kind.
    """
    own = next((kind for kind in _KINDS if isinstance(projection, kind.classes)), None)
    if own is None:
        raise TypeError(f"projection must be a Projection, got {type(projection).__name__}")
    if content is None or content is own.content:
        return own(projection)
    if not isinstance(projection, Projection):
        raise ValueError(own.refusal)
    return kind_for(content).around(projection, **options)


def hashing_embedder_of(projection: object) -> HashingEmbedder:
    """Returns the projection's own embedder if it hashes its rows, and otherwise one for texts."""
    own = embedder_of(projection)
    if isinstance(own, HashingEmbedder):
        return own
    if not isinstance(projection, Projection):
        raise TypeError(own.refusal)
    return TextEmbedder(TextProjection(projection))


def kind_of_line(line: bytes) -> type[Embedder]:
    """Returns the embedder that a seed line is for. The first kind reports any other line."""
    owner = CLASSES.get(seed.owner_of(line))
    return next((kind for kind in _KINDS if owner in kind.classes), _KINDS[0])


@lru_cache(maxsize=2)
def unpickled(state: bytes) -> Any:
    """Rebuilds a projection on a worker. The cache keeps its table of columns between tasks."""
    return pickle.loads(state)
