import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import FROZEN, assert_same_bits, ragged_csr, random_rows
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from sparsejl import DerandomizedProjection, Projection, derandomize, distortion

X = random_rows(60, 90)
HARD_INPUTS = {
    "random": X,
    "one row": X[0],
    "one value": np.array([[0, 5.0]]),
    "pairs of features": (np.eye(12)[:, None] + np.eye(12)).reshape(-1, 12),
    "flat": np.tri(40),
    "zero and repeated rows": np.vstack([X[:3]] * 5 + [0 * X[:4]]),
    "extreme scales": X[:9] * np.array([1e150, 1e-150, 1e300] * 3)[:, None],
    "extreme entries": X[:9] * 10.0 ** np.linspace(-300, 300, 90),
    "repeated indices": ragged_csr(np.random.default_rng(0), 20, 8, 30),
    "very wide": ragged_csr(np.random.default_rng(0), 20, 2**62, 30),
}


@pytest.mark.parametrize("mask", ["auto", "data", "universal"])
@pytest.mark.parametrize("eps", [0.9, 0.3])
@pytest.mark.parametrize("given", HARD_INPUTS.values(), ids=HARD_INPUTS)
def test_eps_alone_always_holds(given, eps, mask):
    D = derandomize(given, eps, mask=mask)
    norms = distortion(given, D.transform(given)).norms
    assert D.max_distortion == pytest.approx(norms.worst, abs=1e-12)
    assert norms.worst <= eps
    assert D.n_components >= 12 * math.log(2 * len(norms.errors)) / eps**2
    assert D.n_components * eps <= D.sparsity <= 2 * D.n_components * eps


@pytest.mark.parametrize("shape", [(0, 4), (3, 4), (3, 0)])
def test_nothing_to_keep(shape):
    for given in (np.zeros(shape), sp.csr_array(shape)):
        D = derandomize(given, 0.5)
        assert D.max_distortion == 0
        assert np.linalg.norm(D.transform([1.0])) == pytest.approx(1)


