import numpy as np
import pytest
import scipy.sparse as sp
from helpers import CONSTRUCTIONS, dense, python_output, random_rows, run_python
from numpy.testing import assert_allclose
from scipy import stats

from sparsejl import Projection

FALSE_ALARM = 1e-6


@pytest.mark.parametrize(
    "k, s, r", [(1, 1, 14), (5, 5, 14), (1024, 8, 20), (1025, 9, 20), (1049, 9, 22), (8192, 23, 24)]
)
def test_defaults(k, s, r):
    projection = Projection(k)
    assert (projection.n_components, projection.sparsity, projection.independence) == (k, s, r)
    assert projection.construction == "block"
    assert len(projection.coefficients.row) == len(projection.coefficients.sign) == r


def test_value_semantics():
    projection = Projection(64, seed=1)
    assert projection == Projection(np.int32(64), seed=np.uint64(1))
    assert len({projection, Projection(64, seed=1), Projection(64, seed=2)}) == 2
    assert Projection(64) != Projection(64)
    assert "n_components=64, sparsity=8" in repr(projection)
    assert repr(projection) != repr(Projection(64, seed=2))
    for name in ("n_components", "coefficients", "anything"):
        with pytest.raises(AttributeError):
            setattr(projection, name, 3)


@pytest.mark.parametrize(
    "options, error",
    [
        ({"n_components": 0}, ValueError),
        ({"n_components": 2**22 + 1}, ValueError),
        ({"n_components": 10**5000}, ValueError),
        ({"n_components": 8.0}, TypeError),
        ({"n_components": True}, TypeError),
        ({"sparsity": 0}, ValueError),
        ({"sparsity": 65}, ValueError),
        ({"sparsity": 2**16 + 1, "construction": "dks"}, ValueError),
        ({"sparsity": 8, "construction": "gaussian"}, ValueError),
        ({"construction": "blocks"}, ValueError),
        ({"independence": 1}, ValueError),
        ({"independence": 1025}, ValueError),
        ({"seed": -1}, ValueError),
        ({"seed": 2**1024}, ValueError),
        ({"seed": "42"}, TypeError),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else None,
)
def test_bad_parameters_are_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        Projection(**{"n_components": 64, **options})


@pytest.mark.parametrize("construction", ["block", "uniform", "sign_consistent"])
def test_columns_are_unit_vectors_with_s_entries(construction):
    A = Projection(50, 13, construction, seed=0).matrix(500).toarray()
    assert ((A != 0).sum(axis=0) == 13).all()
    assert_allclose((A**2).sum(axis=0), 1)
    assert (np.abs(np.sign(A).sum(axis=0)) == 13).all() == (construction == "sign_consistent")


def test_uniform_columns_take_every_subset_equally_often():
    A = Projection(6, 3, "uniform", seed=0).matrix(20000).toarray()
    counts = np.unique((A != 0).T @ 2 ** np.arange(6), return_counts=True)[1]
    assert len(counts) == 20
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


def test_gaussian_entries_are_normal():
    A = Projection(100, construction="gaussian", seed=0).matrix(500)
    assert stats.kstest(10 * A.ravel(), "norm").pvalue > FALSE_ALARM


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_operator_is_the_matrix(construction):
    projection = Projection(12, construction=construction, seed=0)
    A, operator = dense(projection.matrix(30)), projection.as_operator(30)
    X, Y = random_rows(30, 5, 0.7), random_rows(12, 5, 0.7)
    assert operator.shape == (12, 30)
    for x, y in [
        (X, Y),
        (X[:, 0], Y[:, 0]),
        (X[:, :1], Y[:, :1]),
        (X[:, 0] + 1j * X[:, 1], Y * (2 - 1j)),
    ]:
        assert_allclose(operator @ x, A @ x, atol=1e-12)
        assert_allclose(operator.T @ y, A.T @ y, atol=1e-12)
    assert_allclose(operator @ sp.csr_array(X), A @ X, atol=1e-12)


def test_bad_adjoints_and_matrices():
    projection = Projection(8, seed=0)
    with pytest.raises(ValueError, match="n_components=8 columns"):
        projection.adjoint(np.ones(7), 5)
    with pytest.raises(ValueError, match="Y holds NaN, first in row 1"):
        projection.adjoint([[0] * 8, [np.nan] * 8], 5)
    with pytest.raises(ValueError, match="overflows"):
        projection.adjoint(np.full(8, 1.7e308), 50)
    with pytest.raises(ValueError, match="limit"):
        projection.matrix(2**62)
    assert projection.matrix(0).shape == (8, 0)


@pytest.mark.parametrize(
    "module, hidden, requirement",
    [("random_projection", "sklearn", "scikit-learn"), ("dask", "dask", "dask[")],
)
def test_a_missing_extra_gives_the_pip_command(module, hidden, requirement):
    code = f"import sys; sys.modules['{hidden}'] = None; import sparsejl.{module}"
    assert f'pip install "{requirement}' in run_python(code).stderr


def test_importing_needs_no_extras():
    code = """
        import sys, sparsejl
        print(sorted({"sklearn", "dask", "matplotlib", "pandas"} & set(sys.modules)))
    """
    assert python_output(code) == "[]"
