"""Arrays and frames of libraries that sparsejl does not depend on."""

import datetime
import decimal
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_same_bits, random_rows

from sparsejl import Projection

P = Projection(32, seed=0)
X = random_rows(300, 40, dtype=np.float32)
Y = P.transform(X)


def assert_close(result, expected=Y):
    assert result.dtype == expected.dtype
    assert np.allclose(result, expected, atol=1e-5)


def test_pydata_sparse():
    sparse = pytest.importorskip("sparse")
    coo = sparse.COO.from_numpy(X)
    by_rows, by_columns = (
        sparse.GCXS((M.data, M.indices, M.indptr), shape=X.shape, compressed_axes=(axis,))
        for axis, M in enumerate([sp.csr_array(X), sp.csc_array(X)])
    )
    for array in (coo, by_rows, by_columns):
        assert_close(P.transform(array))
    assert_close(P.transform(sparse.COO.from_numpy(X[0])), Y[0])
    wide = sparse.COO([[0], [2**40]], [1.0], shape=(2, 2**41))
    assert_same_bits(P.transform(wide)[0], P.transform([1.0], first_feature=2**40))
    with pytest.raises(ValueError, match="fill value"):
        P.transform(sparse.COO.from_numpy(X, fill_value=np.float32(1)))


def test_pydata_sparse_blocks():
    sparse, da = pytest.importorskip("sparse"), pytest.importorskip("dask.array")
    from sparsejl.dask import transform

    blocks = da.from_array(X, chunks=(100, 25)).map_blocks(sparse.COO.from_numpy)
    assert_close(transform(P, blocks).compute(scheduler="sync"))


class Sliced:
    """An array that loads only what is sliced from it, and records its tallest slice."""

    shape, dtype, most = X.shape, X.dtype, 0

    def __getitem__(self, rows):
        self.most = max(self.most, len(X[rows]))
        return X[rows].copy()

    def __array__(self, *_, **__):
        raise AssertionError("loaded whole")


def test_lazy_arrays_are_not_loaded_whole(tiny_tasks):
    assert_same_bits(P.transform(lazy := Sliced()), Y)
    assert 0 < lazy.most < 50


def test_h5py_and_zarr(tmp_path, tiny_tasks):
    h5py, zarr = pytest.importorskip("h5py"), pytest.importorskip("zarr")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        assert_same_bits(P.transform(file.create_dataset("X", data=X, chunks=(7, 9))), Y)
        spoiled = file.create_dataset("spoiled", data=X)
        spoiled[250, 3] = np.nan
        with pytest.raises(ValueError, match="row 250"):
            P.transform(spoiled)
    assert_same_bits(P.transform(zarr.array(X, chunks=(40, 40))), Y)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix, sp.csc_matrix])
def test_backed_anndata(layout, tmp_path, monkeypatch):
    anndata = pytest.importorskip("anndata")
    monkeypatch.setattr("sparsejl._base.limits.BAND_BYTES", 2**14)
    monkeypatch.setattr("sparsejl._base.limits.REGROUPED_BYTES", 2**15)
    anndata.AnnData(layout(X)).write_h5ad(tmp_path / "x.h5ad")
    backed = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    assert_close(P.transform(backed.X))
    with pytest.raises(TypeError, match=r"AnnData: pass its \.X"):
        P.transform(backed)
    backed.file.close()


def test_an_object_that_is_no_array_is_not_indexed():
    class Annotated:
        shape = (400, 3)

        def __len__(self):
            return 400

        def __getitem__(self, _):
            raise AssertionError("indexed")

    for given in (Annotated(), [Annotated()]):
        with pytest.raises(TypeError, match="Annotated"):
            P.transform(given)


@pytest.mark.filterwarnings("ignore:Sparse")
def test_torch():
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(X)
    for layout in (tensor, tensor.to_sparse(), tensor.to_sparse_csr(), tensor.to_sparse_csc()):
        assert_close(P.transform(layout))
    rounded = P.transform(tensor.detach().bfloat16().float().numpy())
    assert_same_bits(P.transform(tensor.bfloat16()), rounded)
    assert_close(P.transform(tensor.bfloat16().to_sparse()), rounded)
    repeated = torch.sparse_coo_tensor([[0, 0], [2**40, 2**40]], [1.0, 2.0], (1, 2**41))
    assert_close(P.transform(repeated)[0], P.transform(np.float32([3]), first_feature=2**40))


@pytest.mark.filterwarnings("error", "ignore:Sparse")
def test_a_tensor_whose_gradient_would_be_cut_is_refused():
    torch = pytest.importorskip("torch")
    leaf = torch.tensor(X, requires_grad=True)
    for result in (leaf * 1, leaf.to_sparse()):
        with pytest.raises(ValueError, match=r"no gradient.*X\.detach"):
            P.transform(result)
        assert_close(P.transform(result.detach()))
        with torch.no_grad():
            assert_close(P.transform(result))
    assert_close(P.transform(leaf))


