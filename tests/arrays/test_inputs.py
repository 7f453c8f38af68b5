import tracemalloc
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_same_bits, dense, random_rows
from numpy.testing import assert_allclose, assert_array_equal

from sparsejl import Projection

FORMATS = ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]
X = random_rows(24, 60)


@pytest.fixture(params=["block", "gaussian"])
def projection(request, tiny_tasks):
    return Projection(20, construction=request.param, seed=0)


def check(projection, given, values, dtype=np.float64):
    values = np.asarray(values, dtype=float)
    expected = values @ projection.matrix(values.shape[-1]).T
    for dense_output in (True, False):
        got = projection.transform(given, dense_output=dense_output, n_jobs=3)
        assert (got.dtype, got.shape) == (dtype, expected.shape)
        assert_allclose(dense(got), expected, atol=1e4 * np.finfo(dtype).eps)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.longdouble, np.int8, bool])
def test_every_sparse_format(projection, format, kind, dtype):
    values = (3 * X).astype(dtype)
    given = getattr(sp, f"{format}_{kind}")(values)
    check(projection, given, values, np.float32 if dtype is np.float32 else np.float64)
    result = projection.transform(given, dense_output=False)
    assert type(result) is getattr(sp, f"csr_{kind}")


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("shape", [(0, 5), (4, 0), (0, 0), (4, 6)])
def test_empty_input(projection, format, shape):
    check(projection, sp.coo_array(shape).asformat(format), np.zeros(shape))
    check(projection, np.zeros(shape), np.zeros(shape))


@pytest.mark.parametrize("make", [np.array, list, sp.coo_array, sp.csr_array, sp.dok_array])
def test_one_dimension(projection, make):
    check(projection, make(X[0]), X[0])


def test_blocks_diagonals_and_shuffled_repeats(projection):
    check(projection, sp.bsr_array(X, blocksize=(3, 4)), X)
    for length in (3, 9):
        diagonals = sp.dia_array((np.ones((3, length)), [2, -1, 0]), shape=(5, 6))
        check(projection, diagonals, diagonals.toarray())
    rng = np.random.default_rng(0)
    places = rng.integers(0, 20, (900, 2))
    shuffled = sp.coo_array((rng.random(900), (places[:, 0], places[:, 1])), shape=(20, 20))
    check(projection, shuffled, shuffled.toarray())


@pytest.mark.parametrize("code", [*"?bBhHiIqQefdg", ">f4", ">f8", ">i4"])
def test_every_dense_type_and_layout(projection, code):
    values = np.abs(3 * X).astype(code)
    dtype = np.float32 if values.dtype.char == "f" else np.float64
    unaligned = np.zeros(values.nbytes + 1, np.uint8)[1:].view(values.dtype).reshape(values.shape)
    unaligned[...] = values
    for given in (values, np.asfortranarray(values), values[::-2, ::-3], values[:2], unaligned):
        check(projection, given, given, dtype)


@pytest.mark.parametrize("format", ["csr", "csc"])
def test_swapped_and_strided_sparse_arrays(projection, format):
    given = sp.csr_array(X).asformat(format)
    given.data, given.indices = given.data.astype(">f8"), given.indices.astype(">i4")
    check(projection, given, X)
    given.data, given.indices = (
        np.repeat(array.astype(array.dtype.char), 2)[::2] for array in (given.data, given.indices)
    )
    check(projection, given, X)


