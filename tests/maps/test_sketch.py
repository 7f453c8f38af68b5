import pickle

import numpy as np
import pytest
from helpers import CONSTRUCTIONS, FROZEN, assert_same_bits
from numpy.testing import assert_allclose

from sparsejl import Projection, Sketch

P = Projection(64, seed=0)
FEATURES = [3, 2**64 - 1, 2**63 + 1, 3, 2**32, 0, 17, 5, 6, 7]
VALUES = [1.5, -2, 3, -0.5, 1, 2, -7, 1, 1, 1]


def filled(projection=P):
    sketch = Sketch(projection)
    sketch.update(FEATURES, VALUES)
    return sketch


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_single_and_batched_updates_give_the_projection(construction):
    projection = Projection(64, construction=construction, seed=0)
    single, expected = Sketch(projection), np.zeros(64)
    for feature, value in zip(FEATURES, VALUES, strict=True):
        single.update(feature, value)
        expected += projection.transform([value], first_feature=feature)
    assert_allclose(single.vector, expected, atol=1e-12)
    assert_allclose(filled(projection).vector, expected, atol=1e-12)
    assert single.squared_norm() == pytest.approx(expected @ expected)


def test_deletions_cancel_and_one_value_serves_all():
    sketch = Sketch(P)
    sketch.update([])
    sketch.update(np.arange(100, dtype=np.int8))
    assert_allclose(sketch.vector, P.transform(np.ones(100)))
    sketch.update(range(100), -1)
    sketch.vector[:] = 1
    assert sketch.squared_norm() == 0


def test_sums_and_differences():
    a, b = filled(), filled(Projection.from_seed(P.to_seed()))
    assert_same_bits((a + b).vector, 2 * filled().vector)
    assert (a - b).squared_norm() == 0 < a.squared_norm()
    with pytest.raises(ValueError, match="different projections"):
        a + Sketch(Projection(64, seed=1))
    assert_same_bits(sum([a, b]).vector, (a + b).vector)
    assert sum([a]) is not a
    with pytest.raises(TypeError):
        1 + a
    with pytest.raises(TypeError):
        a - 1


@pytest.mark.parametrize(
    "features, values, words",
    [
        (-1, 1, "feature id"),
        ([1, 2**64], 1, "feature id"),
        (np.array([1, -1]), 1, "feature id"),
        ([1.5], 1, "feature id"),
        ([True], 1, "feature id"),
        ("7", 1, "string"),
        ([[1]], 1, "1-D"),
        ([1, 2], [1], "2 features"),
        ([1, 2], [1, np.nan], "position 1"),
        (1, 1j, "complex"),
        ([1] * 8, 1.7e308, "overflow"),
        ([1] * 80, 1.7e308, "overflow"),
    ],
)
def test_a_bad_update_changes_nothing(features, values, words):
    sketch = filled()
    with pytest.raises((ValueError, TypeError), match=words):
        sketch.update(features, values)
    assert_same_bits(sketch.vector, filled().vector)


def test_round_trips_and_frozen_samples(tmp_path):
    filled().save(tmp_path / "a")
    for sketch in (
        Sketch.load(tmp_path / "a"),
        Sketch.load(FROZEN / "stream.sketch"),
        pickle.loads(pickle.dumps(filled())),
        pickle.loads((FROZEN / "sketch.pickle").read_bytes()),
    ):
        assert sketch.projection == P
        sketch.update(FEATURES, VALUES)
        assert_allclose(sketch.vector, 2 * filled().vector, atol=1e-12)


def test_damaged_files_are_refused_or_read_rightly(tmp_path):
    whole = (FROZEN / "stream.sketch").read_bytes()
    expected = Sketch.load(FROZEN / "stream.sketch").vector
    for place in range(0, len(whole), 3):
        (tmp_path / "a").write_bytes(whole[:place])
        with pytest.raises(ValueError):
            Sketch.load(tmp_path / "a")
        (tmp_path / "a").write_bytes(whole[:place] + bytes([whole[place] ^ 5]) + whole[place + 1 :])
        try:
            assert_same_bits(Sketch.load(tmp_path / "a").vector, expected)
        except ValueError as error:
            assert str(tmp_path) in str(error)


def test_newer_and_foreign_files(tmp_path):
    np.savez(tmp_path / "a.npz", **{**np.load(FROZEN / "stream.sketch"), "version": 2})
    with pytest.raises(ValueError, match="newer format version 2"):
        Sketch.load(tmp_path / "a.npz")
    for name in ("projection.seed", "matrix.derandomized"):
        with pytest.raises(ValueError, match="not a saved sparsejl sketch"):
            Sketch.load(FROZEN / name)
