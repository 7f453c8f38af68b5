"""Named features in scikit-learn: a stand-in for its `FeatureHasher`, and `FeatureProjector`."""

from .._base.errors import missing_extra

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise missing_extra("sparsejl.feature_extraction", "sklearn") from error

from .._estimators.feature_hasher import FeatureHasher
from .._estimators.feature_projector import FeatureProjector

__all__ = ["FeatureHasher", "FeatureProjector"]
