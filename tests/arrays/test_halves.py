"""16-bit floats, in and out."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import CONSTRUCTIONS, assert_same_bits, random_rows
from numpy.testing import assert_allclose, assert_array_equal

from sparsejl import Projection, Sketch, derandomize, distortion
from sparsejl._arrays.number_types import BFLOAT16

X = random_rows(70, 300, 0.8, np.float32)
IDENTITY = Projection(1, seed=0)
SIGN = IDENTITY.matrix(1).data[0].astype(np.float32)
HALVES = np.arange(2**16, dtype=np.uint16).view(np.float16)
FINITE = HALVES[np.isfinite(HALVES)]


def as_bfloat16(values):
    bits = values.view(np.uint32) >> 16
    return bits.astype(np.uint16).view(BFLOAT16), (bits << 16).view(np.float32)


def test_every_float16_is_read_exactly(instruction_set):
    assert_array_equal(IDENTITY.transform(FINITE[:, None])[:, 0], SIGN * FINITE.astype(float))
    for value, word in [(np.nan, "NaN"), (-np.inf, "infinity")]:
        for place in (0, 8):
            with pytest.raises(ValueError, match=word):
                IDENTITY.transform(np.where(np.arange(9) == place, value, 0).astype(np.float16))


@pytest.mark.parametrize("k", [1, 16])
def test_every_rounding_edge_of_the_output(instruction_set, k):
    edges = (FINITE[:31743].astype(np.float32) + FINITE[1:31744]) / 2
    values = np.concatenate([edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf), [65519]])
    projection, given = Projection(k, k, seed=0), (k**0.5 * values).astype(np.float32)[:, None]
    expected = projection.transform(given).astype(np.float16)
    assert_same_bits(projection.transform(given, dtype=np.float16), expected)
    with pytest.raises(ValueError, match=r"row 1 .* overflows float16: ask for float32"):
        projection.transform([[1], [65520 * k**0.5]], dtype=np.float16)


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
@pytest.mark.parametrize("make", [np.asarray, sp.csr_array, sp.csc_array])
def test_float16_output_is_float32_rounded_once(construction, make):
    projection = Projection(37, None, construction, seed=0)
    expected = projection.transform(make(X)).astype(np.float16)
    assert_same_bits(projection.transform(make(X), dtype="float16"), expected)
    out = np.ones((70, 37), np.float16, order="F")
    assert_array_equal(projection.transform(make(X), out=out), expected)
    with pytest.raises(ValueError, match="overflows float16"):
        projection.transform(make(X * 1e5), out=out)
    assert_array_equal(out, expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("construction", ["block", "gaussian"])
def test_halves_give_the_result_of_their_values(instruction_set, construction, dtype):
    projection, half = Projection(20, None, construction, seed=0), X.astype(np.float16)
    for given, values in [as_bfloat16(X), (half, half.astype(np.float32))]:
        for part in (np.s_[:], np.s_[0], np.s_[:5], np.s_[::-1, ::3]):
            for order in "CF":
                got = projection.transform(np.asarray(given[part], order=order), dtype=dtype)
                expected = projection.transform(values[part], dtype=dtype)
                assert_allclose(got, expected, rtol=0, atol=1e-5 * (construction == "gaussian"))


def test_bfloat16_everywhere():
    given = X.astype(pytest.importorskip("ml_dtypes").bfloat16)
    values, projection = given.astype(np.float32), Projection(300, seed=0)
    expected = projection.transform(values)
    assert_same_bits(projection.transform(given), expected)
    assert_same_bits(projection.transform(given, out=np.empty_like(expected)), expected)
    assert_same_bits(projection.adjoint(given, 9), projection.adjoint(values, 9))
    assert distortion(given, values).norms.worst == 0
    assert derandomize(given, n_components=8) == derandomize(values, n_components=8)
    sketch = Sketch(projection)
    sketch.update(range(300), given[0])
    assert_allclose(sketch.vector, expected[0], atol=1e-5)
    given[3, 3] = np.nan
    with pytest.raises(ValueError, match="NaN, first in row 3"):
        projection.transform(given)


def test_halves_are_not_copied():
    for given in (np.ones((100, 10**4), np.float16), as_bfloat16(np.ones((100, 10**4), "f"))[0]):
        tracemalloc.start()
        try:
            Projection(8, seed=0).transform(given)
            assert tracemalloc.get_traced_memory()[1] < 10**6 / 4
        finally:
            tracemalloc.stop()
