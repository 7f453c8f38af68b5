import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_same_bits, random_rows
from numpy.testing import assert_allclose, assert_array_equal

from sparsejl import Projection
from sparsejl._arrays.csr_builder import index_dtype

X = random_rows(70, 50)
P = Projection(16, seed=0)


@pytest.mark.parametrize("make", [np.array, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize(
    "out",
    [
        np.full((70, 16), 7.0),
        np.full((70, 16), 7.0, order="F"),
        np.full((70, 40), 7.0)[::-1, 3:19],
        np.full((70, 32), 7.0)[:, ::2],
        np.full((70, 16), 7.0, ">f8"),
        np.full((70, 16), 7.0, np.float32),
    ],
)
def test_out_in_any_layout(tiny_tasks, make, out):
    out[...] = 7
    assert P.transform(make(X), out=out) is out
    assert_array_equal(out, P.transform(X, dtype=out.dtype.char))


def test_out_for_a_vector_and_as_a_memmap(tmp_path):
    assert_same_bits(P.transform(X[0], out=np.empty(16)), P.transform(X)[0])
    out = np.lib.format.open_memmap(tmp_path / "y.npy", "w+", np.float64, (70, 16))
    P.transform(X, out=out).flush()
    assert_same_bits(np.load(tmp_path / "y.npy"), P.transform(X))


@pytest.mark.parametrize(
    "options, error, words",
    [
        ({"out": np.empty((70, 15))}, ValueError, r"shape \(70, 16\)"),
        ({"out": np.empty((70, 16), int)}, TypeError, "float32 or float64"),
        ({"out": [[0] * 16] * 70}, TypeError, "NumPy array"),
        ({"out": np.broadcast_to(0.0, (70, 16))}, ValueError, "read-only"),
        ({"out": np.empty((70, 16)), "dtype": np.float32}, ValueError, "but out is"),
        ({"out": np.empty((70, 16)), "dense_output": False}, ValueError, "dense_output"),
        ({"out": X[:, :16]}, ValueError, "overlaps"),
        ({"dtype": np.int16}, ValueError, "float32 or float64"),
        ({"dtype": np.float16, "dense_output": False}, ValueError, "cannot hold float16"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"n_jobs": 1.5}, TypeError, "n_jobs"),
        ({"first_feature": -1}, ValueError, "first_feature"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        P.transform(X, **options)


def test_overlap_is_exact_and_seen_through_two_maps_of_a_file(tmp_path):
    both = np.hstack([X, np.zeros((70, 16))])
    assert_same_bits(P.transform(both[:, :50], out=both[:, 50:]), P.transform(X))
    given = sp.csr_array(np.ones((2, 16)))
    with pytest.raises(ValueError, match="overlaps"):
        P.transform(given, out=given.data.reshape(2, 16))
    np.save(tmp_path / "x.npy", np.ones((8, 16)))
    reading, writing = (np.load(tmp_path / "x.npy", mmap_mode=mode) for mode in ("r", "r+"))
    with pytest.raises(ValueError, match="overlaps"):
        P.transform(reading[:4], out=writing[3:7])
    P.transform(reading[:4], out=writing[4:])


@pytest.mark.parametrize("make", [np.array, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_bad_input_leaves_out_untouched(tiny_tasks, make, value):
    values, out = X.copy(), np.full((70, 16), 7, np.float32)
    values[-1, -1] = value
    with pytest.raises(ValueError, match="row 69"):
        P.transform(make(values), out=out)
    assert (out == 7).all()


def test_large_values_that_fit_reach_out():
    assert_allclose(
        P.transform(X * 1e306, out=np.empty((70, 16))) / 1e306, P.transform(X), atol=1e-12
    )


@pytest.mark.parametrize("k", [16, 5000, 2**22])
def test_sparse_output_is_canonical(tiny_tasks, k):
    given = sp.csr_array(([1.0, -1, 2, 3, 0], [4, 4, 9, 1, 2], [0, 2, 2, 4, 5]), shape=(4, 10))
    projection = Projection(k, 4, seed=0)
    result = projection.transform(given, dense_output=False)
    expected = sp.csr_array(projection.transform(given))
    assert result.indices.dtype == result.indptr.dtype == np.int32
    for name in ("data", "indices", "indptr"):
        assert_array_equal(getattr(result, name), getattr(expected, name))


def test_indices_widen_when_they_must():
    assert (index_dtype(2**31 - 1), index_dtype(2**31)) == (np.int32, np.int64)
