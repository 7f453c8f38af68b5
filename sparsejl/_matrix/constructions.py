"""What each construction means: its parameters, and how they turn hashes into columns."""

import math
from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np

from .._base.arguments import check_choice, check_int
from .._base.limits import MAX_COMPONENTS, MAX_INDEPENDENCE, MAX_SPARSITY
from .._base.option_types import Construction, Integer
from .._native.columns.hashed import HashedColumns, Polynomial

CONSTRUCTIONS: tuple[Construction, ...] = get_args(Construction)
DEFAULT_DELTA = 1e-3
_SIGNS_PER_WORD = 60


class Parameters(NamedTuple):
    """A matrix's construction, its k rows, s entries a column, and r-wise independent hashing."""

    construction: Construction
    k: int
    s: int
    r: int


class Coefficients(NamedTuple):
    """The random part of a matrix, as elements of GF(2^61 - 1).

    `row` and `sign` are polynomials, constant term first. `fold` mixes in an id's high bits.
    """

    row: tuple[int, ...]
    sign: tuple[int, ...]
    fold: int


def default_sparsity(k: int) -> int:
    ceil_root = math.isqrt(k - 1) + 1
    return min(k, max(8, -(-ceil_root // 4)))


def default_independence(k: int, delta: float = DEFAULT_DELTA) -> int:
    return 2 * math.ceil(max(math.log2(k / delta), -2 * math.log(delta)) / 2)


def check_parameters(
    construction: str, n_components: Integer, sparsity: Integer | None, independence: Integer | None
) -> Parameters:
    """Checks the user's arguments, and fills in the default sparsity and independence."""
    construction = check_choice("construction", construction, CONSTRUCTIONS)
    k = check_int("n_components", n_components, 1, MAX_COMPONENTS)
    if construction == "gaussian":
        s = k if sparsity is None else check_int("sparsity", sparsity, 1)
        if s != k:
            raise ValueError(f"'gaussian' is dense: sparsity must be None or {k}, got {s}")
    elif sparsity is None:
        s = default_sparsity(k)
    else:
        # Only "dks" may use a row twice in one column.
        most = MAX_SPARSITY if construction == "dks" else min(k, MAX_SPARSITY)
        s = check_int(f"sparsity for n_components={k}", sparsity, 1, most)
    if independence is None:
        independence = default_independence(k)
    r = check_int("independence", independence, 2, MAX_INDEPENDENCE)
    return Parameters(construction, k, s, r)


def block_edges(k: int, s: int) -> np.ndarray:
    """The s + 1 edges that cut k rows into s blocks of nearly equal size."""
    return np.arange(s + 1, dtype=np.int64) * k // s


@lru_cache(maxsize=8)
def _digits(construction: str, k: int, s: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Says how hash words are split into digits, each of which places one entry of a column.

    Returns each entry's radix, each entry's first possible row, and the digits taken from a word.
    """
    base = np.zeros(s, dtype=np.int64)
    if construction == "dks":
        radix = np.full(s, k)
    elif construction == "uniform":
        radix = np.arange(k - s + 1, k + 1)
    else:
        edges = block_edges(k, s)
        base, radix = edges[:-1], np.diff(edges)

    largest = int(radix.max())
    digits_per_word = s if largest == 1 else min(s, 40)
    while largest**digits_per_word > 2**40:
        digits_per_word -= 1
    return radix.astype(np.uint32), base.astype(np.uint32), digits_per_word


def hashed_columns(parameters: Parameters, coefficients: Coefficients) -> HashedColumns:
    construction, k, s, _ = parameters
    radix, base, digits_per_word = _digits(construction, k, s)
    one_sign = construction == "sign_consistent"
    sign_words = 1 if one_sign else -(-s // _SIGNS_PER_WORD)
    return HashedColumns(
        k,
        Polynomial(coefficients.row, coefficients.fold, -(-s // digits_per_word)),
        Polynomial(coefficients.sign, coefficients.fold, sign_words),
        radix,
        base,
        digits_per_word,
        one_sign,
        construction == "uniform",
    )
