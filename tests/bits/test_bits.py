"""Bits follow docs/reference/format.md, by every route and at every scale."""

import json

import numpy as np
import pytest
import reference
import scipy.sparse as sp
from helpers import CONSTRUCTIONS, FROZEN, assert_same_bits, ragged_csr, random_rows

from sparsejl import FeatureProjection, Projection, TextProjection, derandomize, distortion

P = Projection(256, seed=0)
X = random_rows(70, 300)
TEXTS = ["the ferry leaves at noon", "", "warm bread " * 400, "渡轮中午出发"]


def bits(projection, rows, **options):
    return projection.transform(rows, dtype="bits", **options)


def assert_follows_the_reference(found, Y):
    """Only a result that is within rounding of zero may go either way."""
    assert found.dtype == np.uint8 and found.shape == (len(Y), Y.shape[1] // 8)
    for row, y in zip(np.unpackbits(found, axis=1), Y, strict=True):
        z = np.array(reference.rotated(y.tolist()))
        is_clear = abs(z) >= 1e-5 * z.std()
        assert is_clear.mean() > 0.8 and (row == (z > 0))[is_clear].all()


@pytest.mark.parametrize("k", [2**power for power in range(6, 18)])
def test_every_size_and_instruction_set(k, instruction_set):
    """Counts give results of exactly zero, which a reference in integers gets right."""
    projection, counts = (
        Projection(k, 8, seed=k),
        np.array([[1, 0, 0], [3, -1, 2]])[: 1 + (k < 9000)],
    )
    Y = np.rint(projection.transform(counts) * 8**0.5).astype(int).tolist()
    assert [bytes(row) for row in bits(projection, counts)] == list(map(reference.bits, Y))


def test_frozen_bits(instruction_set):
    for sample in json.loads((FROZEN / "bits.json").read_text()):
        projection = Projection.from_seed(sample["seed"])
        y = [0] * projection.n_components
        for feature, count in enumerate(sample["row"]):
            for row, value in reference.column(sample["seed"], feature):
                y[row] += count * round(value * projection.sparsity**0.5)
        assert reference.bits(y).hex() == sample["bits"]
        assert bytes(bits(projection, sample["row"])).hex() == sample["bits"]


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array])
def test_every_construction_and_layout(construction, layout):
    projection = Projection(128, construction=construction, seed=1)
    assert_follows_the_reference(bits(projection, layout(X)), projection.transform(X))


def test_a_derandomized_matrix():
    projection = derandomize(X[:5], n_components=64)
    assert_follows_the_reference(bits(projection, X), projection.transform(X))


@pytest.mark.parametrize("k", [64, 512, 4096])
def test_no_route_changes_a_bit(k, instruction_set, request):
    projection, rng = Projection(k, seed=2), np.random.default_rng(0)
    rows = sp.vstack([ragged_csr(rng, 300, 5000, 60), ragged_csr(rng, 2, 5000, 5000)], "csr")
    long = sp.csr_array(rng.standard_normal((1, 40_000)))
    expected = [bits(projection, given, n_jobs=1) for given in (rows, X, long)]
    assert_follows_the_reference(expected[2], projection.transform(long))
    request.getfixturevalue("tiny_tasks")
    for given, wanted in zip((rows, X, long), expected, strict=True):
        assert_same_bits(bits(projection, given, n_jobs=3), wanted)
        assert_same_bits(bits(projection, given[-1:]), wanted[-1:])


def test_instruction_sets_round_alike():
    from sparsejl._native import runtime

    projection, found = Projection(8192, seed=0), []
    rows, before = random_rows(2000, 40), runtime.instruction_set()
    for name in [*runtime.instruction_sets(), before]:
        runtime.select_instruction_set(name)
        found.append(bits(projection, rows).tobytes())
    assert len({*found}) == 1


