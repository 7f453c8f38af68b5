"""Arrays of more than 2^31 elements. They need 9 GiB of temporary disk: set SPARSEJL_HUGE=1."""

import os

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_same_bits

from sparsejl import Projection

pytestmark = pytest.mark.skipif(
    not os.environ.get("SPARSEJL_HUGE"), reason="SPARSEJL_HUGE is not set"
)


@pytest.fixture
def memmap(tmp_path):
    yield lambda shape, order="C": np.memmap(
        tmp_path / "a", np.float32, "w+", shape=shape, order=order
    )
    (tmp_path / "a").unlink()


@pytest.mark.parametrize("make", [np.asarray, sp.csr_array])
def test_output(memmap, make):
    projection, n_rows = Projection(8192, seed=0), 2**18 + 77
    X = make(np.random.default_rng(0).standard_normal((n_rows, 8), np.float32))
    out = projection.transform(X, out=memmap((n_rows, 8192)))
    for rows in (slice(40), slice(2**17 - 20, 2**17 + 20), slice(-200, None)):
        assert_same_bits(out[rows], projection.transform(X[rows]))


@pytest.mark.parametrize(
    "shape, order", [((2**17 + 77, 2**14), "C"), ((2**17 + 77, 2**14), "F"), ((1, 2**31 + 77), "C")]
)
def test_dense_input(memmap, shape, order):
    X, rng = memmap(shape, order), np.random.default_rng(0)
    places = tuple(np.append(rng.integers(0, n, 500), n - 1) for n in shape)
    X[places] = values = rng.standard_normal(501, np.float32)
    projection = Projection(64, seed=0)
    expected = projection.transform(sp.csr_array((values, places), shape))
    np.testing.assert_allclose(projection.transform(X), expected, atol=1e-5)
