"""Plans against exact failure rates, which reach chances that no simulation could."""

import itertools

import exact_flat
import numpy as np
import pytest
from scipy import integrate, stats

from sparsejl import plan
from sparsejl._planning import flat_vectors


def long_vector_failure(k, s, eps):
    """Two sums of chi-squared terms, one for each height of block, convolved numerically."""
    height, taller = divmod(k, s)
    first = stats.chi2(height * (s - taller), scale=1 / (s * height))
    if not taller:
        return first.sf(1 + eps) + first.cdf(1 - eps)
    second = stats.chi2((height + 1) * taller, scale=1 / (s * (height + 1)))
    x = np.linspace(second.ppf(1e-30), second.isf(1e-30), 20001)
    return integrate.simpson(second.pdf(x) * (first.sf(1 + eps - x) + first.cdf(1 - eps - x)), x=x)


def test_the_exact_computation_against_enumeration():
    k, s, length, eps = 5, 2, 3, 0.5
    columns = [
        np.eye(k)[a] * x + np.eye(k)[b] * y
        for a, b, x, y in itertools.product((0, 1), (2, 3, 4), (1, -1), (1, -1))
    ]
    errors = [(sum(c) ** 2).sum() / (s * length) - 1 for c in itertools.product(columns, repeat=3)]
    assert exact_flat.failure(k, s, length, eps) == pytest.approx(np.mean(np.abs(errors) > eps))


@pytest.mark.parametrize(
    "eps, delta, s", [(0.3, 0.01, 100), (0.2, 1e-12, 1800), (0.3, 1e-6, 250), (0.1, 1e-3, 700)]
)
def test_uneven_blocks_hold_on_long_vectors(eps, delta, s):
    k = plan(eps, delta, sparsity=s).n_components
    exact = long_vector_failure(k, s, eps)
    assert 0.2 * delta < exact <= delta * 1.001
    assert flat_vectors.long_vector_failure(k, s, eps, True) == pytest.approx(exact, rel=0.01)


def test_uneven_blocks_are_refused_where_even_ones_would_do():
    assert long_vector_failure(150, 100, 0.3) > 0.014
    with pytest.raises(ValueError, match="out of reach"):
        plan(0.3, 0.01, n_components=160, sparsity=100)


@pytest.mark.parametrize(
    "k, s, length, eps", [(160, 100, 12, 0.3), (500, 7, 9, 0.25), (70, 30, 5, 0.6)]
)
def test_the_model_is_a_little_above_the_exact_rate(k, s, length, eps):
    exact = exact_flat.failure(k, s, length, eps)
    model = flat_vectors.signed_failure(flat_vectors.Case(k, s, length, eps, exact))
    assert 0.99 * exact < model < 5 * exact


@pytest.mark.parametrize(
    "eps, delta, s, ratio, lengths",
    [(0.1, 1e-12, 1, 0.0828, [159, 165]), (0.3, 1e-9, 2, 0.19, [29, 34])],
)
def test_a_bounded_ratio_holds_where_many_collisions_are_needed(eps, delta, s, ratio, lengths):
    k = plan(eps, delta, sparsity=s, max_ratio=ratio).n_components
    assert 0.05 * delta < max(exact_flat.failure(k, s, n, eps) for n in lengths) <= delta


def test_the_eps_within_reach():
    sizes = plan(n_components=1024, delta=1e-6)
    assert 0.224 < sizes.eps < 0.24 and 8 < sizes.sparsity < 64
    assert max(exact_flat.failure(1024, sizes.sparsity, n, sizes.eps) for n in (2, 3, 5, 9)) < 1e-6
    assert plan(n_components=1024, sparsity=sizes.sparsity, delta=1e-6) == sizes
    assert plan(sizes.eps, 1e-6, n_components=1024, sparsity=sizes.sparsity) == sizes


def test_the_eps_of_the_default_sparsity():
    assert 1 / exact_flat.failure(1024, 8, 2, 0.224) == pytest.approx(1200, rel=0.05)
    eps = plan(n_components=1024, sparsity=8, delta=1e-6).eps
    assert exact_flat.failure(1024, 8, 2, eps) < 1e-6 < exact_flat.failure(1024, 8, 2, 0.85 * eps)


@pytest.mark.parametrize(
    "options",
    [{"construction": c} for c in ("dks", "uniform", "sign_consistent", "gaussian")]
    + [{"proven": True}, {"max_ratio": 0.1}],
)
def test_every_kind_of_plan_finds_an_eps(options):
    sizes = plan(n_components=2000, delta=0.01, **options)
    assert 0.0815 <= sizes.eps < 0.2
    with pytest.raises(ValueError, match="out of reach"):
        plan(0.97 * sizes.eps, 0.01, n_components=2000, sparsity=sizes.sparsity, **options)


def test_no_eps_within_reach():
    with pytest.raises(ValueError, match="no eps below 1"):
        plan(n_components=4, delta=1e-6)
    with pytest.raises(ValueError, match="give eps, n_components"):
        plan(delta=0.1, sparsity=4)