@pytest.mark.parametrize("k, s", [(64, None), (50, 7), (40000, 2), (3000, 3000)])
def test_a_given_size_beats_chance(k, s):
    given = random_rows(60, 400, 0.5)
    D = derandomize(given, n_components=k, sparsity=s)
    assert (D.n_components, D.sparsity) == (k, s or k // 4)
    chance = distortion(given, Projection(k, D.sparsity, seed=0).transform(given)).norms.worst
    assert D.max_distortion < chance / 3
    assert_allclose(D.transform(given), given @ D.matrix().T, atol=1e-12)


def test_a_missed_eps_says_what_was_reached():
    reached = derandomize(X, n_components=8).max_distortion
    with pytest.raises(ValueError, match=f"reached {reached:.4g}"):
        derandomize(X, 0.9 * reached, 8)
    assert derandomize(X, 1.1 * reached, 8).max_distortion == reached


def test_pairs():
    close = 1000 + X[:20]
    D = derandomize(close, 0.3, pairs="all")
    errors = pdist(D.transform(close), "sqeuclidean") / pdist(close, "sqeuclidean") - 1
    assert D.max_distortion == pytest.approx(np.abs(errors).max(), abs=1e-9)
    assert derandomize(X, n_components=16, pairs=[(0, 1), (2, 2), (5, 3)]) == derandomize(
        X[[0, 5]] - X[[1, 3]], n_components=16
    )


def test_unseen_features_get_unit_columns():
    given = X * (np.arange(90) % 3 > 0)
    D = derandomize(given, n_components=32)
    A = D.matrix(300).toarray()
    assert_allclose((A**2).sum(axis=0), 1)
    assert np.unique(A, axis=1).shape[1] == 300
    assert_allclose(D.transform(sp.eye_array(300, format="csr")), A.T)
    assert_allclose(D.adjoint(np.eye(32), 300), A)


@pytest.mark.parametrize("given", HARD_INPUTS.values(), ids=HARD_INPUTS)
def test_the_estimators_keep_eps_where_polishing_fails(monkeypatch, given):
    worst = iter([(9, 9), (9, 0)])

    def spoil(targets, radices, digits, signs, progress):
        before, after = next(worst)
        signs[...] = 1 if after else signs
        return before, after

    monkeypatch.setattr("sparsejl._derandomize.steps.polish", spoil)
    assert derandomize(given, 0.3).max_distortion <= 0.3


def largest_inner_product(A):
    A = A.toarray().astype(np.float32)
    return max(
        np.abs(np.triu(A[:, j : j + 999].T @ A[:, j:], 1)).max() for j in range(0, A.shape[1], 999)
    )


def test_features_with_the_same_company_get_unlike_columns():
    given = sp.hstack([np.ones((800, 2)), sp.eye_array(800)], "csr")
    random = largest_inner_product(Projection(256, 64, seed=1).matrix(802))
    assert largest_inner_product(derandomize(given, n_components=256).matrix()) < 1.25 * random


@pytest.mark.parametrize("name", ["sms_spam", "kos"])
def test_new_vectors_fare_as_under_a_random_matrix(shared, name):
    rows = sp.csr_array(sp.load_npz(shared / "corpora" / f"{name}.npz")).astype(float)
    rows = rows @ sp.diags_array(1 + np.log(rows.shape[0] / (1 + (rows > 0).sum(axis=0))))
    D, new = derandomize(rows[::2], n_components=256), rows[1::2]
    randoms = [Projection(256, 64, seed=seed) for seed in range(1, 10)]
    ours, *theirs = (distortion(new, P.transform(new), n_pairs=0).norms for P in (D, *randoms))
    assert ours.quantiles[0.99] < 1.1 * np.mean([norms.quantiles[0.99] for norms in theirs])
    random = largest_inner_product(randoms[0].matrix(D.n_features))
    assert largest_inner_product(D.matrix()) < 1.25 * random


def test_the_same_input_gives_the_same_matrix():
    before = X.copy()
    D = derandomize(X, n_components=32, n_jobs=1)
    assert derandomize(sp.csc_array(X), n_components=32, n_jobs=2) == D
    assert derandomize(X[1:], n_components=32) != D
    assert_array_equal(X, before)


@pytest.mark.parametrize(
    "given, options, words",
    [
        (X, {}, "give eps"),
        (X, {"eps": 1.5}, "eps"),
        (X, {"eps": 1e-4}, "past the limits"),
        (X, {"eps": 0.5, "sparsity": 3}, "needs n_components"),
        (X, {"n_components": 4, "sparsity": 5}, "sparsity"),
        (X, {"eps": 0.5, "mask": "random"}, "mask"),
        (X, {"eps": 0.5, "pairs": "some"}, "pairs"),
        (X, {"eps": 0.5, "pairs": [(0, 60)]}, "index 60"),
        (X, {"eps": 0.5, "pairs": [0, 1]}, "shape"),
        (sp.eye_array(10**5), {"eps": 0.5, "pairs": "all"}, "the limit"),
        ([[1, 2], [np.inf, 0]], {"eps": 0.5}, "infinity, first in row 1"),
    ],
)
def test_bad_arguments(given, options, words):
    with pytest.raises(ValueError, match=words):
        derandomize(given, **options)


def test_progress_only_on_request(capsys):
    derandomize(X, n_components=8)
    assert capsys.readouterr().err == ""
    derandomize(X, n_components=8, progress=True)
    assert "polish: 100%" in capsys.readouterr().err


def test_round_trips(tmp_path):
    given = random_rows(10, 4000)
    D = derandomize(given, n_components=256)
    D.save(tmp_path / "a")
    assert (tmp_path / "a").stat().st_size < 3 * 64 * 4000 / 8 + 4000
    for copy in (DerandomizedProjection.load(tmp_path / "a"), pickle.loads(pickle.dumps(D))):
        assert copy == D and copy.max_distortion == D.max_distortion
        assert_same_bits(copy.transform(given), D.transform(given))


def test_frozen_samples():
    expected = np.loadtxt(FROZEN / "derandomized_columns.txt") / math.sqrt(3)
    for D in (
        DerandomizedProjection.load(FROZEN / "matrix.derandomized"),
        pickle.loads((FROZEN / "derandomized.pickle").read_bytes()),
    ):
        assert D.n_features == 20
        assert_allclose(D.matrix(30).toarray(), expected)


@pytest.mark.parametrize(
    "name, change",
    [
        ("bit_planes", lambda a: a | 255),
        ("bit_planes", lambda a: a[1:]),
        ("feature_gaps", lambda a: 0 * a),
        ("feature_gaps", lambda a: a.astype(float)),
        ("version", lambda a: a + 1),
    ],
)
def test_inconsistent_files_are_refused(tmp_path, name, change):
    contents = dict(np.load(FROZEN / "matrix.derandomized"))
    np.savez(tmp_path / "a.npz", **{**contents, name: change(contents[name])})
    with pytest.raises(ValueError, match=r"a\.npz: it"):
        DerandomizedProjection.load(tmp_path / "a.npz")