@pytest.mark.parametrize("layout", [np.array, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("construction", ["block", "gaussian"])
@pytest.mark.parametrize(("dtype", "lowest", "highest"), [("f8", -1074, 1020), ("f4", -149, 124)])
def test_no_scale_changes_a_bit(layout, construction, dtype, lowest, highest, tiny_tasks):
    projection, row = Projection(256, construction=construction, seed=0), np.arange(-7, 8.0)
    powers = [*range(lowest, highest, 7), highest]
    scaled = np.ldexp(row, np.array(powers)[:, None]).astype(dtype)
    given = scaled.copy()
    assert (bits(projection, layout(given)) == bits(projection, row)).all()
    assert_same_bits(given, scaled)


def test_ties_do_not_depend_on_the_scale():
    counts = np.random.default_rng(0).poisson(0.02, (200, 500))
    expected = bits(P, counts)
    for scale in (3, 0.1, np.pi, 1e-200, 1e300):
        assert_same_bits(bits(P, counts * scale), expected)


def test_weights_of_any_size():
    features = FeatureProjection(P)
    records = [{"a": scale, "b": -2 * scale} for scale in (1.0, 1e-300, 1e300, 1e-45)]
    found = bits(features, records)
    assert found.any() and (found == found[0]).all()


def test_texts_and_records(tiny_tasks):
    text, features = TextProjection(P).with_idf(TEXTS), FeatureProjection(P)
    for projection, rows in [(text, TEXTS), (features, [{"a": "x", "b": 2.5}, {}, {"c": 1}])]:
        found = bits(projection, rows)
        assert_follows_the_reference(found, projection.transform(rows, dtype=float))
        assert not found[1].any()
        assert_same_bits(bits(projection, rows[0]), found[0])
        assert_same_bits(bits(projection, iter(rows)), found)
        assert_same_bits(projection.transform(rows, out=np.ones_like(found)), found)


@pytest.mark.parametrize("order", "CF")
def test_out(order):
    out = np.full((len(X), 32), 7, np.uint8, order)
    assert P.transform(X * 1e300, out=out) is out
    assert_same_bits(np.ascontiguousarray(out), bits(P, X))


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (-np.inf, "infinity")])
@pytest.mark.parametrize("construction", ["block", "gaussian"])
def test_bad_values_leave_out_untouched(layout, value, name, construction, instruction_set):
    rows, out = X * 1e-300, np.full((len(X), 8), 7, np.uint8)
    rows[41, 5] = value
    for options in ({"out": out}, {}):
        with pytest.raises(ValueError, match=f"holds {name}, first in row 41"):
            bits(Projection(64, construction=construction, seed=0), layout(rows), **options)
    assert (out == 7).all()


@pytest.mark.parametrize(("k", "nearest"), [(1000, "512 or 1024"), (32, "64"), (65, "64 or 128")])
def test_other_sizes_are_refused(k, nearest):
    with pytest.raises(ValueError, match=f"power of two.*nearest: {nearest}$"):
        bits(Projection(k), X)
    with pytest.raises(ValueError, match="power of two"):
        TextProjection(Projection(k)).transform(TEXTS, out=np.empty((4, k // 8), np.uint8))


def test_what_bits_cannot_be():
    with pytest.raises(ValueError, match="cannot hold bits"):
        bits(P, X, dense_output=False)
    with pytest.raises(ValueError, match="or 'bits', got uint8"):
        P.transform(X, dtype=np.uint8)
    with pytest.raises(ValueError, match=r"shape \(70, 32\), for bits"):
        P.transform(X, out=np.empty((70, 256), np.uint8))
    with pytest.raises(ValueError, match="dtype is bits, but out is float32"):
        bits(P, X, out=np.empty((70, 32), np.float32))
    with pytest.raises(ValueError, match=r"sparsejl\.recall"):
        distortion(X, bits(P, X))


def test_an_estimator_refuses_bits():
    pytest.importorskip("sklearn")
    from sparsejl.feature_extraction.text import TextProjector

    with pytest.raises(ValueError, match="packed bits for amounts"):
        TextProjector(64, dtype="bits").fit(TEXTS)
