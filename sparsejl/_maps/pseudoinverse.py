"""pinv(A) = A.T @ pinv(A @ A.T), which needs only a k x k matrix."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._base import limits
from .._base.machine import check_memory
from .projection import Projection


def gram_pseudoinverse(projection: Projection, n_features: int) -> np.ndarray:
    k = projection.n_components
    check_memory(f"inverting a {k} x {k} Gram matrix", 32 * k * k)
    gram = np.zeros((k, k))
    step = max(1, limits.BAND_BYTES // (8 * projection.sparsity))
    for first in range(0, n_features, step):
        columns = projection._engine.matrix(first, min(step, n_features - first))
        product = columns @ columns.T
        gram += product.toarray() if sp.issparse(product) else product
    values, vectors = scipy.linalg.eigh(gram, overwrite_a=True, driver="evd")
    kept = values > values[-1] * max(k, 16) * np.finfo(float).eps
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
