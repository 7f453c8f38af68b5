import numpy as np
import pytest
import scipy.sparse as sp
from helpers import ragged_csr, random_rows
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist

from sparsejl import Projection, distortion

X = random_rows(30, 200)
Y = Projection(50, seed=0).transform(X)


@pytest.mark.parametrize("make", [np.array, sp.csr_array, sp.csc_matrix, sp.lil_array])
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_against_brute_force(tiny_tasks, make, scale):
    report = distortion(make(X * scale), make(Y * scale), eps=0.2)
    norms = (Y**2).sum(axis=1) / (X**2).sum(axis=1) - 1
    distances = pdist(Y, "sqeuclidean") / pdist(X, "sqeuclidean") - 1
    assert_allclose(report.norms.errors, norms, atol=1e-12)
    assert_allclose(np.sort(report.distances.errors), np.sort(distances), atol=1e-12)
    assert report.norms.worst == pytest.approx(np.abs(norms).max())
    assert report.distances.quantiles[0.5] == pytest.approx(np.median(np.abs(distances)))
    assert report.distances.share_beyond == np.mean(np.abs(distances) > 0.2)


def test_the_gaussian_figures():
    norms = distortion(X, Y, eps=0.2).norms
    assert norms.gaussian_share_beyond == pytest.approx(
        stats.chi2.sf(60, 50) + stats.chi2.cdf(40, 50)
    )
    error = norms.gaussian_quantiles[0.9]
    assert np.diff(stats.chi2.cdf([50 * (1 - error), 50 * (1 + error)], 50)) == pytest.approx(0.9)


def test_zero_and_repeated_rows_are_counted():
    rows = [0, 0, 0, 1, 2]
    report = distortion(np.vstack([X[rows], 0 * X[:2]]), np.vstack([Y[rows], 0 * Y[:2]]))
    assert (report.norms.n_zero, len(report.norms.errors)) == (2, 5)
    assert (report.distances.n_zero, len(report.distances.errors)) == (4, 17)
    assert "2 zero rows, 4 equal pairs" in str(report)


@pytest.mark.parametrize("n", [0, 1, 3])
def test_nothing_to_measure(n):
    report = distortion(sp.csr_array((n, 5)), np.zeros((n, 2)))
    assert np.isnan(report.distances.worst)
    assert "Measured on 0 rows" in str(report)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_near_duplicates_lose_no_precision(make):
    before = np.array([[1e6, 1.0], [1e6, 1 + 2.0**-40]])
    assert distortion(make(before), before * [1, 2]).distances.errors == pytest.approx([3])


def test_repeated_indices_and_huge_widths():
    given = ragged_csr(np.random.default_rng(0), 20, 9, 30)
    wide = sp.csr_array((given.data, given.indices << 58, given.indptr), (20, 2**62))
    indices = wide.indices.copy()
    assert distortion(wide, given.toarray()).distances.worst < 1e-12
    assert_array_equal(wide.indices, indices)
    small = sp.csr_array((np.array([100, 100], np.int8), [0, 0], [0, 2]), (1, 1))
    assert distortion(small, [[200.0]]).norms.worst == 0


def test_the_sample_is_seeded():
    first, again, other = (distortion(X, Y, n_pairs=40, seed=s).distances.errors for s in (1, 1, 2))
    assert len(set(first)) == 40 and first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_error_of_exactly_eps_is_not_beyond_it(dtype):
    given = sp.eye_array(150, format="csr", dtype=dtype)
    embedded = Projection(1000, 10, seed=0).transform(given)
    steps = pdist(np.rint(embedded * 10**0.5), "sqeuclidean") - 20
    assert np.mean(np.abs(steps) == 2) > 0.05
    report = distortion(given, embedded, eps=0.1, n_pairs=len(steps))
    assert report.distances.share_beyond == np.mean(np.abs(steps) > 2)


def test_bad_input():
    with pytest.raises(ValueError, match="30 rows, but Y has 29"):
        distortion(X, Y[1:])
    with pytest.raises(ValueError, match="Y holds NaN, first in row 1"):
        distortion(np.eye(2), sp.csr_array([[0, 0], [0, np.nan]]))
    with pytest.raises(ValueError, match="eps"):
        distortion(X, Y, eps=0)


def test_plot():
    pytest.importorskip("matplotlib").use("agg")
    report = distortion(X, Y)
    assert report.plot().lines[0].get_xdata()[0] == report.norms.worst
