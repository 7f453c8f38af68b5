"""Rows of many segments are accurate on one-signed data, and have the same bits by every route."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_same_bits, ragged_csr
from numpy.testing import assert_allclose

from sparsejl import Projection
from sparsejl._arrays.any_input import as_rows
from sparsejl._base import limits
from sparsejl._engines.dense_tasks import DenseTasks


def relative_error(got, exact):
    return np.linalg.norm(got - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("k, s", [(16, 8), (16, 16), (64, 8), (1000, 1)])
@pytest.mark.parametrize("make", [np.asarray, sp.csr_array, sp.csc_array, sp.coo_array])
def test_float32_is_accurate_on_one_signed_rows(k, s, make):
    projection, X = Projection(k, s, seed=0), np.full((2, 10**6), 0.1, np.float32)
    assert (
        relative_error(projection.transform(make(X)), projection.transform(X, dtype=float)) < 3e-5
    )


def test_a_hundred_million_ones():
    x = np.broadcast_to(np.float32(1), 10**8)
    projection = Projection(16, 2, independence=4, seed=0)
    assert relative_error(projection.transform(x), projection.transform(x, dtype=float)) < 1e-6


@pytest.mark.parametrize("construction", ["block", "gaussian"])
def test_one_feature_stored_a_million_times(construction):
    X = sp.csr_array((np.full(10**6, 0.1, np.float32), np.zeros(10**6, int), [0, 10**6]), (1, 9))
    projection = Projection(1024, None, construction, seed=0)
    assert relative_error(projection.transform(X)[0], projection.transform([1e5])) < 1e-4


def test_a_long_gaussian_row_needs_no_more_memory_than_a_short_one(monkeypatch):
    monkeypatch.setattr(limits, "BAND_BYTES", 2**18)
    X, projection = (
        sp.csr_array(np.full((1, 10**6), 0.1, np.float32)),
        Projection(16, 16, "gaussian"),
    )
    tracemalloc.start()
    try:
        got = projection.transform(X)
        assert tracemalloc.get_traced_memory()[1] < 6 * limits.BAND_BYTES
    finally:
        tracemalloc.stop()
    assert relative_error(got, projection.transform(X.toarray(), dtype=float)) < 1e-5


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("k, s, n_rows", [(8, 8, 3), (5, 1, 150), (16, 3, 41), (3, 2, 70)])
def test_dense_kernels_agree(instruction_set, tiny_tasks, dtype, k, s, n_rows):
    X = np.random.default_rng(0).random((n_rows, 5003)).astype(np.promote_types(dtype, "f"))
    projection = Projection(k, s, seed=0)
    expected = np.array([projection.transform(row, dtype=dtype, n_jobs=1) for row in X])
    assert_allclose(expected, X @ projection.matrix(5003).T, atol=300 * np.finfo(dtype).eps * 9)
    assert_same_bits(Projection(k, s, seed=0).transform(X[0], dtype=dtype, n_jobs=3), expected[0])
    for given in (X, np.asfortranarray(X)):
        routes = ["by_tiles", "by_narrow_strips"]
        if given is not X and n_rows > 128:
            routes.append("by_tall_strips")
        for route in routes:
            for n_jobs in (1, 2, 3):
                out = np.empty_like(expected)
                engine = projection._engine
                getattr(DenseTasks(engine._columns, given, 0, out, engine._table), route)(n_jobs)
                assert_same_bits(out, expected)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("k, s", [(4, 2), (9, 1), (6, 6), (40000, 1)])
def test_sparse_layouts_agree(instruction_set, tiny_tasks, monkeypatch, dtype, k, s):
    rng = np.random.default_rng(0)
    shares = np.array([0.02, 0, 0.9, 0.01, 0.3, 0.001])[:, None]
    X = sp.csr_array(rng.random((6, 50_000)) * (rng.random((6, 50_000)) < shares))
    projection = Projection(k, s, seed=0)
    expected = projection.transform(X, dtype=dtype, n_jobs=1)
    assert_allclose(
        expected, (X @ projection.matrix(50_000).T).toarray(), atol=3e3 * np.finfo(dtype).eps
    )
    columns = X.tocsc()
    monkeypatch.setattr(limits, "REGROUPED_BYTES", 2**27)
    assert projection._engine.project_csc(as_rows(columns).transposed, 0, expected.copy(), 1)
    for room in (2**27, 100):  # CSC is read in place, and then regrouped into many bands
        monkeypatch.setattr(limits, "REGROUPED_BYTES", room)
        for given in (X, columns, columns.tocoo()):
            for n_jobs in (1, 4):
                assert_same_bits(projection.transform(given, dtype=dtype, n_jobs=n_jobs), expected)
    if dtype != np.float16:
        assert_same_bits(projection.transform(X, dtype=dtype, dense_output=False), expected)


@pytest.mark.parametrize("seed", range(12))
def test_csc_with_unsorted_repeated_rows_and_empty_columns(tiny_tasks, monkeypatch, seed):
    X = ragged_csr(
        np.random.default_rng(seed), [5, 700, 9000][seed % 3], 23, [300, 9][seed % 3 > 0]
    ).T
    if seed % 2:
        X.sort_indices()
    projection = Projection(12, 2, seed=0)
    expected = X.toarray() @ projection.matrix(X.shape[1]).T
    for room in (2**27, 999):
        monkeypatch.setattr(limits, "REGROUPED_BYTES", room)
        assert_allclose(projection.transform(X, n_jobs=1 + seed % 4), expected, atol=1e-11)


@pytest.mark.parametrize("make", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("n_rows", [3, 70])
def test_the_first_bad_row_is_named_whatever_its_segment(tiny_tasks, make, n_rows):
    X = np.ones((n_rows, 9000), np.float32)
    X[2, 0], X[1, -1] = np.inf, np.nan
    for n_jobs in (1, 4):
        with pytest.raises(ValueError, match="NaN, first in row 1"):
            Projection(4, 2, seed=0).transform(make(X), n_jobs=n_jobs)


def test_segments_that_overflow_only_together():
    X = sp.csr_array((np.full(9000, 1e35, np.float32), np.zeros(9000, int), [0, 0, 9000]), (2, 1))
    with pytest.raises(ValueError, match="row 1 of X is finite, but its result overflows"):
        Projection(4, 1, seed=0).transform(X)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_short_rows_into_fresh_zeros_and_into_old_memory(instruction_set, monkeypatch, dtype):
    monkeypatch.setattr("sparsejl._engines.choices._FRESH_PAGES_BYTES", 1)
    X, projection = ragged_csr(np.random.default_rng(0), 400, 999, 12), Projection(2048, 8, seed=0)
    expected = projection.transform(X, dtype=dtype)
    assert_allclose(
        expected, (X @ projection.matrix(999).T).toarray(), atol=9 * np.finfo(dtype).eps
    )
    assert_same_bits(projection.transform(X, out=np.ones_like(expected)), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("k", "s"), [(64, 1), (2**15, 1), (2**15 + 1, 1), (2**15 + 1, 3)])
def test_a_dense_row_has_the_same_bits_in_any_batch(instruction_set, k, s, dtype):
    """The first call hashes, and later ones read a table that starts at an earlier feature."""
    projection = Projection(k, s, seed=0)
    X = np.random.default_rng(0).standard_normal((9, 300_007)).astype(dtype)
    alone = [Projection(k, s, seed=0).transform(x[5:], first_feature=5) for x in X]
    expected = X[:, 5:] @ projection.matrix(X.shape[1])[:, 5:].T
    np.testing.assert_allclose(alone, expected, atol=2e-3)
    projection.transform(X)
    for n_rows in (1, 2, 3, 4, 8, 9):
        found = projection.transform(X[:n_rows, 5:], first_feature=5)
        assert_same_bits(found, np.array(alone[:n_rows]))