def test_lists_objects_and_matrices(projection):
    check(projection, X.tolist(), X)
    check(projection, [[Fraction(1, 2), Decimal(2), True, 3]], [[0.5, 2, 1, 3]])
    check(projection, np.broadcast_to(X[0], X.shape), np.tile(X[0], (24, 1)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        check(projection, np.matrix(X), X)


def test_data_frames(projection):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(X)
    check(projection, frame, X)
    check(projection, frame.iloc[0], X[0])
    check(projection, frame.astype(np.float32), X, np.float32)
    check(projection, frame.astype("Float64"), X)
    check(projection, frame.astype(pd.SparseDtype(float, 0)), X)
    check(projection, frame.astype(pd.SparseDtype(float, 1)), X)
    check(
        projection,
        pd.DataFrame({"a": [1, 2], "b": [0.5, 1], "c": [True, False]}),
        [[1, 0.5, 1], [2, 1, 0]],
    )
    with pytest.raises(ValueError, match="NaN, first in row 1"):
        projection.transform(pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": [1.0, 2]}))
    with pytest.raises(TypeError, match="string"):
        projection.transform(pd.DataFrame({"a": ["1", "2"], "b": [1.0, 2]}))


def test_read_only_maps_with_unsorted_indices_are_left_alone(projection, tmp_path):
    given = sp.csr_array(([1.0, 2, 3, 4], [5, 1, 5, 0], [0, 3, 4]), shape=(2, 6))
    for name in ("data", "indices", "indptr"):
        np.save(tmp_path / name, getattr(given, name))
        setattr(given, name, np.load(tmp_path / f"{name}.npy", mmap_mode="r"))
    check(projection, given, [[0, 2, 0, 0, 0, 4], [4, 0, 0, 0, 0, 0]])
    assert_array_equal(given.indices, [5, 1, 5, 0])


@pytest.mark.parametrize("format", ["csr", "coo", "dok"])
def test_a_width_of_2_to_the_62(projection, format):
    last = 2**62 - 1
    given = sp.coo_array(([2.0, 1.0], ([1, 0], [last, 3])), shape=(2, 2**62))
    got = projection.transform(given.asformat(format))
    assert_allclose(got[1], projection.transform([2.0], first_feature=last))


def test_column_shards_add_up(projection):
    parts = [projection.transform(X[:, j : j + 20], first_feature=j) for j in (0, 20, 40)]
    assert_allclose(sum(parts), projection.transform(X), atol=1e-12)
    with pytest.raises(ValueError, match="first_feature"):
        projection.transform(X, first_feature=2**64 - 59)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_dtype_converts_before_adding(make):
    projection, single = Projection(20, seed=0), X.astype(np.float32)
    assert_same_bits(projection.transform(make(X), dtype="float32"), projection.transform(single))
    assert_same_bits(
        projection.transform(make(single), dtype=float), projection.transform(single.astype(float))
    )


@pytest.mark.parametrize(
    "make", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array, sp.lil_array]
)
@pytest.mark.parametrize("value, word", [(np.nan, "NaN"), (-np.inf, "infinity")])
@pytest.mark.parametrize("dense_output", [True, False])
def test_the_first_row_that_is_not_finite_is_named(projection, make, value, word, dense_output):
    values = random_rows(200, 60)
    values[[133, 134, 190], [5, 0, 1]] = value
    with pytest.raises(ValueError, match=f"{word}, first in row 133$"):
        projection.transform(make(values), dense_output=dense_output, n_jobs=4)


def test_nan_in_a_short_row_of_sparse_output():
    with pytest.raises(ValueError, match="NaN, first in row 1"):
        Projection(4096).transform(sp.csr_array([[1.0], [np.nan]]), dense_output=False)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_overflow_is_told_from_infinity(projection, make):
    values = np.ones((9, 400), np.float32)
    values[7] = 3e38
    with pytest.raises(ValueError, match="row 7 of X is finite, but its result overflows float32"):
        projection.transform(make(values))
    assert np.isfinite(projection.transform(make(values), dtype=np.float64)).all()
    with pytest.raises(ValueError, match="overflows float32"):
        projection.transform(make([[1e300]]), dtype=np.float32)


@pytest.mark.parametrize(
    "given, error, words",
    [
        (X.astype(complex), TypeError, "complex"),
        (sp.csr_array(X.astype(complex)), TypeError, "complex"),
        (np.array([[1, 1j]], object), TypeError, "complex"),
        ([["1", "2"]], TypeError, "string"),
        (np.array([[1, "2"]], object), TypeError, "string"),
        ([[1, None]], TypeError, "NoneType"),
        (np.ma.masked_less(X, 0), TypeError, "masked"),
        (list(np.ma.masked_less(X, 0)), TypeError, "masked"),
        (np.zeros((2, 2), "M8[s]"), TypeError, "datetime"),
        ({1: 2}, TypeError, "dict"),
        ([[1, 2], [3]], ValueError, "rectangular"),
        ([[10**400]], ValueError, "overflows float64"),
        (3.0, ValueError, "dimensions"),
        (np.zeros((2, 2, 2)), ValueError, "dimensions"),
    ],
)
def test_bad_data_is_named(given, error, words):
    with pytest.raises(error, match=words):
        Projection(8).transform(given)


@pytest.mark.parametrize(
    "format, attribute, change",
    [
        ("csr", "indptr", lambda a: a[:-1]),
        ("csr", "indptr", lambda a: a[::-1]),
        ("csr", "indices", lambda a: a[:-1]),
        ("csr", "indices", lambda a: a + 0.5),
        ("csr", "data", lambda a: a[:-1]),
        ("csc", "data", lambda a: a[:, None]),
        ("coo", "data", lambda a: a[:-1]),
        ("bsr", "indices", lambda a: a.astype(np.int64) + 2**62),
        ("bsr", "data", lambda a: a[:, 0]),
        ("dia", "offsets", lambda a: a[:-1]),
        ("lil", "data", lambda a: a[::-1]),
    ],
)
def test_inconsistent_sparse_arrays_are_refused(projection, format, attribute, change):
    given = sp.coo_array(X).asformat(format)
    setattr(given, attribute, change(getattr(given, attribute)))
    with pytest.raises(ValueError, match="corrupt"):
        projection.transform(given)


@pytest.mark.parametrize("make", [np.asarray, np.asfortranarray, sp.csr_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_csr_and_dense_input_is_not_copied(make, dtype):
    given, projection = make(np.ones((100, 10_000), dtype)), Projection(8, seed=0)
    tracemalloc.start()
    try:
        projection.transform(given, dtype=np.float32)
        assert tracemalloc.get_traced_memory()[1] < 10**6 / 4
    finally:
        tracemalloc.stop()
