"""The projection that an estimator's `random_state` selects."""

from numbers import Integral
from typing import TypeAlias, TypeGuard

import numpy as np
from sklearn.utils.validation import check_random_state

from .._base.option_types import Construction, Integer
from .._maps.projection import Projection

RandomState: TypeAlias = int | np.integer | np.random.RandomState | np.random.Generator | str | None


def drawn(
    state: RandomState, k: Integer, s: Integer | None, construction: Construction, r: Integer | None
) -> Projection:
    """Makes a projection of these sizes. A stored seed keeps its own r."""
    if is_seed(state):
        stored = Projection.from_seed(state)
        found = (stored.n_components, stored.sparsity, stored.construction)
        if found != (k, s or stored.sparsity, construction):
            raise ValueError(f"random_state holds {stored}, which the parameters contradict")
        return stored
    if isinstance(state, Integral):
        seed = int(state)
    else:
        # None means NumPy's global state, so np.random.seed works as it does in scikit-learn.
        source = state if isinstance(state, np.random.Generator) else check_random_state(state)
        seed = int.from_bytes(source.bytes(32), "little")
    return Projection(k, s, construction, r, seed)


def is_seed(state: object) -> TypeGuard[str]:
    return isinstance(state, str) and "sparsejl:" in state