def test_pandas_frames_of_mixed_sparse_types():
    pd = pytest.importorskip("pandas")
    values = np.array([[0, 1.5, 0, 2], [3, 0, 1, 0], [0, 0, 0, 7]])
    kinds = ["Sparse[int]", pd.SparseDtype(np.float32, 0), "Sparse[bool]", "int64"]
    frame = pd.DataFrame(values).astype({0: int, 2: bool}).astype(dict(enumerate(kinds)))
    assert_close(P.transform(frame), P.transform(values))
    with pytest.raises(ValueError, match=r"fill value NaN.*fillna"):
        P.transform(pd.DataFrame({"a": pd.arrays.SparseArray([1.0, np.nan])}))

    column = pd.arrays.SparseArray(np.arange(100_000) == 5)
    tall = pd.DataFrame(
        {n: column.astype(pd.SparseDtype(int if n % 2 else float, 0)) for n in range(200)}
    )
    tracemalloc.start()
    Projection(1, seed=0).transform(tall)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6  # a dense copy would take 160 MB


def frames_of(columns):
    pa, pd, pl = map(pytest.importorskip, ("pyarrow", "pandas", "polars"))
    table = pa.table(columns)
    return [
        table,
        table.to_pandas(),
        table.to_pandas(types_mapper=pd.ArrowDtype),
        pl.from_arrow(table),
    ]


def test_arrow_float32_stays_float32(tiny_tasks):
    for frame in frames_of({str(n): column for n, column in enumerate(X.T)}):
        assert_same_bits(P.transform(frame), Y)


@pytest.mark.parametrize(
    "when", [datetime.date(2020, 1, 1), datetime.datetime(2020, 1, 1), datetime.timedelta(3)]
)
@pytest.mark.parametrize("others", [{}, {"a": [1.0]}])
def test_dates_are_refused(when, others):
    for frame in frames_of({**others, "when": [when]}):
        with pytest.raises(TypeError, match=r"date|time"):
            P.transform(frame)


@pytest.mark.parametrize("value, cause", [("a", "string"), (b"a", "string"), ({"a": 1}, "dict")])
@pytest.mark.parametrize("others", [{}, {"a": [1.0, None, 2.0]}])
def test_a_column_that_is_not_numbers_is_named(value, cause, others, monkeypatch):
    pa = pytest.importorskip("pyarrow")
    monkeypatch.setattr("sparsejl._arrays.frames._CHECKED_AT_ONCE", 2)
    column = pa.array([None, None, value])
    for layout in [column, column.dictionary_encode()] if value == "a" else [column]:
        for frame in frames_of({**others, "site": layout}):
            with pytest.raises(
                TypeError, match=f"column 'site' of X (holds {cause} |is categorical)"
            ):
                P.transform(frame)


def test_decimals_are_numbers():
    for frame in frames_of({"a": [1.0], "b": [decimal.Decimal("2.5")]}):
        assert_same_bits(P.transform(frame), P.transform([[1, 2.5]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("through_sklearn", [False, True])
def test_categories_of_numbers_are_refused(through_sklearn):
    pa, transform = pytest.importorskip("pyarrow"), P.transform
    if through_sklearn:
        pytest.importorskip("sklearn")
        from sparsejl.random_projection import SparseRandomProjection

        transform = SparseRandomProjection(2, random_state=0).fit_transform
    ids, amounts = pa.array([7, 900, 7]), pa.array([0.5, 1.5, 0.5])
    plain, encoded = [], []
    for column in (ids, ids.cast("f8")):  # pandas makes floats of ids that have gaps
        plain += frames_of({"price": amounts, "site": column})[:3]
        encoded += frames_of({"price": amounts, "site": column.dictionary_encode()})[:3]
    for frame, numbers in zip(encoded, plain, strict=True):
        with pytest.raises(TypeError, match=r"column 'site' of X is categorical.*FeatureProj"):
            transform(frame)
        for column in (frame["site"], [frame["site"]]):
            with pytest.raises(TypeError, match=r"^X is categorical"):
                P.transform(column)
        assert len(transform(numbers)) == 3


def test_columns_of_vectors(tiny_tasks):
    pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
    lists = pa.array(X.tolist(), pa.list_(pa.float32()))
    kind = pa.struct({"size": pa.int32(), "indices": pa.list_(pa.int32()), "values": lists.type})
    structs = pa.array([(40, row.nonzero()[0], row[row != 0]) for row in X], kind)
    for column in (lists, lists.cast(pa.list_(pa.float32(), 40)), structs):
        assert_close(P.transform(pa.chunked_array([column[:7], column[7:]])))
        assert_close(P.transform(pl.Series(column)[5:]), Y[5:])
    with pytest.raises(ValueError, match="row 1 of X: the vector is missing"):
        P.transform(pa.array([[1.0], None]))


def test_an_array_that_is_chunked_by_columns_is_read_once(tiny_tasks):
    class ByColumns:
        shape, dtype, ndim, chunks, n_read = X.shape, X.dtype, 2, (len(X), 3), 0

        def __getitem__(self, where):
            self.n_read += X[where].reshape(len(X[where]), -1).shape[1]
            return X[where]

    assert_close(P.transform(array := ByColumns()))
    assert array.n_read == X.shape[1]
