"""The stand-in for scikit-learn's FeatureHasher."""

import os
import pickle
import subprocess
import sys
from collections import Counter, OrderedDict
from decimal import Decimal

import numpy as np
import pytest
from features_reference import random_word

pytest.importorskip("sklearn")

from sklearn import feature_extraction as theirs

from sparsejl.feature_extraction import FeatureHasher

Original = theirs.FeatureHasher


def assert_same_csr(actual, expected):
    assert (type(actual), actual.shape) == (type(expected), expected.shape)
    for name in ("data", "indices", "indptr"):
        np.testing.assert_array_equal(getattr(actual, name), getattr(expected, name), strict=True)


def samples_of(input_type):
    rng = np.random.default_rng(0)
    words = ["", b"bytes", np.str_("numpy"), *(random_word(rng) for _ in range(200))]
    odd = [0, 1, -1, True, "", "7.0", np.float32(0.1), Decimal("0.5"), 1e-60, 2**24]

    def pair():
        value = [words[3 + rng.integers(9)], rng.standard_normal(), odd[rng.integers(len(odd))]]
        return words[rng.integers(len(words))], value[rng.integers(3)]

    pairs = [[pair() for _ in range(rng.integers(60))] for _ in range(150)]
    if input_type == "dict":
        return [(dict, OrderedDict)[n % 2](p) for n, p in enumerate(pairs)] + [Counter("abca")]
    return pairs if input_type == "pair" else [[name for name, _ in p] for p in pairs] + ["abc"]


@pytest.mark.parametrize("input_type", ["dict", "pair", "string"])
@pytest.mark.parametrize("dtype", ["f8", "f4", "i4", "i8", "i2"])
@pytest.mark.parametrize("n_features", [5, 64, 2**20, 2**31 - 1])
def test_it_gives_the_same_csr(input_type, dtype, n_features, tiny_tasks, monkeypatch):
    monkeypatch.setattr("sparsejl._estimators.feature_hasher.MOST_RECORDS", 64)
    monkeypatch.setattr("sparsejl._features.vectorizer._SMALL_ENTRIES", 0)
    samples = samples_of(input_type if dtype != "i2" else "string")
    for sign in (True, False):
        options = {
            "input_type": input_type if dtype != "i2" else "string",
            "dtype": dtype,
            "alternate_sign": sign,
        }
        expected = Original(n_features, **options).transform(samples)
        assert_same_csr(
            FeatureHasher(n_features, **options, n_jobs=3).transform(iter(samples)), expected
        )


def test_sums_that_are_zero_or_not_finite_stay():
    samples = [[("a", 1), ("a", -1)], [("a", np.nan), ("b", np.inf)], []]
    assert_same_csr(
        *(new(input_type="pair").transform(samples) for new in (FeatureHasher, Original))
    )


@pytest.mark.parametrize(
    "input_type, samples",
    [
        ("dict", []),
        ("dict", [{"a": None}]),
        ("dict", [{"a": [1]}]),
        ("dict", [{1: 1}]),
        ("dict", [{"\ud800": 1}]),
        ("dict", [{"a": 10**400}]),
        ("dict", [{}, ["a"]]),
        ("pair", [[("a", 1, 2)]]),
        ("string", ["a text"]),
        ("string", [[1]]),
        ("string", [["a"], None]),
    ],
)
def test_it_raises_the_same_errors(input_type, samples):
    errors = []
    for new in (FeatureHasher, Original):
        with pytest.raises((TypeError, ValueError, AttributeError, OverflowError)) as caught:
            new(input_type=input_type).transform(samples)
        errors.append((caught.type, str(caught.value)))
    assert errors[0] == errors[1]


def test_it_can_be_assigned_into_scikit_learns_module(monkeypatch):
    pickled, samples = pickle.dumps(Original(8)), samples_of("dict")
    for module in ("sklearn.feature_extraction", "sklearn.feature_extraction._hash"):
        monkeypatch.setattr(f"{module}.FeatureHasher", FeatureHasher)
    for hasher in (theirs.FeatureHasher(8), pickle.loads(pickled)):
        copy = pickle.loads(pickle.dumps(hasher))
        assert_same_csr(copy.fit_transform(samples), Original(8).transform(samples))


def test_scikit_learns_own_tests_pass_on_ours(tmp_path):
    (tmp_path / "swap.py").write_text(
        "import sklearn.feature_extraction.text\n"
        "from sparsejl.feature_extraction import FeatureHasher\n"
        "sklearn.feature_extraction.FeatureHasher = FeatureHasher\n"
    )
    (tmp_path / "pytest.ini").touch()
    options = "-q -c pytest.ini --noconftest -p swap -p no:cacheprovider --pyargs"
    tests = "sklearn.feature_extraction.tests.test_feature_hasher"
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    result = subprocess.run(
        [sys.executable, "-m", "pytest", *options.split(), tests],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONPATH": path},
    )
    assert result.returncode == 0, result.stdout[-3000:]
